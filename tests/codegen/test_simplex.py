"""The simplex method against HiGHS, on random stages in which everything is tied to everything."""

import math
from functools import cache

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import linprog

from codegen import backends
from codegen.search import generate_search
from firmware_runner.native import Status
from ocp.mixed import StageDraft
from ocp.stagewise import StagewiseProblem
from tests.sanitizers import solve_sanitized

STEPS, CONTROLS, ROWS = 30, 4, 3
WIDTH = 3 + CONTROLS


@cache
def tangle():
    """Two states move, and a third copies a control. Every factor and bound is a parameter."""
    factors, most = ca.SX.sym("factors", 3 + ROWS, WIDTH), ca.SX.sym("most", WIDTH + ROWS)
    step, end = StageDraft(), StageDraft()
    states = [step.state(f"x{i}", -most[i], most[i]) for i in range(3)]
    controls = [step.control(f"u{i}", -most[i], most[i]) for i in range(3, WIDTH)]
    step.cost, *values = ca.mtimes(factors, ca.vertcat(*states, *controls)).elements()
    for state, value in zip(states, [*values[:2], controls[0]], strict=True):
        step.hand_on(state, value)
        end.cost += end.state(state.name(), -5, 5)
    for index, value in enumerate(values[2:]):
        step.require(f"row{index}", -1, value + 0.5, most[WIDTH + index])
    return StagewiseProblem([step.finish([ca.vec(factors), most])] * STEPS + [end.finish()])


@cache
def solver():
    return backends.load(generate_search(tangle(), "tangle"))


def posed(seed, density=0.6):
    rng = np.random.default_rng(seed)
    shape = STEPS, (3 + ROWS) * WIDTH
    factors = rng.normal(size=shape) * (rng.random(shape) < density)
    most = rng.uniform(0.5, 2, (STEPS, WIDTH + ROWS))
    most[1:, :3] = rng.choice([1, math.inf], (STEPS - 1, 3))
    most[:, 3:WIDTH] *= rng.random((STEPS, CONTROLS)) < 0.9
    return {
        "whole": [0, 1],
        "enough_gap": [0],
        "hint": [-1.0] * tangle().inputs["guess"],
        "parameters": np.hstack([factors, most]).ravel().tolist(),
        "shared": [],
    }


def linear_programme(inputs):
    """Its cost, the rows that join the stages, the other rows with their bounds, and the bounds."""
    size = STEPS * WIDTH + 3
    cost, joins, rows = np.zeros(size), np.zeros((STEPS, 3, size)), np.zeros((STEPS, ROWS, size))
    parameters = np.reshape(inputs["parameters"], (STEPS, -1))
    most = parameters[:, -(WIDTH + ROWS) :]
    for step, own in enumerate(parameters):
        factors, places = own[: -(WIDTH + ROWS)].reshape(WIDTH, -1).T, step * WIDTH + np.r_[:WIDTH]
        cost[places], rows[step][:, places] = factors[0], factors[3:]
        joins[step][:, places] = [*factors[1:3], np.eye(WIDTH)[3]]
        joins[step][:, places[:3] + WIDTH] = -np.eye(3)
    cost[-3:] = 1
    reach = np.r_[most[:, :WIDTH].ravel(), [5] * 3]
    return cost, joins.reshape(-1, size), rows.reshape(-1, size), most[:, WIDTH:].ravel(), reach


@pytest.mark.parametrize("density", [0.3, 0.6, 1.0])
def test_it_finds_the_optimum_and_multipliers_that_prove_it(density):
    for seed in range(15):
        cost, joins, rows, most, reach = linear_programme(inputs := posed(seed, density))
        sides = np.r_[most - 0.5, [1.5] * len(most)]
        best = linprog(cost, [*rows, *-rows], sides, joins, 0 * joins[:, 0], np.c_[-reach, reach])
        result = solver().solve(inputs)
        assert result.objective == pytest.approx(best.fun, rel=1e-7)
        x = np.array(result.outputs["variables"])
        assert joins @ x == pytest.approx(0, abs=1e-7)
        slopes = cost + result.outputs["costates"] @ joins
        slopes += result.outputs["constraint_multipliers"] @ rows
        # A copy's bound may be the one that holds the control.
        is_held = abs(x) > reach - 1e-7
        is_held[3:-3:WIDTH] |= is_held[WIDTH + 2 :: WIDTH]
        assert slopes[~is_held] == pytest.approx(0, abs=1e-6)


def changed(inputs, step, place, value):
    parameters = np.reshape(inputs["parameters"], (STEPS, -1))
    parameters[step, place] = value
    return inputs | {"parameters": parameters.ravel().tolist()}


def test_failures_are_named():
    nothing_moves = changed(posed(0), 20, slice(0, -(WIDTH + ROWS)), 0)
    assert solver().solve(changed(nothing_moves, 20, -1, 0.4)).status is Status.INFEASIBLE
    free = changed(nothing_moves, 20, -ROWS - 1, math.inf)
    assert solver().solve(free).status is Status.SOLVED
    free_gain = changed(free, 20, (3 + ROWS) * (WIDTH - 1), 1)
    assert solver().solve(free_gain).status is Status.NUMERICAL_FAILURE
    assert solver().solve(changed(posed(0), 20, -1, -2)).status is Status.BAD_INPUT


def test_it_is_clean_under_the_sanitizers(program, tmp_path):
    rng, generated = np.random.default_rng(0), generate_search(tangle(), "tangle")
    cases = [posed(seed, density=1.0) for seed in range(3)]
    for seed, value in enumerate([math.nan, math.inf, 1e300, -1e30, 1e12, 1e-12, 0.0] * 6):
        cases.append(changed(posed(seed), rng.integers(STEPS), rng.integers(50, size=9), value))
    results = solve_sanitized(
        program("gcc"), tmp_path, generated.sources, generated.interface, cases
    )
    assert results[:3] == [(0, pytest.approx(solver().solve(x).objective)) for x in cases[:3]]
