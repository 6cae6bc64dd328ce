"""Random boundary terms, which the transcription must carry to wherever they are needed."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocp import Problem, solve

PICK = st.integers(0, 99)
PICKS = st.tuples(PICK, PICK)


@settings(max_examples=25)
@given(
    phases=st.lists(st.tuples(st.booleans(), st.booleans(), PICK), min_size=1, max_size=3),
    ties=st.lists(PICKS, max_size=3),
    limits=st.lists(PICKS, max_size=2),
)
def test_the_solution_has_the_stated_objective_and_meets_the_stated_constraints(
    phases, ties, limits
):
    problem = Problem()
    terms, equal = [problem.variable("k", scale=3), problem.parameter("p", 0.3)], []
    for index, (is_free, is_linked, pick) in enumerate(phases):
        earlier, duration = terms[pick % len(terms)], 1
        if is_free:
            duration = problem.variable(f"T{index}", lower=0.5, upper=2, scale=2)
            terms.append(duration)
        phase = problem.phase(f"phase{index}", duration=duration)
        x = phase.state("x", initial=earlier / 2 if is_linked else None, scale=1 + index)
        u, clock = phase.control("u", scale=0.5), phase.state("clock", initial=0)
        phase.derivative([x, clock], [u - x, earlier * phase.time])
        terms += [phase.at_start(x), phase.at_end(x), phase.at_start(u), phase.integral(u**2)]
        mean_time = phase.start_time + phase.duration / 2
        equal.append((phase.at_end(clock), earlier * mean_time * phase.duration))
        if is_linked:
            equal.append((phase.at_start(x), earlier / 2))
    objective = sum((term - 1) ** 2 if i % 2 else term**2 + term for i, term in enumerate(terms))
    objective += sum((terms[a % len(terms)] - terms[b % len(terms)]) ** 2 for a, b in ties)
    sums = [terms[a % len(terms)] + terms[b % len(terms)] + terms[0] for a, b in limits]
    problem.subject_to(*(total <= 1 for total in sums))
    problem.minimize(objective, scale=5)

    solution = solve(problem, mesh=2)
    assert solution.value(objective) == pytest.approx(solution.objective, rel=1e-7)
    assert all(solution.value(total) <= 1 + 1e-7 for total in sums)
    for left, right in equal:
        assert solution.value(left) == pytest.approx(solution.value(right), abs=1e-7)
