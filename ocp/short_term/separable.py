"""Whether the short-term problem, as it is now stated, is the one that the lanes solve.

The lanes know each device's own costs and limits, and one balance. They would ignore anything
else, so a problem that has anything else gets the generic search. Expressions that agree at
random points, on both sides of each of their thresholds, are taken to be the same.
"""

import random
from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ocp.mixed import MixedStage, column
from ocp.short_term.assumed import assumed_limits
from ocp.short_term.lanes import lanes_of
from ocp.short_term.model import may_run
from ocp.short_term.points import modes, points
from ocp.short_term.problem import ShortTermProblem
from plant_model.short_term import BusTerms, StorageTerms, UnitTerms

Array = NDArray[np.float64]

_PROBES, _MOST_ROUNDS = 32, 10
_ROUNDING = 1e-6

_COMPARISONS = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE}
_STAIRS = {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER, ca.OP_COPYSIGN}


def is_separable(problem: ShortTermProblem) -> bool:
    """Every number is drawn at random, the same each time, so retuning cannot change this."""
    if not all(_has_their_form(stage) for stage in dict.fromkeys(problem.steps)):
        return False
    try:
        probe = _Probe(problem)
    except KeyError:
        return False
    for _ in range(_MOST_ROUNDS):
        if not all(probe.agrees() for _ in range(_PROBES)):
            return False
        if probe.has_passed_each_threshold():
            return True
    return False


def _has_their_form(stage: MixedStage) -> bool:
    def named(*endings: str) -> list[int]:
        return [index for index, each in enumerate(stage.bounds) if each.name.endswith(endings)]

    return (
        all(len({each.name for each in own}) == len(own) for own in (stage.bounds, stage.rows))
        and sorted(stage.counts) == named(".on", ".draws")
        and [index for pair in stage.opposites for index in pair] == named("charge")
        and ca.is_quadratic(stage.cost, stage.variables)
        and ca.is_linear(column([stage.next_state, stage.constraints]), stage.variables)
    )


def _thresholds(stage: MixedStage, shared: ca.SX) -> ca.Function:
    """Which side of each of its thresholds a stage is on. Between them, all is smooth."""
    limits = stage.limits("limits", shared)(stage.parameters, shared)
    pending = column([stage.cost, stage.next_state, stage.constraints, *limits]).elements()
    seen, sides = dict[int, ca.SX](), []
    while pending:
        if (key := (node := pending.pop()).element_hash()) in seen:
            continue
        seen[key], operands = node, [node.dep(index) for index in range(node.n_dep())]
        pending += operands
        if (operation := node.op()) in _COMPARISONS:
            sides.append(node)
        elif operation in (ca.OP_FMIN, ca.OP_FMAX):
            sides.append(operands[0] < operands[1])
        elif operation in (ca.OP_FABS, ca.OP_SIGN):
            sides.append(operands[0] > 0)
        elif operation in _STAIRS:  # it has too many sides to visit
            sides.append(ca.SX(0))
    return ca.Function("sides", [stage.variables, stage.parameters, shared], [column(sides)])


