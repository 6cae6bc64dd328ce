import casadi as ca
import numpy as np
import pytest

from ocp.stagewise import Stage, StagewiseProblem
from tests.codegen.backend_problems import INF, inputs_of, ipopt

x, u, price = (ca.SX.sym(name) for name in ("x", "u", "price"))


def test_a_repeated_stage_is_one_kind_and_sizes_follow_the_stages():
    step = Stage(state=x, control=u, parameters=price, next_state=x + u, constraints=u)
    problem = StagewiseProblem([Stage(next_state=1), step, step, Stage(state=x)])
    assert len(problem.kinds) == 3
    assert list(problem.inputs.values()) == [5, 5, 5, 2, 2, 2, 0]
    assert problem.outputs == {"variables": 5, "costates": 3, "constraint_multipliers": 2}


def test_the_multipliers_have_the_documented_signs():
    """A store's contents are sold at 3, and filling it costs u², up to a limit of 1."""
    fill = Stage(state=x, control=u, next_state=x + u, cost=u**2, constraints=u)
    problem = StagewiseProblem([fill, Stage(state=x, cost=-price * x)], shared=price)
    inputs = inputs_of([([0, -INF], [0, INF], [-INF], [1], []), ([-INF], [INF], [], [], [])], [3])
    objective, outputs = ipopt(problem)(inputs)
    assert objective == pytest.approx(-2)
    assert np.concatenate(list(outputs.values())) == pytest.approx([0, 1, 1, -3, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Stage(state=2 * x), "state must be plain symbols"),
        (lambda: Stage(state=x, cost=ca.vertcat(x, x)), "cost must be a scalar"),
        (lambda: StagewiseProblem([]), "at least one stage"),
        (lambda: StagewiseProblem([Stage(state=x, next_state=x)]), "stage 0 hands on 1 states"),
        (lambda: StagewiseProblem([Stage(state=x, cost=price * x)]), "nor shared: price"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


@pytest.mark.parametrize(
    ("cost", "is_linear"),
    [
        (lambda x, p: ca.exp(p) * x - x / p + ca.if_else(p > 0, x, 1), True),
        (lambda x, p: x * x, False),
        (lambda x, p: p / x, False),
        (lambda x, p: ca.fmax(x, p), False),
        (lambda x, p: ca.if_else(x > p, 1, 0), False),
    ],
)
def test_a_kink_or_a_jump_is_not_taken_for_linear(cost, is_linear):
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    stage = Stage(control=x, parameters=p, cost=cost(x, p))
    assert StagewiseProblem([stage]).is_linear is is_linear
