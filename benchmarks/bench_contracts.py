"""Plans for `contract` beside HiGHS, and the time and memory of a simulated year.

The plans are spread over a simulated run with a perfect forecast. HiGHS solves the same problems,
as `peers/contract_plan.py` states them, and is not charged for building them. Like h2pilot, it
stops at a gap of 0.1% of the turnover in the steps that have whole modes. It gets the better of
presolve on and off. h2pilot is timed from Python, with no last plan to start from. Times are CPU
times, on one thread.

Without the reference data, the plans are those of the example `contract` on synthetic weather.
"""

import os
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import fmean, median
from subprocess import check_output

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks import dk2
from benchmarks.bench_regret import AUDIT_HEADER, PERFECT, REFERENCES, UNTOLD, audit_cells, read_run
from benchmarks.contracts import as_milp, posed_in_a_run
from benchmarks.fleets import planner_of
from benchmarks.peers.network_audit import audit
from benchmarks.peers.network_case import read_case
from benchmarks.timing import best_time_s, print_table
from h2pilot.plants import find_plant_file, open_plant

PLANS, GAP = 60, 1e-3
SIZES = {
    "As the plant file has it": [],
    "24 h, all with whole modes": ["controller.commit_h=24", "controller.outlook_h=24"],
}
# A child starts with its parent's peak memory, so a small process stands between.
_MEASURED = """
import resource, subprocess, sys
if (run := subprocess.run(sys.argv[1:], capture_output=True, text=True)).returncode:
    sys.exit(run.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
unit_bytes = 1 if sys.platform == "darwin" else 1024
print(used.ru_utime + used.ru_stime, used.ru_maxrss * unit_bytes / 1e6)
"""

cpu_time_s = partial(best_time_s, repeats=2, clock=time.process_time)


@contextmanager
def silenced():
    """HiGHS prints stray lines from C++, which would break the table."""
    kept = os.dup(1)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def timed(problem, solver, inputs):
    """The excess over the optimum, as a share of the turnover; our time; and those of HiGHS."""
    lower, upper, cost, integer, matrix, *sides = problem.arrays()
    rows, bounds = LinearConstraint(matrix.tocsc(), *sides), Bounds(lower, upper)
    highs = partial(milp, cost, constraints=rows, bounds=bounds, integrality=integer)
    optimum, result = highs(options={"mip_rel_gap": 1e-8}).fun, solver.solve(inputs)
    [turnover] = result.outputs["turnover"]
    stop = {"mip_rel_gap": GAP * turnover / abs(optimum)}
    return (
        (result.objective - optimum) / turnover,
        cpu_time_s(partial(solver.solve, inputs)),
        *(cpu_time_s(partial(highs, options=stop | {"presolve": x})) for x in (True, False)),
    )


def beside_highs(path, input_paths, size):
    plant, document = open_plant(path, SIZES[size]), tomllib.loads(path.read_text(encoding="utf-8"))
    posed, solver = posed_in_a_run(plant, input_paths), planner_of(plant)
    # Plans shorten as the input ends.
    posed = [each for each in posed if sum(each["step_h"]) > sum(posed[0]["step_h"]) - 2]
    chosen = [posed[index] for index in np.linspace(0, len(posed) - 1, PLANS, dtype=int)]
    cold = [each | {"hint": [-1.0] * len(each["hint"])} for each in chosen]
    with silenced():
        runs = [timed(as_milp(document, plant, each), solver, each) for each in cold]
    excesses, ours_s, *settings_s = zip(*runs, strict=True)
    highs_s = min(settings_s, key=median)
    return [
        size,
        "{:.0f} + {:.0f}".format(*np.median([each["steps"] for each in chosen], axis=0)),
        *(f"{1e3 * median(each):.2f}; {1e3 * max(each):.1f}" for each in (highs_s, ours_s)),
        f"{median(highs_s) / median(ours_s):.1f}",
        f"{fmean(excess <= GAP for excess in excesses):.1%}",
        f"{min(excesses):z.3%} to {max(excesses):z.3%}",
        f"{solver.workspace_bytes / 1e6:.1f}",
    ]


def year(path, options):
    """The whole command with its report and trace, once its solver is compiled."""
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    [wind] = document["wind"].values()
    with tempfile.TemporaryDirectory() as folder:
        inputs = dk2.write_input(Path(folder, "input.csv"), wind["rated_power_kw"])
        command = [sys.executable, "-m", "h2pilot", "simulate", path, "--input", inputs, *options]
        began_s = time.perf_counter()
        used = check_output([sys.executable, "-c", _MEASURED, *command, "--json", "--out", folder])
        wall_s, (summary, trace) = time.perf_counter() - began_s, read_run(Path(folder))
        found = audit(read_case(path, inputs), trace, summary["cycle_s"] / 3600)
    figures = (f"{each:,.0f}" for each in (len(trace["time"]), wall_s, *map(float, used.split())))
    return [summary["forecast"], *figures, *audit_cells(found)[:-1]]


def main():
    path, *input_paths = REFERENCES["contract"][:2]
    if not path.exists():
        path, input_paths = find_plant_file("contract"), []
    print_table(
        f"{PLANS} plans for `contract`" + ("" if input_paths else ", the example"),
        [
            *("Plan", "Steps: whole + relaxed", "HiGHS's median; longest, ms"),
            *("h2pilot's median; longest, ms", "Times faster", "Within 0.1%", "Excess"),
            "Workspace, MB",
        ],
        (beside_highs(path, input_paths, size) for size in SIZES),
    )
    if not dk2.MARKET.exists():
        print("\nSkipped the year of `contract`: it needs the reference data in ../shared.")
        return
    print_table(
        "A simulated year of `contract`, on DK2's wind and prices of 2019",
        ["Forecast", "Cycles", "Wall, s", "CPU, s", "Memory, MB", *AUDIT_HEADER[2:-1]],
        (year(path, options) for options in (PERFECT, UNTOLD)),
    )


if __name__ == "__main__":
    main()
