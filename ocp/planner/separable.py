"""Whether the planner's problem, as it is now stated, is one that dynamic programming solves.

The programme knows each mode's curve, the cost of each switch, and one budget of power. It would
ignore anything else, so a problem that has anything else gets the generic search.
"""

import math
import random
import re
from collections.abc import Sequence

import casadi as ca
import numpy as np

from ocp.mixed import column
from ocp.planner.model import MAX_MODES
from ocp.planner.problem import PlanProblem
from ocp.planner.step import Told
from ocp.stagewise import StagewiseProblem

_KNOWN_VARIABLES = re.compile(r".*\.(before|count|share\d+|move\d\d|released|started|load)")
_KNOWN_ROWS = re.compile(r"balance|.*\.(share|available|move\d0|held|starts|turns|own)")
_THRESHOLDS = {
    *(ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_IF_ELSE_ZERO, ca.OP_FMIN, ca.OP_FMAX),
    *(ca.OP_FABS, ca.OP_SIGN, ca.OP_COPYSIGN, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD),
}
_PROBES = 24
_ROUNDING = 1e-6


def is_separable(problem: PlanProblem, devices: Sequence[float]) -> bool:
    """`devices` are the plant's numbers. All else is drawn at random, the same each time."""
    step, rng = problem.step, random.Random(0)
    names = [each.name for each in step.bounds], [each.name for each in step.rows]
    end = problem.stages.stages[-1]
    if problem.model.is_searched or end.control.numel() or end.constraints.numel():
        return False
    if not all(map(_KNOWN_VARIABLES.fullmatch, names[0])):
        return False
    if not all(map(_KNOWN_ROWS.fullmatch, names[1])):
        return False
    if any(len(set(each)) < len(each) for each in names):
        return False
    counts = sum(name.endswith(".count") for name in names[0])
    opposites = sum(bool(group.actuator.opposite) for group in problem.model.groups)
    if (len(step.counts), 2 * len(step.opposites)) != (counts, opposites):
        return False
    if (
        _has_thresholds(problem, devices)
        or not StagewiseProblem([end], problem.model.shared).is_linear
    ):
        return False
    probe = _Probe(problem, devices)
    return all(probe.agrees(rng) for _ in range(_PROBES))


def _has_thresholds(problem: PlanProblem, devices: Sequence[float]) -> bool:
    """Smooth expressions that agree at random points are the same. A threshold could be missed."""
    step, begins_h = problem.step, problem.draft.told.begins_h
    chosen = (each for each in step.bounds if each.name.endswith((".count", ".load")))
    if ca.depends_on(column(x for each in chosen for x in (each.lower, each.upper)), begins_h):
        return True
    rows = (each.value for each in step.rows if not each.name.endswith((".turns", ".own")))
    values = column([problem.step_cost, *rows])
    values = ca.substitute(values, problem.model.devices, ca.SX(ca.DM(devices)))
    function = ca.Function("values", ca.symvar(values), [values])
    return any(function.instruction_id(i) in _THRESHOLDS for i in range(function.n_instructions()))


