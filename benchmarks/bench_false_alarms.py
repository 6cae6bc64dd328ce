"""Whether the cross-checks trouble a healthy plant whose meters are noisy and late.

Each example runs at the board's cycle, with and without them:

    python -m benchmarks.bench_false_alarms [--hours 720] [--python pypy3] [EXAMPLE ...]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import print_table
from h2pilot.building import build
from h2pilot.examples import EXAMPLES
from h2pilot.plants import open_plant
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.plain_csv import write_plain_csv
from plant_model.units import HOUR_S

ERRORS = ["power_noise=0.02", "meter_lag_s=3", "efficiency_error=0.1"]
JUNE_MORNING_S = 1_780_293_600.0
_MOST_ROWS = 5 * 86_400  # an input of seconds repeats after five days


def run_both(example: str, hours: float, python: str, folder: Path) -> list[tuple[list[str], int]]:
    """The alarms and the number of starts: with the checks, and without."""
    plant = open_plant(example, [f"simulation.{each}" for each in ERRORS], wired=True)
    span_s = min(HOUR_S * hours, _MOST_ROWS * plant.controller.simulation_cycle_s)
    setup = set_up(plant, RunOptions(start_s=JUNE_MORNING_S, duration_s=span_s))
    build(plant, folder / "bundle")
    write_plain_csv(folder / "input.csv", setup.inputs.series)
    command = [python, "-m", "benchmarks.healthy_run", folder / "bundle", folder / "input.csv"]
    runs = [
        subprocess.Popen([*map(str, command), str(hours), kind], stdout=subprocess.PIPE)
        for kind in ("checked", "plain")
    ]
    return [json.loads(each.communicate()[0]) for each in runs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=list(EXAMPLES))
    parser.add_argument("--hours", type=float, default=6)
    parser.add_argument("--python", default=sys.executable, help="PyPy is several times as fast")
    asked, rows = parser.parse_args(), []
    for example in asked.examples:
        with tempfile.TemporaryDirectory(prefix="h2pilot-") as scratch:
            runs = run_both(example, asked.hours, asked.python, Path(scratch))
        (alarms, starts), (_, plain_starts) = runs
        rows.append([example, len(alarms), starts, plain_starts])
        print(*rows[-1], *alarms[:5], sep="; ", file=sys.stderr, flush=True)
    header = ["Example", "Alarms", "Starts", "Starts without the checks"]
    print_table(f"Healthy plants, for {asked.hours:g} h", header, rows)


if __name__ == "__main__":
    main()
