import casadi as ca
import numpy as np
import pytest

from ocp.toolbox.factors import gather_known_factors

x, y, a, b = symbols = [ca.SX.sym(name) for name in "xyab"]
opaque = ca.Function("opaque", [x], [ca.sin(x)], {"never_inline": True})


@pytest.mark.parametrize(
    "expression",
    [
        -(a * x / b) * (2 * y) / 3,
        a / (b * x) + 1 / (a * y) - b / a,
        ca.asinh(x * a / b) * (a + b) * ca.exp(-a) + (a * y) ** 2,
        ca.if_else(a * x > 0, ca.sqrt(a * x), b) * ca.fmin(a, y) / b,
        ca.vertcat(x, a, 0, 7, x * a / a, x / x),
        a * opaque(b * x) / b,
    ],
    ids=str,
)
def test_the_values_stay_the_same(expression):
    both = ca.Function("both", symbols, [expression, gather_known_factors(expression, {x, y})])
    for point in np.random.default_rng(0).normal(size=(20, 4)):
        before, after = (values.full() for values in both(*point))
        assert after == pytest.approx(before, rel=1e-12)


def test_a_chain_leaves_one_product_for_each_iteration():
    gathered = gather_known_factors((a * x / b) * ca.sin(a) / 1000, {x})
    left, (factor,), _ = ca.extract_parametric(gathered, ca.vertcat(a, b))
    assert ca.is_equal(left, factor * x, 1)