class _Probe:
    """Raises `KeyError` if the problem has a variable or a row that the lanes do not."""

    def __init__(self, problem: ShortTermProblem) -> None:
        model = self._model = problem.model
        self._lanes, self._rng = lanes_of(model), random.Random(0)
        switch_steps = ca.SX.sym("switch_step", len(model.units))
        timed = modes(model, switch_steps.elements())
        self._modes = ca.Function("modes", [model.parameters, switch_steps], timed)

        on, draws = (ca.SX.sym("mode", *table.shape) for table in timed)
        powers = ca.SX.sym("power", len(model.spans), len(self._lanes))
        found, stated, assumed = points(problem, on, draws, powers), [], []
        for step, (stage, point) in enumerate(zip(problem.steps, found, strict=True)):
            known = assumed_limits(model, on, draws, powers, step)
            limits = (known.pop(each.name) for each in (*stage.bounds, *stage.rows))
            assumed.append(_slacks(*map(column, zip(*limits, strict=True))))
            lower, upper = (
                column([point.lower, point.row_lower]),
                column([point.upper, point.row_upper]),
            )
            stated.append(_slacks(lower, column([point.variables, point.rows]), upper))
            if known:
                raise KeyError(*known)
        sides = {kind: _thresholds(kind, model.parameters) for kind in dict.fromkeys(problem.steps)}
        taken = [
            sides[x](found[k].variables, k, model.parameters) for k, x in enumerate(problem.steps)
        ]
        outputs = [column(stated), column(assumed), sum(point.cost for point in found)]
        outputs += [ca.horzcat(*taken[:-1]), taken[-1]]
        self._compared = ca.Function("compared", [model.parameters, on, draws, powers], outputs)
        self._sides: list[list[Array]] = []

    def agrees(self) -> bool:
        model, rng = self._model, self._rng
        bus = BusTerms(*(rng.uniform(0.1, 2) for _ in BusTerms._fields))
        units = [_any_unit(rng, model.steps) for _ in model.units]
        storages = [_any_storage(rng) for _ in model.storages]
        switch_steps = [rng.choice([model.steps, rng.randrange(model.steps)]) for _ in units]
        # A timing that is not allowed has no cost to compare.
        switch_steps = [
            x if float(may_run(u, x)) else model.steps
            for u, x in zip(units, switch_steps, strict=True)
        ]
        inputs = np.r_[bus, *units, *storages]
        on, draws = (table.full() for table in self._modes(inputs, switch_steps))

        # The limits must agree in any modes, and the costs in those that the lanes can take.
        for tables in ([self._any(x.shape) > 0 for x in (on, draws)], [on, draws]):
            powers = self._any((len(model.spans), len(self._lanes)))
            powers[:, : len(units)] = abs(powers[:, : len(units)]) * tables[1]
            compared = self._compared(inputs, *(1.0 * table for table in tables), powers)
            stated, assumed, cost, *sides = (each.full() for each in compared)
            if not np.allclose(stated, assumed, rtol=0, atol=_ROUNDING):
                return False
        choices = [*switch_steps, *[0] * len(storages), 0]
        devices: list[Sequence[float]] = [*units, *storages, ()]
        lanes = zip(self._lanes, devices, choices, powers.T, strict=True)
        lanes_cost = sum(_lane_cost(lane, bus, x, choice, own) for lane, x, choice, own in lanes)
        self._sides.append(sides)
        return bool(np.isclose(cost.item(), lanes_cost, rtol=1e-11, atol=0))

    def _any(self, shape: tuple[int, ...]) -> Array:
        return np.reshape([self._rng.uniform(-2, 2) for _ in range(np.prod(shape))], shape)

    def has_passed_each_threshold(self) -> bool:
        tables = (np.hstack(each) != 0 for each in zip(*self._sides, strict=True))
        return all((taken.any(axis=1) & (~taken).any(axis=1)).all() for taken in tables)


def _slacks(lower: ca.SX, values: ca.SX, upper: ca.SX) -> ca.SX:
    return ca.vertcat(values - lower, upper - values)


def _lane_cost(
    lane: ca.Function, bus: BusTerms, device: Sequence[float], choice: int, powers: Array
) -> float:
    """As `h2p_short.h` reckons it. It is NaN if the lane is not convex, as it must be."""
    limits, curves, timings = (each.full().ravel() for each in lane(bus, device, powers))
    _, _, before, joined, _, ripple, constant = limits
    cost, begin, end, _ = timings.reshape(-1, 4)[choice]
    quadratic, linear, kink = curves.reshape(-1, 3).T
    changes = np.diff([*[before] * int(joined), *powers[int(begin) : int(end)]])
    cost += constant + (quadratic * powers + linear) @ powers + kink @ abs(powers)
    return float(cost + ripple * changes @ changes) if quadratic.min() > 0 <= ripple else np.nan


def _any_unit(rng: random.Random, steps: int) -> UnitTerms:
    on, least = rng.random() < 0.5, rng.uniform(0.05, 0.3)
    most, lags = (
        least + rng.uniform(0.1, 1),
        [rng.choice([0, rng.randint(0, steps)]) for _ in "123"],
    )
    return UnitTerms(*(rng.uniform(0.1, 2) for _ in UnitTerms._fields))._replace(
        on=on,
        drawing=on and not lags[0] and rng.random() < 0.7,
        power=rng.uniform(least, most),
        wait_steps=lags[0],
        hold_steps=lags[1],
        startup_steps=lags[2],
        starts_left=rng.choice([0, 1, 2, 3]),
        planned_on=rng.random() < 0.5,
        least=least,
        most=most,
        ramp=rng.uniform(0.1, 2) * (most - least),
    )


def _any_storage(rng: random.Random) -> StorageTerms:
    signed = ("power", "excess", "planned_power", "planned_gain")
    return StorageTerms(*(rng.uniform(0.1, 2) for _ in StorageTerms._fields))._replace(
        least=-rng.uniform(0.1, 2),
        efficiency=rng.uniform(0.5, 1),
        **{name: rng.uniform(-1, 1) for name in signed},
    )
