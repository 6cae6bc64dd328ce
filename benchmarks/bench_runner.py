"""The runner under a storm of faults, under kills, and by the clock.

`python -m benchmarks.bench_runner [--long] [storm|kills|real-time]...`
"""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks import endurance
from benchmarks.timing import print_table

STORM_PLANT = (
    "electrolyzer.large.min_off_time_min=1",
    "electrolyzer.large.modbus.watchdog_s=30",
    "electrolyzer.small.startup_s=20",
)


def storm(folder: Path, long: bool) -> None:
    cycles = 100_000 if long else 2000
    found = endurance.storm(endurance.built("offshore", folder, STORM_PLANT), cycles, seed=1)
    rows: list[list[object]] = [
        ["Faults", found.faults],
        ["Commands outside their limits", found.bad_commands],
        ["Most cycles from a vital fault to the safe state", found.cycles_to_safe],
        ["Most cycles from its end to control", found.cycles_to_control],
        ["Growth after the first tenth, MB", f"{found.growth_mb:.2f}"],
        ["Largest process, MB", f"{found.largest_mb:.1f}"],
        *([f"Cycles on: {basis}", count] for basis, count in found.bases.most_common()),
        *([f"Steps in which {what}", count] for what, count in found.other_limits.most_common()),
    ]
    print_table(f"`offshore` over Modbus TCP: {cycles:,} cycles of faults", ["", "Measured"], rows)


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
    ordeals = {"storm": storm, "kills": kills, "real-time": real_time}
    for name in [name for name in ordeals if name in sys.argv] or ordeals:
        with tempfile.TemporaryDirectory(prefix="h2pilot-") as scratch:
            ordeals[name](Path(scratch) / "bundle", "--long" in sys.argv)


if __name__ == "__main__":
    main()
