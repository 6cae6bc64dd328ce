"""A sweep of 16 runs, as a user types it: on one core, on two, and on two Dask workers.

Each run is 60 days of `desalination` on synthetic weather at 15-minute cycles, or with `--long` at
the example's own 5 minutes.
"""

import json
import subprocess
import sys
import tempfile
import time

from distributed import LocalCluster

from benchmarks.timing import print_table

COMMAND = [
    *(sys.executable, "-m", "h2pilot", "sweep", "desalination", "--json", "--duration=60d"),
    "--vary=lead_acid.battery.capacity_ah=600,1200,2400,4800",
    "--vary=water_tank.seawater.max_level_m3=2500,5500,7700,15000",
    f"--set=controller.simulation_cycle_s={300 if '--long' in sys.argv else 900}",
]


def timed_sweep(*options: str) -> tuple[float, object]:
    began_s = time.perf_counter()
    printed = subprocess.run([*COMMAND, *options], stdout=subprocess.PIPE, check=True).stdout
    return time.perf_counter() - began_s, json.loads(printed)


def main() -> None:
    results = {"one core": timed_sweep("--jobs=1"), "two cores": timed_sweep("--jobs=2")}
    with (
        tempfile.TemporaryDirectory() as scratch,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=scratch,
        ) as cluster,
    ):
        results["Dask, two workers"] = timed_sweep("--scheduler", cluster.scheduler_address)
    serial_s, expected = results["one core"]
    print_table(
        "A sweep of 16 runs",
        ["On", "Time, s", "Speed-up", "Same results"],
        (
            [name, f"{time_s:.1f}", f"{serial_s / time_s:.2f}", "yes" if got == expected else "NO"]
            for name, (time_s, got) in results.items()
        ),
    )
    if any(got != expected for _, got in results.values()):
        sys.exit("The results differ.")


if __name__ == "__main__":
    main()
