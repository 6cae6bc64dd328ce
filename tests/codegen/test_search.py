"""The generic search against HiGHS, on a problem of its own: heaters and a battery."""

import math
import random
from functools import cache

import casadi as ca
import numpy as np
import pytest

from benchmarks.peers.linear import LinearProblem
from codegen import backends
from codegen.search import generate_search
from firmware_runner.native import Status
from ocp.mixed import StageDraft
from ocp.stagewise import StagewiseProblem
from tests.sanitizers import solve_sanitized

STEPS, HEATERS, LEAST, START_COST, EFFICIENCY = 8, 3, 0.6, 0.4, 0.8


@cache
def depot(is_linear=True):
    """Heaters of 1 kW earn a price. The sun and a battery of 2 kWh feed them; spilling costs.

    A curvature that is too slight to matter hands the nodes to the back end.
    """
    is_first, sun, price, least_on = (ca.SX.sym(name) for name in ("first", "sun", "price", "on"))
    step = StageDraft()
    charge = step.state("charge", is_first, 2 - is_first)
    before = step.state("before", 0, HEATERS * (1 - is_first))
    on = step.whole(step.control("on", least_on, HEATERS))
    heat = LEAST * on + (1 - LEAST) * step.shares("extra", on, 1)[0]
    starts, into, out, spilt = (step.control(name, 0, 4) for name in ("s", "in", "out", "spilt"))
    step.oppose(into, out)
    step.require("starts", 0, starts - on + before)
    step.require("balance", 0, sun + out - into - heat - spilt, 0)
    step.hand_on(charge, charge + EFFICIENCY * into - out)
    step.hand_on(before, on)
    step.cost = START_COST * starts + 0.3 * spilt - price * heat + (not is_linear) * 1e-9 * spilt**2
    end = StageDraft()
    end.cost = -0.5 * end.state("charge", 0, 2)
    end.state("before")
    return StagewiseProblem(
        [step.finish([is_first, sun, price, least_on])] * STEPS + [end.finish()]
    )


@cache
def solver_of(backend, is_linear):
    return backends.load(generate_search(depot(is_linear), "depot", backend))


@pytest.fixture(params=[True, False], ids=["linear", "curved"])
def is_linear(request):
    return request.param


def weather(seed):
    rng = random.Random(seed)
    sun = [rng.choice([0.1, 1, 3]) * rng.random() for _ in range(STEPS)]
    return sun, [rng.uniform(-1, 1.5) for _ in range(STEPS)]


def posed(sun, price, whole=STEPS, least_on=0):
    rows = [[k == 0, sun[k], price[k], least_on] for k in range(STEPS)]
    return {
        "whole": [0, whole],
        "enough_gap": [1e-6],
        "hint": [-1.0] * depot().inputs["guess"],
        "parameters": np.ravel(rows).tolist(),
        "shared": [],
    }


def optimum(sun, price, whole=STEPS):
    milp, is_whole = LinearProblem(), np.arange(STEPS) < whole
    on = milp.variables(STEPS + 1, upper=[0] + [HEATERS] * STEPS, integer=[True, *is_whole])
    charge = milp.variables(
        STEPS + 1, [1] + [0] * STEPS, [1] + [2] * STEPS, cost=[0] * STEPS + [-0.5]
    )
    heat, starts = (milp.variables(STEPS, cost=cost) for cost in (-np.array(price), START_COST))
    into, out, spilt = (milp.variables(STEPS, upper=4, cost=cost) for cost in (0, 0, 0.3))
    charging = milp.variables(STEPS, upper=1, integer=True)
    milp.constrain([(1, heat), (-LEAST, on[1:])], lower=0)
    milp.constrain([(1, heat), (-1, on[1:])], upper=0)
    milp.constrain([(1, starts), (-1, on[1:]), (1, on[:-1])], lower=0)
    milp.constrain([(1, into), (-1, out), (1, heat), (1, spilt)], sun, sun)
    milp.constrain([(1, charge[1:]), (-1, charge[:-1]), (-EFFICIENCY, into), (1, out)], 0, 0)
    milp.constrain([(1, into[:whole]), (-4, charging[:whole])], upper=0)
    milp.constrain([(1, out[:whole]), (4, charging[:whole])], upper=4)
    return milp.solve(1e-9, 60).fun


