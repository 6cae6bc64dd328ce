"""The short-term solver beside CPLEX on the full MIQP, and its growth with the fleet.

There are two sets of states: seeded ones, which are meant to be hard, and a sample of those that
8 h of `microgrid` pass through. The two solvers take each state in turn, with no warm start.
h2pilot's time is the shortest of five calls from Python, by the clock. CPLEX's is the CPU time of
its solve alone, without building the model. One seeded state takes CPLEX seconds and so sets the
ratio of the longest times; the least ratio on one state is the sterner measure.

CPLEX has one thread and its default gap of 0.01%, and on each state the better of two settings: its
defaults, which suit the hard states, and lean ones, which suit the rest. Lean is without cuts,
probing, heuristics, repeated presolve, symmetry detection, presolve of the relaxation or a check of
the data. Starting it from the plan's commands, or leaving out presolve, made it slower. Another
root algorithm or search, or a gap of 0.1%, gained nothing in the median.

The generic search, which an edited formulation gets, is timed on the run's states.

`--long` takes four times the states, and times the back end `acados` too.
"""

import sys
import time
from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks.peers.short_term import Cplex, microgrid, seeded_questions
from benchmarks.timing import best_time_s, print_table
from codegen import backends
from codegen.short_term import by_search, generate_short_term
from firmware_runner.board.solving import InlineSolver
from firmware_runner.native import NativeSolver, Values
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from ocp.short_term.model import ShortTermModel
from ocp.short_term.problem import ShortTermProblem
from plant_model.units import HOUR_S


def timed(solver: NativeSolver, inputs: Values) -> tuple[float, float]:
    """The objective, which is NaN after a failure, and the seconds that the call took."""
    call = partial(solver.solve, inputs)
    return call().objective, best_time_s(call)


def spread_ms(times_s: Sequence[float]) -> list[str]:
    return [f"{1e3 * np.median(times_s):.3g}", f"{1e3 * max(times_s):.4g}"]


def beside_cplex(title: str, states: list[Values], solvers: dict[str, NativeSolver]) -> None:
    peer, results = Cplex(microgrid()), []
    for inputs in states:
        results.append([peer.race(inputs), *(timed(each, inputs) for each in solvers.values())])
    (optima, peer_s), *ours = np.transpose(results, (1, 2, 0))
    rows = [["CPLEX, one thread", *spread_ms(peer_s), *["–"] * 5, np.isinf(optima).sum()]]
    for name, (objectives, own_s) in zip(solvers, ours, strict=True):
        excess = objectives / optima - 1
        ratios = np.median(peer_s) / np.median(own_s), peer_s.max() / own_s.max()
        rows.append(
            [
                f"h2pilot, {name}",
                *spread_ms(own_s),
                *(f"{ratio:.0f}" for ratio in (*ratios, (peer_s / own_s).min())),
                f"{np.mean(abs(excess) <= 1e-3):.1%}",
                f"{np.nanmax(excess):.1e}",
                np.isnan(objectives).sum(),
            ]
        )
    header = ["Solver", "Median, ms", "Longest, ms", "Ratio of medians", "Ratio of longest"]
    header += ["Least ratio on one state", "Within 0.1%", "Largest excess", "Unsolved"]
    print_table(f"The short-term problem of `microgrid`: {len(states)} {title}", header, rows)


def growth() -> None:
    rows = []
    for units in (3, 10, 30):
        solver = backends.load(generate_short_term(microgrid(units)))
        times_s = [timed(solver, each.inputs)[1] for each in seeded_questions(500, units)]
        rows.append([units, *spread_ms(times_s)])
    print_table("The short-term solve by fleet size", ["Units", "Median, ms", "Longest, ms"], rows)


def whole_run() -> list[Values]:
    """Returns what the short-term solver was asked."""
    asked: list[Values] = []

    class Recording(InlineSolver):
        def submit(self, inputs: Values, deadline_s: float) -> None:
            if "bus" in inputs:
                asked.append(inputs)
            super().submit(inputs, deadline_s)

    setup = set_up(open_plant("microgrid"), RunOptions((), "persistence", duration_s=8 * HOUR_S))
    began_s = time.process_time()
    simulate(setup, solver=Recording)
    row = [setup.timing.steps, f"{time.process_time() - began_s:.1f}"]
    print_table("8 h of `microgrid` on synthetic weather", ["Cycles", "CPU, s"], [row])
    return asked


def main(is_long: bool) -> None:
    times, names = (4, ["casadi", "acados"]) if is_long else (1, ["casadi"])
    solvers = {name: backends.load(generate_short_term(microgrid(), name)) for name in names}
    searched = backends.load(by_search(ShortTermProblem(ShortTermModel(microgrid())), "casadi"))
    run = whole_run()
    beside_cplex("seeded states", [each.inputs for each in seeded_questions(500 * times)], solvers)
    sample = run[:: len(run) // (100 * times)]
    beside_cplex("states of that run", sample, solvers | {"generic search": searched})
    growth()


if __name__ == "__main__":
    main("--long" in sys.argv)
