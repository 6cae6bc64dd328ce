import functools
import math
import subprocess

import numpy as np
import pytest

from codegen import backends
from codegen.export import export
from codegen.export_sources import generate
from codegen.toolchain import compile_library
from firmware_runner import native
from ocp import Problem, SolveError, Status, solve
from ocp.toolbox.transcription import transcribe
from plant_model.errors import InputError
from tests.ocp import features, known_answers
from tests.sanitizers import solve_sanitized


@functools.cache
def exported(state, backend="casadi"):
    known = state()
    return known, export(known.problem, known.mesh, backend=backend, name=state.__name__)


@pytest.mark.parametrize("state", known_answers.ALL)
def test_gives_the_desktops_solution(state):
    known, solver = exported(state)
    desktop = solve(known.problem, mesh=known.mesh)
    nearby = solve(known.problem, known.nearby, mesh=known.mesh)
    for solution in (solver.solve(), solver.solve(guess=nearby)):
        assert solution.objective == pytest.approx(desktop.objective, rel=1e-6)
        for name in known.variables:
            assert solution.value(name) == pytest.approx(desktop.value(name), rel=1e-5)


def test_the_library_is_small_and_the_memory_linear():
    problem = known_answers.hand_over().problem
    short, long = (generate(transcribe(problem, segments), "small") for segments in (50, 500))
    assert compile_library(short.sources, short.flags).stat().st_size < 200_000
    assert backends.load(long).workspace_bytes <= 12 * backends.load(short).workspace_bytes


@pytest.mark.parametrize(
    "state", [features.distant_boundary_terms, features.isoperimetric, features.vectors]
)
def test_feature(state):
    problem, inputs, optimum = state()
    solution = export(problem, features.SEGMENTS).solve(inputs)
    assert solution.objective == pytest.approx(optimum, rel=1e-6)


def test_an_earlier_solution_and_a_warm_start_each_save_iterations():
    known, solver = exported(known_answers.hypersensitive)
    earlier = solver.solve()
    warm = solver.solve(known.nearby, warm_start=True)
    guessed, cold = solver.solve(known.nearby, guess=earlier), solver.solve(known.nearby)
    assert (warm.objective, guessed.objective) == pytest.approx((cold.objective,) * 2)
    assert max(warm.iterations, guessed.iterations) < cold.iterations / 2


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"inputs": {"height": -1000}}, Status.INFEASIBLE),
        ({"inputs": {"height": math.nan}}, Status.BAD_INPUT),
        ({"deadline_s": 1e-9}, Status.DEADLINE),
        ({"deadline_s": 0}, Status.DEADLINE),
        ({"max_iterations": 1}, Status.ITERATION_CAP),
    ],
)
def test_a_failure_has_a_name_and_the_next_solve_succeeds(options, status):
    known, solver = exported(known_answers.moon_lander)
    with pytest.raises(SolveError) as failure:
        solver.solve(**options)
    assert failure.value.status is status
    assert solver.solve(warm_start=True).objective == pytest.approx(known.optimum, abs=1e-3)


@pytest.mark.parametrize("backend", backends.BACKENDS)
def test_an_integer_control_is_refused_by_name(backend):
    problem = Problem()
    problem.phase("day", duration=1).control("mode", integer=True)
    with pytest.raises(InputError, match=rf"day\.mode: the '{backend}' back end cannot export"):
        export(problem, backend=backend)


@pytest.mark.parametrize("name", ["", "../up", "a b", "h2p_ipm", "2nd"])
def test_a_name_that_c_cannot_take_is_refused(name):
    with pytest.raises(InputError, match="cannot name a solver"):
        export(known_answers.double_integrator().problem, name=name)


def any_day():
    """One phase whose segments take their length, mode and bounds at run time."""
    problem = Problem()
    day = problem.phase("day", run_time_lengths=True)
    sun, active = day.series("sun"), day.series("switch", kind="constant", default=1)
    tank = day.state("tank", initial=problem.parameter("long"), lower=0, upper=9, scale=10)
    power = day.control(
        "power", lower=0.1 + 0.4 * active, upper=0.1 + 0.9 * active, kind="discontinuous"
    )
    day.derivative(tank, active * power)
    problem.minimize(day.integral((power - sun) ** 2))
    inputs = {
        "long": [0],
        "day.lengths": [2, 1, 3, 0],
        "day.sun": [0.75] * 9,
        "day.switch": [1, 0, 1, 1],
    }
    return generate(transcribe(problem, 4), "any_day"), inputs, 0.65**2


def test_the_boards_binding_needs_only_the_problems_own_names():
    generated, inputs, optimum = any_day()
    solver = backends.load(generated)
    result = solver.solve(inputs)
    assert result.objective == pytest.approx(optimum)
    assert result.outputs["day.time"][::2] == [0, 2, 3, 6, 6]
    assert result.outputs["day.power"][:9] == pytest.approx(np.repeat([0.75, 0.1, 0.75], 3), 1e-5)
    assert result.outputs["day.tank"][-1] == pytest.approx(3.75, 1e-5)

    failed = solver.solve(inputs | {"long": [10]})
    assert failed.status is native.Status.INFEASIBLE
    assert all(math.isnan(x) for values in failed.outputs.values() for x in values)


def test_under_the_sanitizers(program, tmp_path):
    generated, inputs, optimum = any_day()
    changes = [{"long": [math.nan]}, {"day.lengths": [1, -1, 1, 1]}, {"long": [8.9]}, {}]
    cases = [inputs | change for change in changes]
    results = solve_sanitized(
        program("gcc"), tmp_path, generated.sources, generated.interface, cases
    )
    names = [native.Status(code).name for code, _ in results]
    assert names == ["BAD_INPUT", "BAD_INPUT", "INFEASIBLE", "SOLVED"]
    assert results[-1][1] == pytest.approx(optimum)


def test_the_header_is_clean_c_whose_structs_match_the_arrays(program, tmp_path):
    generated, _, _ = any_day()
    for name in ("any_day.h", "h2p_solver.h"):
        (tmp_path / name).write_text(generated.sources[name])
    (tmp_path / "check.c").write_text(
        '#include "any_day.h"\n'
        '_Static_assert(offsetof(any_day_inputs, day.switch_) == 14 * sizeof(double), "");\n'
        '_Static_assert(offsetof(any_day_outputs, day.power) == 18 * sizeof(double), "");\n'
    )
    strict = ["-std=c11", "-Wall", "-Wextra", "-pedantic", "-Werror", "-fsyntax-only"]
    subprocess.run([program("gcc"), *strict, "check.c"], cwd=tmp_path, check=True)


def test_the_sources_are_the_same_each_time():
    assert any_day()[0].sources == any_day()[0].sources


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file: cannot be written"):
        exported(known_answers.moon_lander)[1].write(tmp_path / "file")
