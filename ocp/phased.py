"""One day of a unit between a grid and a tank, after Barbosa's dissertation (UFSC, 2024).

    minimise    ∫ (unit's power − net supply)² dt        the square of the grid's power
    subject to  d gained/dt = unit's hydrogen − demand               what the tank has gained
                floor ≤ gained ≤ ceiling
                the mode's least load ≤ load ≤ its greatest

Each segment's length and mode is an input, so that one solver serves any sequence of phases. Power
is a share of the unit's full power, and hydrogen is in hours of its full output, so that the same
solver suits a unit of any size. `hybrid` is the same problem, but chooses each segment's mode.
"""

import math
from collections.abc import Callable

import casadi as ca

from ocp.toolbox.phase import Phase
from ocp.toolbox.problem import Problem
from plant_model.devices.unit import Unit, hydrogen_kg_h
from plant_model.network import Mode, Number
from plant_model.planning import parameter_values, with_parameters

_SLIVER = 1e-7  # an idle segment's load would have no interior


class SymbolicUnit:
    """A unit's own physics, with a symbol for each of its numbers and for its mode."""

    def __init__(self, unit: Unit, numbers: ca.SX) -> None:
        self.modes = with_parameters(unit, numbers.elements()).modes(ca)
        producing = self.modes[1]
        self._full = producing.flow(producing.max_load)

    def load_limits(self, state: Number, most_load: Number) -> tuple[Number, Number]:
        low = sum((state == mode.state.value) * mode.min_load for mode in self.modes)
        high = sum((state == mode.state.value) * mode.max_load for mode in self.modes)
        return low, ca.fmax(low, ca.fmin(high, most_load))

    def shares(self, mode: Mode, load: Number) -> tuple[Number, Number]:
        """The power that it draws and the hydrogen that it makes, as shares of the full ones."""
        flow = mode.flow(load)
        return flow.power_kw / self._full.power_kw, hydrogen_kg_h(flow) / hydrogen_kg_h(self._full)

    def flows(self, state: Number, load: Number) -> tuple[Number, Number]:
        """The same, in whichever mode `state` names."""
        power, made = sum(
            (state == mode.state.value) * ca.vertcat(*self.shares(mode, load))
            for mode in self.modes
        ).elements()  # type: ignore[union-attr]
        return power, made


class Day:
    """The problem while it is being stated.

    Where it `chooses`, each segment either keeps its given mode, or idles in its other one.
    """

    def __init__(self, unit: Unit, chooses: bool) -> None:
        self.problem, self.cost_per_h = Problem(), ca.SX(0)
        numbers = self.problem.parameter("unit", size=len(parameter_values(unit)))
        self.unit = SymbolicUnit(unit, numbers)
        self.phase = phase = self.problem.phase("day", run_time_lengths=True)
        self._state = self._other = phase.series("mode", kind="constant")
        low, high = self.unit.load_limits(self._state, phase.series("most_load", kind="constant"))
        self._load = phase.control("load", lower=low, upper=high, kind="discontinuous")
        self._low, self._keeps = low, ca.SX(1)
        if chooses:
            self._other = phase.series("other_mode", kind="constant")
            has_no_choice = self._other == self._state
            self._keeps = phase.control("keeps_mode", lower=has_no_choice, upper=1, integer=True)
            room = ca.if_else(has_no_choice, 1, _SLIVER)
            phase.subject_to(self._load - self._keeps * (high - low) <= low + room)

    def rate(self, of: Callable[[Number, Number], Number]) -> Number:
        """A function of the mode and the load, in the mode that the segment has.

        It is linear in the choice, so a convex function gives the search a convex problem.
        """
        idle = of(self._other, self.unit.load_limits(self._other, 0)[0])
        change = idle - of(self._state, self._low)
        return of(self._state, self._load) + (1 - self._keeps) * change

    def finish(self) -> Problem:
        self.problem.minimize(self.phase.integral(self.cost_per_h))
        return self.problem


def draft_day(unit: Unit, *, chooses: bool) -> Day:
    day = Day(unit, chooses)
    supply, flows = day.phase.series("supply", kind="discontinuous"), day.unit.flows
    day.cost_per_h += day.rate(lambda state, load: (flows(state, load)[0] - supply) ** 2)
    made = day.rate(lambda state, load: flows(state, load)[1])
    day.cost_per_h += add_tank(day.phase, made)
    return day


def add_tank(day: Phase, made: Number) -> Number:
    """Returns what its limits cost an hour. They are soft, so that any day has a plan."""
    price = day.series("breach_price", kind="constant")
    most = ca.if_else(price > 0, math.inf, 0)  # a segment that is not used has no price
    lacking = day.control("lacking", lower=0, upper=most, kind="constant")
    excess = day.control("excess", lower=0, upper=most, kind="constant")
    gained = day.state("gained", initial=0, lower=day.series("floor"), upper=day.series("ceiling"))
    day.derivative(gained, made - day.series("demand", kind="constant") + lacking - excess)
    return price * (lacking + excess)
