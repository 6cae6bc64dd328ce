"""The runner under a storm of faults, under kills, and by the clock.

`python -m benchmarks.bench_runner [--long] [storm|storm-in-memory|kills|real-time]...`
"""

import statistics
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import repeat
from pathlib import Path

from benchmarks import endurance
from benchmarks.storm import PLANTS, Storm, play_storm, storm_bundle
from benchmarks.storm.faults import DISOBEDIENCE, LIES
from benchmarks.storm.judge import BAD_COMMAND, PREVENTABLE, REST_CUT
from benchmarks.timing import print_table

STORM_SEED = 300  # tune the checks on others


def storm(folder: Path, long: bool, over_modbus: bool) -> None:
    """The plants are played side by side, since a silent device takes real time."""
    cycles = (100_000 if over_modbus else 1_000_000) // len(PLANTS) // (1 if long else 25)
    bundles = [storm_bundle(name, folder / name) for name in PLANTS]
    with ProcessPoolExecutor(len(bundles)) as pool:
        found = list(pool.map(play_storm, bundles, *map(repeat, (cycles, STORM_SEED, over_modbus))))
    figures: dict[str, Callable[[Storm], object]] = {
        "Faults": lambda x: x.faults.total(),
        "Of them, lies and disobedience": lambda x: sum(x.faults[k] for k in LIES + DISOBEDIENCE),
        "Most cycles from a vital fault to the safe state": lambda x: x.cycles_to_safe,
        "Most cycles from its end to control": lambda x: x.cycles_to_control,
    }
    if over_modbus:
        figures["Growth after the first tenth, MB"] = lambda x: f"{x.growth_mb:.2f}"
        figures["Largest process, MB"] = lambda x: f"{x.largest_mb:.1f}"
    rows = [[name, *map(figure, found)] for name, figure in figures.items()]
    verdicts = {BAD_COMMAND, REST_CUT, f"an overdraw {PREVENTABLE}"}
    for verdict in sorted(verdicts.union(*(each.verdicts for each in found))):
        rows.append([f"Cycles with {verdict}", *(each.verdicts[verdict] for each in found)])
    where = "over Modbus TCP" if over_modbus else "in memory"
    print_table(f"{cycles:,} cycles of faults for each plant, {where}", ["", *PLANTS], rows)
    for name, each in zip(PLANTS, found, strict=True):
        for verdict, cycles_of in each.blamed.items():
            print(f"{name}: {verdict}, in cycles {', '.join(map(str, cycles_of[:40]))}")


def kills(folder: Path, long: bool) -> None:
    count = 200 if long else 10
    found = endurance.kills(
        endurance.built("offshore", folder, ["runner.history_step_s=900"]), count, seed=1
    )
    header = ["Kills", "While saving the state", "Unreadable afterwards", "Rows of history"]
    row = [count, found.in_mid_write, found.unreadable, found.history_rows]
    print_table("SIGKILL at random moments", header, [row])


def real_time(folder: Path, long: bool) -> None:
    found = endurance.real_time(endurance.built("microgrid", folder), 600 if long else 20)
    work_ms = found.work_ms
    tail_ms = statistics.quantiles(work_ms, n=100, method="inclusive")[98]
    header = [
        "Cycles",
        "Missed",
        "Median CPU, ms",
        "99th percentile",
        "Polls",
        "Largest process, MB",
    ]
    row = [len(work_ms), found.missed, f"{statistics.median(work_ms):.2f}", f"{tail_ms:.2f}"]
    title = "`microgrid` at one second by the clock, with a silent unit and the page polled"
    print_table(title, header, [[*row, found.polls, f"{found.largest_mb:.1f}"]])


def main() -> None:
    ordeals: dict[str, Callable[[Path, bool], None]] = {
        "storm": partial(storm, over_modbus=True),
        "storm-in-memory": partial(storm, over_modbus=False),
        "kills": kills,
        "real-time": real_time,
    }
    for name in [name for name in ordeals if name in sys.argv] or ordeals:
        with tempfile.TemporaryDirectory(prefix="h2pilot-") as scratch:
            ordeals[name](Path(scratch) / "bundle", "--long" in sys.argv)


if __name__ == "__main__":
    main()
