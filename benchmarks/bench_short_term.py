"""The short-term solver beside CPLEX on the full MIQP, and its growth with the fleet.

`--long` takes 2,000 states in place of 500, and times the back end `acados` too.
"""

import sys
import time
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.peers.short_term import Cplex, microgrid, seeded_questions
from benchmarks.timing import best_time_s, print_table
from codegen import backends
from codegen.short_term import generate_short_term
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant.units import HOUR_S


def solve_all(units: int, count: int, backend: str = "casadi") -> NDArray[np.float64]:
    """The objectives, and the seconds that each call from Python took."""
    solver = backends.load(generate_short_term(microgrid(units), backend))
    calls = (partial(solver.solve, each.inputs) for each in seeded_questions(count, units))
    return np.array([(call().objective, best_time_s(call, 3)) for call in calls]).T


def spread_ms(times_s: NDArray[np.float64]) -> list[str]:
    return [f"{1e3 * np.median(times_s):.3g}", f"{1e3 * times_s.max():.4g}"]


def beside_cplex(count: int, chosen_backends: list[str]) -> None:
    peer = Cplex(microgrid())
    optima, peer_s = np.array([peer.solve(each.inputs) for each in seeded_questions(count)]).T
    rows = [["CPLEX, one thread", *spread_ms(peer_s), *["–"] * 5]]
    for backend in chosen_backends:
        objectives, own_s = solve_all(3, count, backend)
        excess = objectives / optima - 1
        ratios = np.median(peer_s) / np.median(own_s), peer_s.max() / own_s.max()
        rows.append(
            [
                f"h2pilot, `{backend}`",
                *spread_ms(own_s),
                *(f"{ratio:.0f}" for ratio in (*ratios, (peer_s / own_s).min())),
                f"{np.mean(excess <= 1e-3):.1%}",
                f"{excess.max():.1e}",
            ]
        )
    header = ["Solver", "Median, ms", "Longest, ms", "Ratio of medians", "Ratio of longest"]
    header += ["Least ratio on one state", "Within 0.1%", "Largest excess"]
    print_table(f"The short-term problem of `microgrid`, on {count} seeded states", header, rows)


def growth() -> None:
    rows = [[units, *spread_ms(solve_all(units, 500)[1])] for units in (3, 10, 30)]
    print_table("The short-term solve by fleet size", ["Units", "Median, ms", "Longest, ms"], rows)


def whole_run() -> None:
    setup = set_up(open_plant("microgrid"), RunOptions(duration_s=8 * HOUR_S))
    began_s = time.process_time()
    simulate(setup)
    row = [setup.timing.steps, f"{time.process_time() - began_s:.1f}"]
    print_table("8 h of `microgrid` on synthetic weather", ["Cycles", "CPU, s"], [row])


if __name__ == "__main__":
    if "--long" in sys.argv:
        beside_cplex(2000, ["casadi", "acados"])
    else:
        beside_cplex(500, ["casadi"])
    growth()
    whole_run()
