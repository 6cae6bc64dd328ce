"""Turns a stage in the user's units into a scaled `Stage`, and the numbers that go with it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import casadi as ca

from ocp.stagewise import Stage
from ocp.toolbox.expressions import Relation, column, substitute, symbols_in
from ocp.toolbox.factors import gather_known_factors

# How far a given value may lie outside a constraint, relative to the constraint's scale. A state
# that the last solve left on its bound is a valid start for the next.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class StageKind:
    stage: Stage
    scales: dict[ca.SX, float]
    """The symbols behind the stage's variables, in order. Each variable is its symbol / scale."""
    numbers: dict[str, ca.SX]
    """This stage's share of each input of the solver, and how many `conflicts` there are in it."""
    readings: ca.SX
    """A segment's time and unknowns, at its start, middle and end."""


@dataclass(eq=False)
class Draft:
    """Any symbol that is neither a state nor a control must be known before the solve."""

    states: Mapping[ca.SX, float]
    controls: Mapping[ca.SX, float]
    """The scale of each symbol."""
    _limits: dict[ca.SX, tuple[ca.SX, ca.SX, float]] = field(default_factory=dict)
    _conflicts: ca.SX = field(default_factory=lambda: ca.SX(0))

    def require(self, relations: Iterable[Relation], unless: ca.SX | None = None) -> None:
        """A known side becomes a bound, and all bounds on one expression make one row."""
        for relation in relations:
            left, right = relation.left, relation.right
            if self._is_known(relation.sides):
                excess = ca.fabs(left - right) if relation.is_equality else left - right
                self._conflicts += excess > _SLACK * relation.scale
                continue
            if self._is_known(left):
                row, lower, upper = right, left, left if relation.is_equality else math.inf
            else:
                row, upper = (left, right) if self._is_known(right) else (left - right, ca.SX(0))
                lower = upper if relation.is_equality else -math.inf
            if unless is not None:
                lower = ca.if_else(unless, -math.inf, lower)
                upper = ca.if_else(unless, math.inf, upper)
            if row in self._limits:
                lower = ca.fmax(lower, self._limits[row][0])
                upper = ca.fmin(upper, self._limits[row][1])
            self._limits[row] = ca.SX(lower), ca.SX(upper), relation.scale

    def finish(
        self, cost: ca.SX, next_state: Iterable[tuple[ca.SX, float]], readings: Iterable[ca.SX] = ()
    ) -> StageKind:
        scales = {**self.states, **self.controls}
        free = ca.SX(-math.inf), ca.SX(math.inf)
        bounds = [(*self._limits.get(x, free)[:2], scale) for x, scale in scales.items()]
        rows = {row: limit for row, limit in self._limits.items() if row not in scales}
        outputs = [
            cost,
            *(value / scale for value, scale in next_state),
            *(row / scale for row, (_, _, scale) in rows.items()),
        ]
        scaled = {symbol: ca.SX.sym(str(symbol)) for symbol in scales}
        whole = substitute(column(outputs), {x: scales[x] * scaled[x] for x in scales})
        # Whatever depends on no variable is worked out once a solve, not once an iteration.
        variables = set(scaled.values())
        whole = ca.cse(gather_known_factors(whole, variables))
        known = column(symbol for symbol in symbols_in(whole) if symbol not in variables)
        whole, parameters, values = ca.extract_parametric(whole, known, {"extract_trivial": True})
        first_row = len(outputs) - len(rows)
        stage = Stage(
            state=column(scaled[symbol] for symbol in self.states),
            control=column(scaled[symbol] for symbol in self.controls),
            parameters=column(parameters),
            cost=whole[0],
            next_state=whole[1:first_row, 0],
            constraints=whole[first_row:, 0],
            unbounded=[index for index, x in enumerate(scales) if x not in self._limits],
        )
        crossed = sum(lower > upper for lower, upper, _ in self._limits.values())
        numbers = {
            "guess": column(symbol / scale for symbol, scale in scales.items()),
            "lower": column(lower / scale for lower, _, scale in bounds),
            "upper": column(upper / scale for _, upper, scale in bounds),
            "constraint_lower": column(lower / scale for lower, _, scale in rows.values()),
            "constraint_upper": column(upper / scale for _, upper, scale in rows.values()),
            "parameters": column(values),
            "conflicts": self._conflicts + crossed,
        }
        return StageKind(stage, scales, numbers, column(readings))

    def _is_known(self, expression: ca.SX) -> bool:
        return not any(x in self.states or x in self.controls for x in symbols_in(expression))
