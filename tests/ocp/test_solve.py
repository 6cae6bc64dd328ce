import itertools
import math
import subprocess
import sys

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocp import Problem, SolveError, Status, solve
from ocp.toolbox.transcription import transcribe
from tests.ocp import features, known_answers


@pytest.mark.parametrize("state", features.ALL)
def test_feature(state):
    problem, inputs, optimum = state()
    solution = solve(problem, inputs, mesh=features.SEGMENTS)
    assert solution.objective == pytest.approx(
        optimum, rel=1e-5 if state is features.feedback else 1e-7
    )


@settings(max_examples=15)
@given(st.lists(st.floats(0.1, 10), min_size=1, max_size=6), st.floats(0, 1))
def test_a_cubic_is_exact_on_any_mesh_at_any_time(steps, t):
    solution = solve(known_answers.double_integrator().problem, mesh=np.cumsum([0, *steps]))
    assert solution.objective == pytest.approx(12)
    assert solution.sample("x", t) == pytest.approx(3 * t**2 - 2 * t**3, abs=1e-8)
    assert solution.sample("u", t) == pytest.approx(6 - 12 * t, abs=1e-7)
    assert solution.errors["move"].max() < 1e-9


def test_error_estimate_bounds_the_true_error_of_each_segment():
    problem = Problem()
    phase = problem.phase("p", duration=3)
    x = phase.state("x", initial=1)
    phase.derivative(x, -(x**2))
    solution = solve(problem, mesh=6)
    nodes = solution.outputs["p.time"][::2]
    for start, end, estimate in zip(nodes, nodes[1:], solution.errors["p"], strict=False):
        times = np.linspace(start, end, 41)
        exact = 1 / (1 / solution.sample(x, start) + times - start)
        true_error = np.abs(solution.sample(x, times) - exact).max() / 2
        assert true_error < estimate < 4 * true_error


def test_refinement_samples_a_function_anew_and_interpolates_an_array():
    problem = Problem()
    phase = problem.phase("p", duration=2)
    x, gain, push = phase.state("x", initial=1), phase.series("gain"), phase.series("push")
    phase.derivative(x, gain * push * x)
    inputs = {"gain": np.cos, "push": [2] * 5}
    solution = solve(problem, inputs, mesh=2, refine_to=1e-7)
    assert solution.value(phase.at_end(x)) == pytest.approx(math.exp(2 * math.sin(2)), rel=1e-6)


def test_samples_expressions_columns_and_names_across_phases():
    problem = Problem()
    a, xa, ja = features.integrator(problem, "a", initial=0, final=1)
    b, xb, jb = features.integrator(problem, "b", final=5)
    problem.link(a, b, x=xa + 2)
    problem.minimize(ja + jb)
    solution = solve(problem, mesh=2)
    b.state("added_later")
    assert solution.sample("x", [[0.5, 1], [1.5, 2]]) == pytest.approx(np.array([[0.5, 3], [4, 5]]))
    assert solution.sample(xa, 1) == pytest.approx(1)
    assert solution.sample([xb * b.time, xb], [1, 2]) == pytest.approx(np.array([[3, 3], [10, 5]]))
    assert solution.sample(xa, []).shape == (0,)
    assert solution.value(jb) == pytest.approx(4)
    assert solution.value(a.integral(xa) + b.end_time) == pytest.approx(2.5)


def test_empty_segments_are_skipped_in_sampling():
    problem, inputs, _ = features.run_time_lengths()
    solution = solve(problem, inputs, mesh=features.SEGMENTS)
    assert solution.sample("u", [10, 11.5, 14]) == pytest.approx(0.5)
    assert solution.sample("x", 13) == pytest.approx(1.5)


def test_an_earlier_solution_of_another_problem_and_mesh_is_a_guess():
    known = known_answers.hypersensitive()
    cold = solve(known.problem, known.nearby, mesh=known.mesh)
    earlier = solve(known_answers.hypersensitive().problem, mesh=known.mesh[::2])
    again = solve(known.problem, known.nearby, mesh=known.mesh, guess=earlier)
    assert again.objective == pytest.approx(cold.objective)
    assert again.iterations < cold.iterations / 4


@pytest.mark.parametrize(("guess", "found"), [([0, 2, 0], 1), (-2, -1)])
def test_the_guess_chooses_between_local_optima(guess, found):
    problem = Problem()
    phase = problem.phase("p", duration=1)
    u = phase.control("u", guess=guess, kind="constant")
    problem.minimize(phase.integral((u**2 - 1) ** 2))
    assert solve(problem, mesh=2).outputs["p.u"] == pytest.approx(found)


