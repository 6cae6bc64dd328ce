import math

import numpy as np
import pytest

from ocp import Problem, solve
from tests.ocp import known_answers


@pytest.mark.parametrize("state", known_answers.ALL)
def test_meets_the_known_optimum(state):
    known = state()
    solution = solve(known.problem, mesh=known.mesh)
    assert solution.objective == pytest.approx(known.optimum, abs=known.tolerance)
    for name, value in known.variables.items():
        assert solution.value(name) == pytest.approx(value, abs=min(10 * known.tolerance, 1e-4))


def test_brachistochrone_converges_at_fourth_order():
    known = known_answers.brachistochrone()
    errors = [solve(known.problem, mesh=n).objective - known.optimum for n in (5, 10, 20, 40)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("segments", [20, 50])
def test_hypersensitive_by_refinement_from_a_uniform_mesh(segments):
    known = known_answers.hypersensitive()
    solution = solve(known.problem, mesh=segments, refine_to=1e-6)
    assert solution.objective == pytest.approx(known.optimum, abs=1e-4)
    assert solution.errors["rest"].size <= 300
    assert solution.errors["rest"].max() <= 1e-6


def test_error_estimate_exposes_a_mesh_on_which_ipopt_is_content():
    solution = solve(known_answers.hypersensitive().problem, mesh=50)
    assert solution.objective == pytest.approx(259.08, abs=0.01)
    assert solution.errors["rest"].max() > 1


def test_bryson_denham_is_exact_with_nodes_on_its_junctions():
    solution = solve(known_answers.bryson_denham().problem, mesh=9)
    assert solution.objective == pytest.approx(4, abs=1e-6)


def test_moon_lander_in_two_phases_is_exact_on_one_segment_each():
    problem = Problem()
    fall = problem.phase("fall", end=problem.variable("switch", lower=0, upper=20, guess=1))
    h, v = fall.state("h", initial=10), fall.state("v", initial=-2)
    fall.derivative([h, v], [v, -1.5])
    burn = problem.phase("burn", end=problem.variable("tf", lower=1, upper=20, guess=4))
    h, v = burn.state("h", final=0), burn.state("v", final=0)
    burn.derivative([h, v], [v, 1.5])
    problem.link(fall, burn)
    problem.minimize(burn.integral(3))
    solution, speed = solve(problem, mesh=1), math.sqrt(17)
    found = solution.objective, solution.value("switch"), solution.value("tf")
    assert found == pytest.approx((2 * speed, (speed - 2) / 1.5, (2 * speed - 2) / 1.5), abs=1e-7)


def test_hand_over_jumps_at_its_switching_time():
    solution = solve(known_answers.hand_over().problem, mesh={"first": 1, "second": 3})
    assert solution.value("t1") == pytest.approx(1, abs=1e-6)
    assert solution.sample("u", [0, 0.3, 1]) == pytest.approx([2.4, 2.04, 1.2], abs=1e-6)
    assert solution.sample("y", [1, 1.5]) == pytest.approx([1.6, 2.8], abs=1e-6)
