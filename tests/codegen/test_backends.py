"""Both back ends, judged by Ipopt. Each has one library, which holds all of its solvers."""

import functools
import math
import os
import subprocess
import sys
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codegen import backends
from codegen.toolchain import cache_folder, compile_library
from firmware_runner.native import NativeSolver, Status
from plant_model.errors import InputError
from tests.codegen import backend_problems as problems
from tests.sanitizers import solve_sanitized

both = pytest.mark.parametrize("backend", backends.BACKENDS)

PLANT, CHAIN = problems.plant(units=3, steps=24), problems.chain()
SHARED = {"plant": PLANT, "chain": CHAIN, "stateless": problems.HARD["hs71"]()[0]}
NON_CONVEX = {"swing up": problems.swing_up, **problems.HARD}
OPTIMA = {"jamming": 1}  # where Ipopt fails
WIDE = problems.plant(units=63, steps=6)


@functools.cache
def solvers(backend):
    chosen = dict(SHARED)
    if backend == "casadi":
        chosen |= {"wide": WIDE} | {name: make()[0] for name, make in NON_CONVEX.items()}
    parts = {
        name: backends.generate(problem, name.replace(" ", "_"), backend)
        for name, problem in chosen.items()
    }
    sources = {name: text for part in parts.values() for name, text in part.sources.items()}
    library = compile_library(sources, parts["plant"].flags)
    backends.place_libraries(parts["plant"].libraries, library.parent)
    return {name: NativeSolver(library, part.interface) for name, part in parts.items()}


judge = functools.cache(problems.ipopt)


def near(objective, relative=1e-6):
    return pytest.approx(objective, rel=relative, abs=relative)


@both
def test_a_problem_without_states(backend):
    result = solvers(backend)["stateless"].solve(problems.HARD["hs71"]()[1])
    assert result.objective == near(17.0140173)
    assert result.outputs["variables"] == near([1, 4.7429996, 3.8211500, 1.3794083])


@pytest.mark.parametrize("name", NON_CONVEX)
def test_hard_problem(name):
    problem, inputs = NON_CONVEX[name]()
    optimum = OPTIMA.get(name) or problems.ipopt(problem)(inputs)[0]
    assert solvers("casadi")[name].solve(inputs).objective == near(optimum)


@pytest.mark.parametrize("far", [1e6, 1e15, 1e20])
@pytest.mark.parametrize("name", ["swing up", "hs39", "outside the domain"])
def test_a_far_bound_does_no_harm(name, far):
    solver, inputs = solvers("casadi")[name], NON_CONVEX[name]()[1]
    finite = {key: np.clip(inputs[key], -far, far) for key in inputs}
    assert solver.solve(finite).objective == near(solver.solve(inputs).objective)


@both
@given(seed=st.integers(0, 10**6))
def test_any_mix_of_bounds_equalities_and_fixed_variables(backend, seed):
    inputs = problems.chain_inputs(CHAIN, seed)
    result = solvers(backend)["chain"].solve(inputs)
    assert result.status is Status.SOLVED

    # The problem is convex, so these conditions prove the point optimal and the multipliers right.
    x = np.array(result.outputs["variables"])
    arguments = CHAIN.nlp_arguments(inputs)
    costates = -np.reshape(result.outputs["costates"], (-1, 3))
    multipliers = np.hstack(
        [costates, np.reshape(result.outputs["constraint_multipliers"], (-1, 2))]
    )
    rows, slope = (v.full().ravel() for v in lagrangian()(x, arguments["p"], multipliers.ravel()))
    for values, forces, lower, upper in (
        (x, -slope, arguments["lbx"], arguments["ubx"]),
        (rows, multipliers.ravel(), arguments["lbg"], arguments["ubg"]),
    ):
        assert np.all((lower - 1e-7 <= values) & (values <= upper + 1e-7))
        gaps = np.where(forces > 0, upper - values, values - lower)
        assert np.all(np.abs(forces) * np.minimum(gaps, 1) < 1e-6 * max(1, *np.abs(forces)))


@functools.cache
def lagrangian():
    nlp = CHAIN.nlp()
    weights = ca.SX.sym("weights", nlp["g"].numel())
    slope = ca.gradient(nlp["f"] + ca.dot(weights, nlp["g"]), nlp["x"])
    return ca.Function("lagrangian", [nlp["x"], nlp["p"], weights], [nlp["g"], slope])


@pytest.mark.parametrize(
    ("backend", "size"), [("casadi", 1), ("casadi", 0.01), ("casadi", 5e4), ("acados", 1)]
)
def test_degenerate_days_of_a_plant_of_any_size(backend, size):
    """With a full tank it is not convex, and its local optima differ in the sixth digit."""
    for seed in range(25):
        inputs = problems.plant_day(PLANT, seed, size)
        result = solvers(backend)["plant"].solve(inputs)
        assert result.objective == near(size * judge_day(seed), 1e-5), seed
        variables = result.outputs["variables"]
        assert np.all((inputs["lower"] <= variables) & (variables <= inputs["upper"]))


@functools.cache
def judge_day(seed):
    return judge(PLANT)(problems.plant_day(PLANT, seed))[0]


def test_a_stage_with_more_than_64_unknowns():
    inputs = problems.plant_day(WIDE, seed=0)
    assert solvers("casadi")["wide"].solve(inputs).objective == near(judge(WIDE)(inputs)[0])