@pytest.mark.parametrize("search", ["branch-and-bound", "outer-approximation"])
def test_integer_controls_match_enumeration(search, capfd):
    wishes = np.array([0.6, 1.7, 0.4, 1.4])
    problem = Problem()
    phase = problem.phase("p", duration=4)
    level, wish = phase.state("level", initial=0, upper=3.5), phase.series("wish", kind="constant")
    pumps = phase.control("pumps", lower=0, upper=2, integer=True)
    phase.derivative(level, pumps)
    problem.minimize(phase.integral((pumps - wish) ** 2))
    solution = solve(problem, {"wish": wishes}, mesh=4, search=search)
    plans = [plan for plan in itertools.product(range(3), repeat=4) if sum(plan) <= 3.5]
    best = min(plans, key=lambda plan: ((plan - wishes) ** 2).sum())
    assert tuple(solution.outputs["p.pumps"]) == best
    assert solution.objective == pytest.approx(((best - wishes) ** 2).sum())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("search", ["branch-and-bound", "outer-approximation"])
def test_no_integer_plan_is_infeasible(search):
    problem = Problem()
    phase = problem.phase("p", duration=2)
    level = phase.state("level", initial=0, final=0.5)
    phase.derivative(level, phase.control("pumps", lower=0, upper=2, integer=True))
    problem.minimize(phase.integral(level**2))
    with pytest.raises(SolveError) as failure:
        solve(problem, mesh=2, search=search)
    assert failure.value.status is Status.INFEASIBLE


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"inputs": {"height": -1000}}, Status.INFEASIBLE),
        ({"inputs": {"height": math.nan}}, Status.BAD_INPUT),
        ({"inputs": {"height": math.inf}}, Status.BAD_INPUT),
        ({"max_iterations": 2}, Status.ITERATION_CAP),
        ({"deadline_s": 1e-6}, Status.DEADLINE),
        ({"deadline_s": 0}, Status.DEADLINE),
        ({"refine_to": 1e-9, "max_segments": 22}, Status.SEGMENT_CAP),
    ],
)
def test_a_failure_is_raised_with_its_name(options, status):
    with pytest.raises(SolveError, match=status.name) as failure:
        solve(known_answers.moon_lander().problem, **options)
    assert failure.value.status is status


def test_a_given_start_outside_its_bounds_is_infeasible_but_a_hair_is_forgiven():
    problem, _, optimum = features.start_on_a_bound()
    assert solve(problem, {"level": -1e-8}).objective == pytest.approx(optimum)
    with pytest.raises(SolveError, match="INFEASIBLE"):
        solve(problem, {"level": -0.01})


def test_time_cannot_run_backwards():
    problem = Problem()
    switch = problem.variable("switch", guess=1)
    for name, end in (("a", switch), ("b", 2)):
        phase = problem.phase(name, end=end)
        phase.derivative(phase.state("x", initial=0), 1)
    problem.maximize(switch)
    assert solve(problem, mesh=1).objective == pytest.approx(2)


def test_a_path_constraint_holds_at_every_node_and_midpoint():
    problem = Problem()
    phase = problem.phase("p", duration=1)
    x, u = phase.state("x", upper=1 + phase.time), phase.control("u")
    w = phase.control("w", kind="discontinuous")
    phase.derivative(x, u)
    phase.subject_to(-5 <= (w - x <= ca.sin(phase.time)))  # noqa: SIM300
    problem.maximize(phase.integral(x + w))
    solution = solve(problem, mesh=3)
    times = solution.outputs["p.time"]
    assert solution.outputs["p.x"] == pytest.approx(1 + times)
    assert solution.sample(w, times) == pytest.approx(1 + times + np.sin(times))


def test_stages_are_shared_and_have_rows_only_for_feedback():
    def sizes(state):
        kinds = transcribe(state().problem, 30).stagewise.kinds
        return [(x.state.numel(), x.control.numel(), x.constraints.numel()) for x in kinds]

    assert sizes(known_answers.double_integrator) == [(0, 1, 0), (3, 2, 0), (3, 0, 0)]
    assert sizes(known_answers.hypersensitive)[1] == (2, 3, 1)
    assert [size[0] for size in sizes(known_answers.goddard)[1::2]] == [4, 5, 4]


def test_plot_has_a_panel_for_each_name_and_a_colour_for_each_phase(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    figure = solve(known_answers.hand_over().problem, mesh=2).plot()
    panels = {panel.get_ylabel(): panel.lines[0] for panel in figure.axes}
    assert list(panels) == ["p", "v", "u", "y", "w"]
    assert panels["y"].get_xydata()[[0, -1]] == pytest.approx(np.array([[1, 1.6], [2, 4]]))
    assert panels["p"].get_color() != panels["y"].get_color()


def test_importing_the_package_does_not_load_matplotlib():
    code = "import ocp, sys; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
