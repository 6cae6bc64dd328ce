"""The `casadi` back end beside Ipopt, fatrop and acados, on the same stages from the same guess.

Every solver works to 1e-8, and every time is the solver's own, without Python. Ipopt and fatrop
would evaluate the problem in CasADi's interpreter rather than in compiled C, so their function
evaluations are not counted at all. Each is also given the better of its two barrier strategies or
starting barriers.
"""

import math
import os
import statistics
import tempfile
import time
from unittest import mock

import casadi as ca
import numpy as np

from benchmarks.timing import print_table
from codegen import backends
from codegen.export import export
from codegen.toolchain import compile_library
from firmware_runner.native import Status
from ocp.toolbox.transcription import transcribe
from tests.codegen.backend_problems import plant, plant_day, solar_day
from tests.ocp import known_answers

SEGMENTS = 50
TOLERANCE = 1e-8
ROUNDS = 15
KNOWN = (
    known_answers.double_integrator,
    known_answers.bryson_denham,
    known_answers.brachistochrone,
    known_answers.moon_lander,
    known_answers.hand_over,
)
PEERS = ("Ipopt", "fatrop", "acados")


def generated(problem, inputs, backend):
    """A run: a function that solves once, and gives (seconds, objective or NaN)."""
    solver = backends.load(backends.generate(problem, "bench", backend))

    def run():
        result = solver.solve(inputs, tolerance=TOLERANCE)
        return result.elapsed_s, result.objective

    return run


def through_casadi(problem, inputs, plugin, settings):
    arguments = problem.nlp_arguments(inputs)
    options = {"print_time": False, "record_time": True, "calc_lam_p": False}
    options[plugin] = {"tol": TOLERANCE, "print_level": 0, **settings}
    if plugin == "fatrop":
        options["structure_detection"] = "auto"
        options["equality"] = (arguments["lbg"] == arguments["ubg"]).tolist()
    solver = ca.nlpsol("peer", plugin, problem.nlp(), options)

    def run():
        objective, stats = float(solver(**arguments)["f"]), solver.stats()
        evaluating_s = sum(s for name, s in stats.items() if name.startswith("t_wall_nlp_"))
        return stats["t_wall_total"] - evaluating_s, objective if stats["success"] else math.nan

    return run


def race(problem, inputs, rounds=ROUNDS):
    """Each solver's best time, or None if it misses the optimum. They take turns."""
    runs = [(name, generated(problem, inputs, name)) for name in backends.BACKENDS]
    for strategy in ("monotone", "adaptive"):
        settings = {"sb": "yes", "mu_strategy": strategy}
        runs.append(("Ipopt", through_casadi(problem, inputs, "ipopt", settings)))
    for settings in ({}, {"mu_init": 0.1}):
        runs.append(("fatrop", through_casadi(problem, inputs, "fatrop", settings)))
    optimum = runs[0][1]()[1]
    times_s = {name: [] for name, _ in runs}
    for _ in range(rounds):
        for name, run in runs:
            for seconds, objective in (run(), run()):  # the second finds the caches warm
                if math.isclose(objective, optimum, rel_tol=1e-5):
                    times_s[name].append(seconds)
    return {name: min(values, default=None) for name, values in times_s.items()}


def row(title, times_s):
    ours_s = times_s["casadi"]
    peers = [
        f"{times_s[peer] * 1e3:.2f} ms ({times_s[peer] / ours_s:.1f}×)"
        if times_s[peer]
        else "fails"
        for peer in PEERS
    ]
    return [title, f"{ours_s * 1e3:.3f} ms", *peers]


def stagewise(state, segments):
    transcription = transcribe(state().problem, segments)
    return transcription.stagewise, transcription.stagewise_inputs()


def compare_solvers():
    header = ["Problem", "`casadi`", *PEERS]
    races = {state.__name__.replace("_", " "): race(*stagewise(state, SEGMENTS)) for state in KNOWN}
    means = []
    for peer in PEERS:
        ratios = [times_s[peer] / times_s["casadi"] for times_s in races.values() if times_s[peer]]
        means.append(f"{statistics.geometric_mean(ratios):.1f}×" if ratios else "")
    rows = [*(row(*item) for item in races.items()), ["geometric mean", "", *means]]
    print_table(f"Known answers at {SEGMENTS} segments a phase", header, rows)

    fleet = plant(units=24, steps=48)
    rows = [
        row("solar day, 117 segments", race(*solar_day())),
        row("plant, 48 steps of 31 controls", race(fleet, plant_day(fleet, seed=0), rounds=2)),
    ]
    print_table("Stage-wise problems shaped like the plants'", header, rows)


def measure_growth():
    rows = []
    for state in KNOWN:
        cases = [stagewise(state, segments) for segments in (SEGMENTS, 10 * SEGMENTS)]
        solvers = [backends.load(backends.generate(problem, "bench")) for problem, _ in cases]
        per_iteration_s = np.full(2, np.inf)
        for _ in range(ROUNDS):
            for size, (solver, (_, inputs)) in enumerate(zip(solvers, cases, strict=True)):
                for result in (solver.solve(inputs), solver.solve(inputs)):
                    assert result.status is Status.SOLVED
                    each_s = result.elapsed_s / result.iterations
                    per_iteration_s[size] = min(per_iteration_s[size], each_s)
        small, large = (solver.workspace_bytes for solver in solvers)
        rows.append(
            [
                state.__name__.replace("_", " "),
                f"{per_iteration_s[0] * 1e6:.0f} µs",
                f"{per_iteration_s[1] / per_iteration_s[0]:.1f}×",
                f"{small / 1e3:.0f} kB",
                f"{large / small:.1f}×",
            ]
        )
    header = ["Problem", "An iteration", "At ten times", "Workspace", "At ten times"]
    print_table(f"Growth from {SEGMENTS} to {10 * SEGMENTS} segments a phase", header, rows)


def measure_builds():
    rows = []
    for state in KNOWN:
        with (
            tempfile.TemporaryDirectory() as empty,
            mock.patch.dict(os.environ, H2PILOT_CACHE=empty),
        ):
            began_s = time.perf_counter()
            solver = export(state().problem, SEGMENTS).generated
            build_s = time.perf_counter() - began_s
            size = compile_library(solver.sources, solver.flags).stat().st_size
        rows.append([state.__name__.replace("_", " "), f"{build_s:.1f} s", f"{size / 1e3:.0f} kB"])
    print_table(
        "Exporting, with an empty cache", ["Problem", "Generate and compile", "Library"], rows
    )


if __name__ == "__main__":
    compare_solvers()
    measure_growth()
    measure_builds()
