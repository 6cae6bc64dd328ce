"""The `casadi` back end beside Ipopt, fatrop and acados, on the same stages from the same guess.

Every solver works to 1e-8, and every time is the solver's own, without Python. Each peer counts
with the best of its settings, and Ipopt's and fatrop's function evaluations are not counted at all.

- Ipopt: MUMPS without scaling or refinement; a barrier that falls from 0.1 or 0.001, or adapts.
- fatrop: the structure detected; a barrier that falls from its default, 0.1 or 0.001.
- acados: exact Hessians and HPIPM, through the `acados` back end, and on the two convex problems
  also in its own SQP loop. That loop fails on the two with a free time, also with mirrored or
  damped Hessians, and this version has no second phase.
"""

import os
import statistics
import tempfile
import time
from contextlib import ExitStack
from unittest import mock

import numpy as np

from benchmarks.peers.acados_sqp import native_acados
from benchmarks.peers.nlp import TOLERANCE, peers, race, run_of
from benchmarks.timing import print_table
from codegen import backends
from codegen.export import export
from codegen.toolchain import compile_library
from firmware_runner.native import Status
from ocp.toolbox.transcription import transcribe
from tests.codegen.backend_problems import plant, plant_day
from tests.ocp import known_answers

SEGMENTS = 50
ROUNDS = 10
CONVEX = (known_answers.double_integrator, known_answers.bryson_denham)
KNOWN = (*CONVEX, known_answers.brachistochrone, known_answers.moon_lander, known_answers.hand_over)
PEERS = ("Ipopt", "fatrop", "acados")


def best_times_s(problem, inputs, *, natively=False, rounds=ROUNDS):
    runs = [("casadi", run_of(backends.generate(problem, "bench"), inputs))]
    runs += peers(problem, inputs)
    with ExitStack() as stack:
        if natively:
            runs.append(("acados", stack.enter_context(native_acados(problem, inputs, TOLERANCE))))
        return race(runs, rounds)


def title(state):
    return state.__name__.replace("_", " ")


def row(name, times_s):
    ours_s = times_s["casadi"]
    others = [
        f"{times_s[peer] * 1e3:.2f} ms ({times_s[peer] / ours_s:.1f}×)"
        if times_s[peer]
        else "fails"
        for peer in PEERS
    ]
    return [name, f"{ours_s * 1e3:.3f} ms", *others]


def stagewise(state, segments):
    transcription = transcribe(state().problem, segments)
    return transcription.stagewise, transcription.stagewise_inputs()


def compare_solvers():
    header = ["Problem", "`casadi`", *PEERS]
    races = {
        title(state): best_times_s(*stagewise(state, SEGMENTS), natively=state in CONVEX)
        for state in KNOWN
    }
    means = []
    for peer in PEERS:
        ratios = [times_s[peer] / times_s["casadi"] for times_s in races.values() if times_s[peer]]
        means.append(f"{statistics.geometric_mean(ratios):.1f}×" if ratios else "")
    rows = [*(row(*item) for item in races.items()), ["geometric mean", "", *means]]
    print_table(f"Known answers at {SEGMENTS} segments a phase", header, rows)

    fleet = plant(units=24, steps=48)
    times_s = best_times_s(fleet, plant_day(fleet, seed=0), rounds=1)
    print_table("A problem shaped like a plan", header, [row("48 steps of 31 controls", times_s)])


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
                title(state),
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
        rows.append([title(state), f"{build_s:.1f} s", f"{size / 1e3:.0f} kB"])
    print_table(
        "Exporting, with an empty cache", ["Problem", "Generate and compile", "Library"], rows
    )


if __name__ == "__main__":
    compare_solvers()
    measure_growth()
    measure_builds()