@both
def test_a_costate_is_what_more_in_store_would_cost(backend):
    solver, inputs = solvers(backend)["plant"], problems.plant_day(PLANT, seed=0)
    result, less_demand = solver.solve(inputs), inputs["parameters"].copy()
    less_demand[3 * 20 + 2] -= 0.01
    change = solver.solve(inputs | {"parameters": less_demand}).objective - result.objective
    assert change < -1e-3
    assert result.outputs["costates"][2 * 20 + 1] == pytest.approx(change / 0.01, rel=0.05)


def spoiled(name, index, value):
    inputs = problems.plant_day(PLANT, seed=0)
    for key in name.split():
        inputs[key] = np.array(inputs[key])
        inputs[key][index] = value
    return inputs


FAILURES = [
    (spoiled("constraint_lower constraint_upper", 20, 9), {}, Status.INFEASIBLE),
    (spoiled("parameters", 7, math.nan), {}, Status.BAD_INPUT),
    (spoiled("parameters", 7, math.inf), {}, Status.BAD_INPUT),
    (spoiled("shared", 0, math.nan), {}, Status.BAD_INPUT),
    (spoiled("guess", 5, math.inf), {}, Status.BAD_INPUT),
    (spoiled("upper", 5, math.nan), {}, Status.BAD_INPUT),
    (spoiled("lower", 5, 99), {}, Status.BAD_INPUT),
    (spoiled("shared", 1, 0.5), {"deadline_s": 1e-9}, Status.DEADLINE),
    (spoiled("shared", 0, 0.9), {"max_iterations": 1}, Status.ITERATION_CAP),
]


@both
@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize(("inputs", "options", "status"), FAILURES)
def test_a_failure_is_named_and_leaves_no_trace(backend, warm_start, inputs, options, status):
    solver, valid = solvers(backend)["plant"], problems.plant_day(PLANT, seed=0)
    before = solver.solve(valid)
    failed = solver.solve(inputs, warm_start=warm_start, **options)
    assert failed.status is status
    assert failed.iterations < 100
    assert np.isnan([failed.objective, *np.concatenate(list(failed.outputs.values()))]).all()
    assert solver.solve(valid, warm_start=True).objective == near(before.objective)
    assert solver.solve(valid).outputs == before.outputs


@pytest.mark.parametrize(
    ("backend", "name", "make"),
    [
        ("casadi", "swing up", problems.swing_up),
        ("acados", "stateless", problems.HARD["hs71"]),
    ],
)
def test_a_warm_start_saves_iterations(backend, name, make):
    solver, inputs = solvers(backend)[name], make()[1]
    cold = solver.solve(inputs)
    moved = inputs | {key: 1.01 * inputs[key] for key in ("constraint_lower", "constraint_upper")}
    warm = solver.solve(moved, warm_start=True)
    assert warm.objective == near(solver.solve(moved).objective)
    assert warm.iterations < cold.iterations - 1


def test_a_non_convex_problem_out_of_reach_is_infeasible():
    inputs = problems.swing_up()[1]
    weak = {key: np.where(abs(x := inputs[key]) == 20, x / 20, x) for key in ("lower", "upper")}
    assert solvers("casadi")["swing up"].solve(inputs | weak).status is Status.INFEASIBLE


def test_the_default_back_end_under_the_sanitizers(program, tmp_path):
    generated = backends.generate(WIDE, "wide")
    days = [problems.plant_day(WIDE, seed) for seed in range(6)]
    impossible = {key: days[0][key] + 9 for key in ("constraint_lower", "constraint_upper")}
    cases = [days[0] | impossible, days[0] | {"shared": [math.nan, 0]}, *days]
    results = solve_sanitized(
        program("gcc"), tmp_path, generated.sources, generated.interface, cases
    )
    assert [status for status, _ in results] == [-3, -4, *[0] * len(days)]


@both
def test_the_sources_repeat_and_hold_no_path(backend, tmp_path):
    sources = backends.generate(CHAIN, "chain", backend).sources
    script = (
        "import sys; from codegen import backends; from tests.codegen.backend_problems import chain"
        f"\nprint(backends.generate(chain(), 'chain', '{backend}').sources)"
    )
    (tmp_path / "acados").mkdir()
    for wheel in cache_folder().glob("acados/wheel-*"):
        (tmp_path / "acados" / wheel.name).symlink_to(wheel)
    environment = os.environ | {"H2PILOT_CACHE": str(tmp_path), "PYTHONPATH": ":".join(sys.path)}
    again = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert again.strip() == str(sources)
    assert str(tmp_path) not in again


def test_the_code_does_not_grow_with_the_horizon():
    short, long = (backends.generate(problems.chain(n), "chain").sources for n in (2, 2000))
    assert short["chain_stages.c"] == long["chain_stages.c"]


@pytest.mark.parametrize(
    ("name", "backend", "message"),
    [("a-b", "casadi", "cannot name a solver"), ("chain", "akados", "Did you mean 'acados'")],
)
def test_a_wrong_name_is_refused(name, backend, message):
    with pytest.raises(InputError, match=message):
        backends.generate(CHAIN, name, backend)


def test_the_manuals_example_prints_what_it_says(capsys):
    manual = (Path(__file__).parents[2] / "docs/backends.md").read_text(encoding="utf-8")
    example = manual.partition("```python")[2].partition("```")[0]
    exec(example, {})
    assert capsys.readouterr().out == example.rpartition("# ")[2]
