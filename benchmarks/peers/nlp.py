"""Solvers of a stage-wise problem, each with its best settings, and a race between them.

A run is a function that solves once from the guess, and gives (seconds, objective or NaN).
"""

import io
import math
from contextlib import redirect_stdout

import casadi as ca

from codegen import backends

TOLERANCE = 1e-8

# No scaling or refinement of the linear systems, which these problems do not need.
LEAN_IPOPT = {
    "sb": "yes",
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}


def run_of(generated, inputs):
    solver = backends.load(generated)

    def run():
        result = solver.solve(inputs, tolerance=TOLERANCE)
        return result.elapsed_s, result.objective

    return run


def through_casadi(problem, inputs, plugin, settings, **options):
    """CasADi's interpreter evaluates the problem, and that time is left out."""
    arguments = problem.nlp_arguments(inputs)
    options |= {"print_time": False, "record_time": True, "calc_lam_p": False}
    options[plugin] = {"tol": TOLERANCE, "print_level": 0, **settings}
    if plugin == "fatrop":
        options["structure_detection"] = "auto"
        options["equality"] = (arguments["lbg"] == arguments["ubg"]).tolist()
    solver = ca.nlpsol("peer", plugin, problem.nlp(), options)

    def run():
        with redirect_stdout(io.StringIO()):  # Bonmin logs whatever its log levels say
            objective, stats = float(solver(**arguments)["f"]), solver.stats()
        evaluating_s = sum(s for name, s in stats.items() if name.startswith("t_wall_nlp_"))
        return stats["t_wall_total"] - evaluating_s, objective if stats["success"] else math.nan

    return run


def peers(problem, inputs):
    """Each peer's name and run, once for each of its settings."""
    yield "acados", run_of(backends.generate(problem, "bench", "acados"), inputs)
    for barrier in ({}, {"mu_init": 1e-3}, {"mu_strategy": "adaptive"}):
        yield "Ipopt", through_casadi(problem, inputs, "ipopt", LEAN_IPOPT | barrier)
    for barrier in ({}, {"mu_init": 0.1}, {"mu_init": 1e-3}):
        yield "fatrop", through_casadi(problem, inputs, "fatrop", {"max_iter": 100, **barrier})


def race(runs, rounds):
    """Each solver's best time, or None if it misses the first one's optimum. They take turns."""
    optimum = runs[0][1]()[1]
    times_s = {name: [] for name, _ in runs}
    runs = [(name, run) for name, run in runs if math.isclose(run()[1], optimum, rel_tol=1e-5)]
    for _ in range(rounds):
        for name, run in runs:
            times_s[name] += [run()[0], run()[0]]  # the second finds the caches warm
    return {name: min(values, default=None) for name, values in times_s.items()}