class _Probe:
    """Sets the problem's step beside the programme's view of it, at a random choice of modes."""

    def __init__(self, problem: PlanProblem, devices: Sequence[float]) -> None:
        model, step = problem.model, problem.step
        self._model, self._step, self._devices = model, step, list(devices)
        self._stated = problem.stages.function(step)
        self._stated_end = problem.stages.function(problem.stages.stages[-1])
        self._limits = step.limits("limits", model.shared)
        shares, knots = (ca.SX.sym(name, len(model.curves)) for name in ("share", "knot"))
        rates = []
        for index, curve in enumerate(model.curves):
            knot = sum((knots[index] == place) * load for place, load in enumerate(curve.knots))
            load = curve.mode.min_load + (knot - curve.mode.min_load) * shares[index] * bool(
                curve.knots
            )
            rates.append(curve.rates_at(load))
        switching = column(x for group in model.groups for row in group.switching for x in row)
        ends = (model.end_worth(group, mode) for group in model.groups for mode in range(MAX_MODES))
        self._assumed = ca.Function(
            "assumed",
            [shares, knots, model.conditions, model.shared],
            [ca.horzcat(*rates), switching, column(ends)],
        )

    def agrees(self, rng: random.Random) -> bool:
        model, step = self._model, self._step
        terms = type(model.terms)(*(10 ** rng.uniform(-2, 2) for _ in model.terms))
        conditions = [10 ** rng.uniform(-3, 2) for _ in range(model.conditions.numel())]
        # Between the knots of a curve with corners, a single share gives only a chord.
        shares = [rng.choice([0, 1, 1 if c.mode.corners else rng.random()]) for c in model.curves]
        knots = [rng.randrange(len(curve.knots) or 1) for curve in model.curves]
        ways = [group for group in model.groups if group.actuator.opposite]
        imports = bool(ways) and rng.random() < 0.5
        if ways:
            shares[[id(c) for c in model.curves].index(id(ways[not imports].curves[0]))] = 0
        before = [rng.randrange(len(group.curves)) for group in model.groups]
        after = [rng.randrange(len(group.curves)) for group in model.groups]
        shared = [*before[: model.units], *[0.0] * (2 * model.units), *terms, *self._devices]
        rates, switching, ends = (
            x.full() for x in self._assumed(shares, knots, conditions, shared)
        )
        switching = switching.reshape(len(model.groups), -1, MAX_MODES)
        end_worth = ends.reshape(-1, MAX_MODES)[range(len(after)), after].sum()

        step_h, first, cost, power_kw = 10 ** rng.uniform(-1.5, 0.5), 0, 0.0, 0.0
        chosen: dict[str, float] = {}
        for index, (group, old, new) in enumerate(zip(model.groups, before, after, strict=True)):
            cost += step_h * rates[0, first + new] + switching[index, old, new]
            power_kw += rates[1, first + new]
            was, now = (group.mode_name(mode) for mode in (old, new))
            chosen |= {f"{was}.before": 1, f"{now}.count": 1, f"{group.name}.move{old}{new}": 1}
            for name in (f"{now}.share{knots[first + new]}", f"{group.name}.load"):
                chosen[name] = shares[first + new] * rates[:, first + new].any()
            first += len(group.curves)
        demand_kw = max(-power_kw, 0.0) + rng.choice([0.0, abs(power_kw) * rng.random()])
        supply_kw = (demand_kw + power_kw) * rng.choice([1, 1 if imports else 1.5])
        told = Told(
            step_h,
            rng.choice([0.0, rng.uniform(0, 48)]),
            supply_kw,
            demand_kw,
            conditions,
            [],
            [1.0] * model.units,
            [math.inf] * model.units,
        )
        point = np.array([chosen.get(each.name, 0.0) for each in step.bounds])
        parameters, states = np.hstack(told), step.state.numel()
        stated_cost, left, rows = (
            x.full().ravel()
            for x in self._stated(point[:states], point[states:], parameters, shared)
        )
        stated_worth = -float(self._stated_end(left, [], [], shared)[0]) * terms.cost_scale_per_h
        lower, upper, row_lower, row_upper = (
            x.full().ravel() for x in self._limits(parameters, shared)
        )
        balance = [each.name for each in step.rows].index("balance")
        budget = [row_lower[balance], rows[balance], row_upper[balance]]
        budget_kw = np.array([-demand_kw, power_kw, supply_kw - demand_kw])
        expected = budget_kw / terms.power_scale_kw
        return bool(
            math.isclose(stated_cost[0] * terms.cost_scale_per_h, cost, rel_tol=1e-9, abs_tol=1e-9)
            and math.isclose(stated_worth, end_worth, rel_tol=1e-9, abs_tol=1e-9)
            and np.allclose(budget, expected, rtol=1e-9, atol=_ROUNDING)
            and _within(lower, point, upper)
            and _within(row_lower, rows, row_upper)
        )


def _within(lower: np.ndarray, values: np.ndarray, upper: np.ndarray) -> bool:
    return bool(np.all((lower - _ROUNDING <= values) & (values <= upper + _ROUNDING)))
