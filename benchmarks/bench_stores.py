"""Plans for plants with stores or warmth beside CPLEX and HiGHS, and how their time grows.

The peers solve the MILP of `peers/single_plan.py` on one thread, and are not charged for building
it. They stop at a gap of 0.1% of the turnover. CPLEX gets the better of two settings; its free
edition refuses the long plans, which are therefore held against the bound of HiGHS.
h2pilot is timed from Python, and has no last plan to start from. Times are CPU times, except those
in C.
"""

import random
import time
from functools import partial
from statistics import fmean, median
from typing import NamedTuple

from benchmarks.fleets import planner_of
from benchmarks.peers.timed_cplex import solve_milp
from benchmarks.stores import PLANTS, decision_on, pose_day, random_day, store_plant
from benchmarks.timing import best_time_s, print_table
from plant_model.plantfile import read_plant

DAYS, LONG_DAYS, GAP = 72, 7, 1e-3
EXACT = {"mip.tolerances.mipgap": 1e-8}
SETTINGS = ({}, {"mip.strategy.heuristicfreq": -1, "mip.strategy.probe": -1})

cpu_time_s = partial(best_time_s, clock=time.process_time)


class Timed(NamedTuple):
    solver_s: float
    decision_s: float
    highs_s: float
    excess: float
    """Over the MILP's optimum, as a share of the turnover."""
    understated: float
    """By how much that exceeds the gap which the plan reports."""
    cplex_s: list[float]


def timed(document, plant, solver, day, settings):
    inputs, milp = pose_day(document, plant, day)
    result = solver.solve(inputs)
    optimum = solve_milp(milp, EXACT).objective if settings else milp.solve(1e-4, 30).mip_dual_bound
    [turnover], [gap] = result.outputs["turnover"], result.outputs["gap"]
    excess, stop = (result.objective - optimum) / turnover, GAP * turnover
    return Timed(
        cpu_time_s(partial(solver.solve, inputs), 2),
        cpu_time_s(decision_on(plant, day, solver, inputs), 2),
        cpu_time_s(partial(milp.solve, stop / abs(optimum), 60), 1),
        excess,
        excess - gap,
        [solve_milp(milp, {"mip.tolerances.absmipgap": stop} | each).time_s for each in settings],
    )


def beside_peers(name, hours=24, step_min=60):
    document, plant = store_plant(name, hours, step_min)
    rng, solver = random.Random(name), planner_of(plant)
    days, settings = (DAYS, SETTINGS) if hours == 24 else (LONG_DAYS, ())
    runs = [
        timed(document, plant, solver, random_day(rng, document, hours), settings)
        for _ in range(days)
    ]
    *times_s, excesses, understated, cplex_s = zip(*runs, strict=True)
    solver_s, decision_s, highs_s = map(median, times_s)
    cplex_s = [median(each) for each in zip(*cplex_s, strict=True)]
    return [
        name if hours == 24 else f"{name}, {hours} h at {step_min} min",
        f"{1e3 * min(cplex_s):.1f}" if cplex_s else "",
        f"{1e3 * highs_s:.0f}",
        f"{1e3 * solver_s:.2f}",
        f"{min([highs_s, *cplex_s]) / solver_s:.1f}",
        f"{1e3 * decision_s:.2f}",
        f"{fmean(excess <= GAP for excess in excesses):.1%}",
        f"{max(excesses):z.2%}",
        sum(each > 1e-6 for each in understated) if settings else "",
        f"{solver.workspace_bytes / 1e6:.1f}",
    ]


def growth(hours, count):
    document, _ = store_plant("battery and tank", hours)
    stack = document["electrolyzer"]["stack"]
    share = stack["count"] / count
    stack = stack | {key: share * stack[key] for key in ("rated_power_kw", "start_cost")}
    controller = {k: v for k, v in document["controller"].items() if k != "commit_h"}
    document |= {"controller": controller, "electrolyzer": {"stack": stack | {"count": count}}}
    rng, plant = random.Random(0), read_plant(document)
    solver, times_s = planner_of(plant), []
    for day in (random_day(rng, document, hours) for _ in range(DAYS)):
        inputs = pose_day(document, plant, day)[0]
        times_s.append(
            [
                min(solver.solve(inputs).elapsed_s for _ in range(2)),
                cpu_time_s(partial(solver.solve, inputs), 2),
                cpu_time_s(decision_on(plant, day, solver, inputs), 2),
            ]
        )
    medians_ms = (f"{1e3 * median(each):.2f}" for each in zip(*times_s, strict=True))
    return [hours, count, *medians_ms, f"{solver.workspace_bytes / 1e6:.1f}"]


if __name__ == "__main__":
    header = [
        *("Plant", "CPLEX, ms", "HiGHS, ms", "h2pilot, ms", "Times faster", "Whole decision, ms"),
        *("Within 0.1%", "Worst excess", "Gaps understated", "Workspace, MB"),
    ]
    print_table(
        f"24 hourly steps, all with whole modes, on {DAYS} days each; medians",
        header,
        map(beside_peers, PLANTS),
    )
    print_table(
        f"Longer plans, all with whole modes, on {LONG_DAYS} days each",
        header,
        (beside_peers(name, *size) for size in ((48, 15), (168, 60)) for name in list(PLANTS)[:2]),
    )
    print_table(
        "Battery and tank, with the default settings; medians",
        [
            *("Hourly steps", "Identical units", "In C, ms", "From Python, ms"),
            *("Whole decision, ms", "Workspace, MB"),
        ],
        (growth(*size) for size in ((24, 4), (48, 4), (96, 4), (168, 4), (24, 200))),
    )