def controls(result, name):
    step = depot().stages[0]
    place = [each.name for each in step.bounds].index(name)
    return np.array(result.outputs["variables"][place :: len(step.bounds)][:STEPS])


@pytest.mark.parametrize("backend", backends.BACKENDS)
@pytest.mark.parametrize("seed", range(5))
def test_with_nodes_to_spare_it_proves_the_optimum(backend, seed, is_linear):
    result = solver_of(backend, is_linear).solve(posed(*weather(seed)), max_iterations=2000)
    assert result.status is Status.SOLVED
    assert result.objective == pytest.approx(optimum(*weather(seed)), abs=1e-3)
    assert result.outputs["bound"] == pytest.approx([result.objective], abs=1e-3)


@pytest.mark.parametrize("nodes", [1, 4, 12])
@pytest.mark.parametrize("seed", range(10))
def test_any_budget_gives_a_solution_and_a_true_bound(seed, nodes, is_linear):
    result = solver_of("casadi", is_linear).solve(posed(*weather(seed)), max_iterations=nodes)
    assert result.status is Status.SOLVED
    assert controls(result, "on") == pytest.approx(controls(result, "on").round(), abs=1e-4)
    assert np.minimum(controls(result, "in"), controls(result, "out")).max() <= 1e-3
    assert result.outputs["bound"][0] - 1e-5 <= optimum(*weather(seed)) <= result.objective + 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_later_stages_may_stay_relaxed(seed, is_linear):
    result = solver_of("casadi", is_linear).solve(posed(*weather(seed), whole=3))
    assert result.objective == pytest.approx(optimum(*weather(seed), whole=3), abs=1e-3)


def test_a_hint_is_the_first_solution(is_linear):
    solver, gains = solver_of("casadi", is_linear), []
    for seed in range(10):
        inputs = posed(*weather(seed))
        best = solver.solve(inputs, max_iterations=2000)
        hint = np.round(best.outputs["variables"]).tolist()
        hinted = solver.solve(inputs | {"hint": hint}, max_iterations=2)
        assert controls(hinted, "on") == pytest.approx(controls(best, "on"), abs=1e-4)
        gains.append(solver.solve(inputs, max_iterations=2).objective - hinted.objective)
    assert max(gains) > 0.01


def test_the_answer_does_not_depend_on_earlier_questions(is_linear):
    solver = solver_of("casadi", is_linear)
    first = solver.solve(posed(*weather(1)), max_iterations=9)
    solver.solve(posed(*weather(2)))
    assert solver.solve(posed(*weather(1)), max_iterations=9).outputs == first.outputs


def test_failures_are_named(is_linear):
    solver, dark = solver_of("casadi", is_linear), ([0.0] * STEPS, [1.0] * STEPS)
    # A tenth of a heater could run all night on the battery, but no whole one can.
    assert solver.solve(posed(*dark, least_on=0.1)).status is Status.INFEASIBLE
    assert solver.solve(posed(*dark), deadline_s=1e-12).status is Status.DEADLINE
    assert solver.solve(posed(*dark, whole=STEPS + 5)).status is Status.BAD_INPUT
    refused = solver.solve(posed([math.nan] * STEPS, dark[1]))
    assert refused.status is Status.BAD_INPUT
    assert math.isnan(refused.objective)


def test_it_is_clean_under_the_sanitizers(program, tmp_path, is_linear):
    rng, generated = random.Random(0), generate_search(depot(is_linear), "depot")
    cases = [posed(*weather(seed)) for seed in range(40)]
    for case in cases[4:]:
        values = case[rng.choice(["whole", "enough_gap", "hint", "parameters"])]
        values[rng.randrange(len(values))] = rng.choice([math.nan, math.inf, -1.0, 1e300, 2.5])
    results = solve_sanitized(
        program("gcc"), tmp_path, generated.sources, generated.interface, cases
    )
    expected = [solver_of("casadi", is_linear).solve(case).objective for case in cases[:4]]
    assert results[:4] == [(0, pytest.approx(objective)) for objective in expected]
