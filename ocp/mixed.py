"""A stage-wise problem in which some controls must be whole numbers.

It is the problem of `ocp.stagewise`, with these additions:

    limits      Each stage states its own bounds, as expressions in the parameters.
    counts      Controls that are whole numbers, such as how many units run.
    shares      Controls from 0 that add up to at most a count, such as those units' load.
    opposites   Pairs of controls, both from 0, of which only one may be above 0.

Counts and opposites hold over a range of stages that each call chooses. In the others they are
relaxed. `codegen.search` generates the solver.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from ocp.stagewise import Stage
from plant_model.network import Number


class Bounded(NamedTuple):
    name: str
    lower: Number
    value: ca.SX
    upper: Number


class Shares(NamedTuple):
    """Places among a stage's variables, and of the row that keeps their sum below the count."""

    first_variable: int
    number: int
    count_variable: int
    row: int


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedStage(Stage):
    """`StageDraft` makes one. Counts and opposites are places among its variables."""

    bounds: Sequence[Bounded]
    rows: Sequence[Bounded]
    counts: Sequence[int]
    shares: Sequence[Shares]
    opposites: Sequence[tuple[int, int]]

    def limits(self, name: str, shared: ca.SX) -> ca.Function:
        """(parameters, shared) -> (lower, upper, constraint_lower, constraint_upper)."""
        sides = [
            column([getattr(each, side) for each in bounded])
            for bounded in (self.bounds, self.rows)
            for side in ("lower", "upper")
        ]
        return ca.Function(name, [self.parameters, shared], sides, {"cse": True})


class StageDraft:
    """Collects a stage's variables, rows and cost."""

    def __init__(self) -> None:
        self.cost = ca.SX(0)
        self._states: list[Bounded] = []
        self._controls: list[Bounded] = []
        self._rows: list[Bounded] = []
        self._next: dict[int, Number] = {}
        self._counts: list[ca.SX] = []
        self._shares: list[tuple[list[ca.SX], ca.SX, int]] = []
        self._opposites: list[tuple[ca.SX, ca.SX]] = []

    def state(self, name: str, lower: Number = -math.inf, upper: Number = math.inf) -> ca.SX:
        self._states.append(Bounded(name, lower, ca.SX.sym(name), upper))
        return self._states[-1].value

    def hand_on(self, state: ca.SX, value: Number) -> None:
        """What a state is in the next stage."""
        self._next[state.element_hash()] = value

    def control(self, name: str, lower: Number, upper: Number) -> ca.SX:
        self._controls.append(Bounded(name, lower, ca.SX.sym(name), upper))
        return self._controls[-1].value

    def whole(self, control: ca.SX) -> ca.SX:
        """Makes a control a count. A stage's counts are in the order of these calls."""
        self._counts.append(control)
        return control

    def shares(self, name: str, count: ca.SX, number: int, upper: Number = math.inf) -> list[ca.SX]:
        shares = [self.control(f"{name}{index}", 0.0, upper) for index in range(number)]
        self._shares.append((shares, count, len(self._rows)))
        self.require(name, 0.0, count - sum(shares))
        return shares

    def oppose(self, one: ca.SX, other: ca.SX) -> None:
        self._opposites.append((one, other))

    def require(self, name: str, lower: Number, value: Number, upper: Number = math.inf) -> None:
        self._rows.append(Bounded(name, lower, ca.SX(value), upper))

    def finish(self, parameters: Sequence[Number] = ()) -> MixedStage:
        """Unless it hands on no state, as the last stage does, it must hand on all."""
        bounds = [*self._states, *self._controls]
        places = {each.value.element_hash(): index for index, each in enumerate(bounds)}
        handed = self._states if self._next else []

        def place(symbol: ca.SX) -> int:
            return places[symbol.element_hash()]

        return MixedStage(
            state=column([each.value for each in self._states]),
            control=column([each.value for each in self._controls]),
            parameters=column(parameters),
            next_state=column([self._next[each.value.element_hash()] for each in handed]),
            cost=self.cost,
            constraints=column([each.value for each in self._rows]),
            bounds=bounds,
            rows=self._rows,
            counts=[place(count) for count in self._counts],
            shares=[Shares(place(own[0]), len(own), place(n), row) for own, n, row in self._shares],
            opposites=[(place(one), place(other)) for one, other in self._opposites],
        )


def column(numbers: Iterable[Number]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *numbers))
