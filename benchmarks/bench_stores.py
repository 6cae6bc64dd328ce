"""Plans for plants with stores or warmth beside CPLEX and HiGHS, and how their time grows.

The peers solve the MILP of `peers/single_plan.py` on one thread, and are not charged for building
it. They stop at a gap of 0.1% of the turnover. CPLEX gets the better of two settings.
"""

import random
from functools import partial
from statistics import fmean, median

from benchmarks.fleets import planner_of
from benchmarks.peers.timed_cplex import milp_time_s
from benchmarks.stores import PLANTS, pose_day, random_day, store_plant
from benchmarks.timing import best_time_s, print_table
from plant_model.plantfile import read_plant

DAYS, GAP, BUDGETS = 40, 1e-3, (12, 200)
SETTINGS = ({}, {"mip.strategy.heuristicfreq": -1, "mip.strategy.probe": -1})


def beside_peers(name):
    document, plant = store_plant(name)
    rng, solver = random.Random(name), planner_of(plant)
    highs_s, cplex_s, ours = [], [], {nodes: [] for nodes in BUDGETS}
    for _ in range(DAYS):
        inputs, milp = pose_day(document, plant, random_day(rng, document))
        optimum = milp.solve(1e-5, 60).fun
        for nodes, results in ours.items():
            posed = inputs | {"nodes": [nodes]}
            result = solver.solve(posed)
            [turnover] = result.outputs["turnover"]
            time_s = best_time_s(partial(solver.solve, posed), 2)
            results.append((time_s, (result.objective - optimum) / turnover))
        gap = GAP * turnover
        highs_s.append(best_time_s(partial(milp.solve, gap / abs(optimum), 60), 1))
        stop = {"mip.tolerances.absmipgap": gap}
        cplex_s.append([milp_time_s(milp, stop | settings) for settings in SETTINGS])
    peers_s = [min(map(median, zip(*cplex_s, strict=True))), median(highs_s)]
    for nodes, results in ours.items():
        times_s, excesses = zip(*results, strict=True)
        yield [
            name,
            *(f"{1e3 * each:.1f}" for each in peers_s),
            nodes,
            f"{1e3 * median(times_s):.1f}",
            f"{min(peers_s) / median(times_s):.1f}",
            f"{fmean(excess <= GAP for excess in excesses):.0%}",
            f"{max(excesses):z.2%}",
        ]


def growth(hours, count):
    document, _ = store_plant("battery and tank", hours)
    stack = document["electrolyzer"]["stack"]
    share = stack["count"] / count
    stack = stack | {key: share * stack[key] for key in ("rated_power_kw", "start_cost")}
    controller = {k: v for k, v in document["controller"].items() if k != "commit_h"}
    document |= {"controller": controller, "electrolyzer": {"stack": stack | {"count": count}}}
    rng, plant = random.Random(0), read_plant(document)
    solver, days = planner_of(plant), [random_day(rng, document, hours) for _ in range(DAYS)]
    posed = [pose_day(document, plant, day)[0] for day in days]
    plan_s = median(best_time_s(partial(solver.solve, inputs), 2) for inputs in posed)
    return [hours, count, f"{1e3 * plan_s:.1f}", f"{solver.workspace_bytes / 1e6:.1f}"]


if __name__ == "__main__":
    print_table(
        f"24 hourly steps, all with whole modes, on {DAYS} days; medians",
        [
            *("Plant", "CPLEX, ms", "HiGHS, ms", "Nodes", "h2pilot, ms", "Times faster"),
            *("Within 0.1%", "Worst excess"),
        ],
        (row for name in PLANTS for row in beside_peers(name)),
    )
    print_table(
        "Battery and tank, with the default settings",
        ["Hourly steps", "Identical units", "Median, ms", "Workspace, MB"],
        (growth(*size) for size in ((24, 4), (48, 4), (168, 4), (24, 200))),
    )
