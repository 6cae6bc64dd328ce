"""One day of a unit between a grid and a tank, after Barbosa's dissertation (UFSC, 2024).

    minimise    ∫ (unit's power − net supply)² dt        the square of the grid's power
    subject to  d gained/dt = unit's hydrogen − demand               what the tank has gained
                floor ≤ gained ≤ ceiling
                the mode's least load ≤ load ≤ its greatest

Each segment's length and mode is an input, so that one solver serves any sequence of phases. Power
is a share of the unit's full power, and hydrogen is in hours of its full output, so that the same
solver suits a unit of any size.
"""

import math

import casadi as ca

from ocp.toolbox.phase import Phase
from ocp.toolbox.problem import Problem
from plant_model.devices.unit import Unit, hydrogen_kg_h
from plant_model.network import Mode, Number
from plant_model.planning import parameter_values, with_parameters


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

    def rates(self, state: Number, load: Number, supply: Number) -> tuple[Number, Number]:
        """The running cost, and the hydrogen made."""
        power, made = sum(
            (state == mode.state.value) * ca.vertcat(*self.shares(mode, load))
            for mode in self.modes
        ).elements()  # type: ignore[union-attr]
        return (power - supply) ** 2, made


def day_problem(unit: Unit) -> Problem:
    problem = Problem()
    symbolic = SymbolicUnit(unit, problem.parameter("unit", size=len(parameter_values(unit))))
    day = problem.phase("day", run_time_lengths=True)
    state = day.series("mode", kind="constant")
    low, high = symbolic.load_limits(state, day.series("most_load", kind="constant"))
    load = day.control("load", lower=low, upper=high, kind="discontinuous")
    cost, made = symbolic.rates(state, load, day.series("supply", kind="discontinuous"))
    problem.minimize(day.integral(cost + add_tank(day, made)))
    return problem


def add_tank(day: Phase, made: Number) -> Number:
    """Returns what its limits cost an hour. They are soft, so that any day has a plan."""
    price = day.series("breach_price", kind="constant")
    most = ca.if_else(price > 0, math.inf, 0)  # a segment that is not used has no price
    lacking = day.control("lacking", lower=0, upper=most, kind="constant")
    excess = day.control("excess", lower=0, upper=most, kind="constant")
    gained = day.state("gained", initial=0, lower=day.series("floor"), upper=day.series("ceiling"))
    day.derivative(gained, made - day.series("demand", kind="constant") + lacking - excess)
    return price * (lacking + excess)


def segment_table(unit: Unit, samples: int, name: str) -> tuple[ca.Function, list[tuple[str, int]]]:
    """What one segment of `day_problem` can do in either of two modes: a row of `h2p_hybrid.h`.

    Also names each element of the function's argument: an input, and the place within the
    segment's share of it.
    """
    sizes = {"unit": len(parameter_values(unit)), "day.supply": 3, "day.floor": 3, "day.ceiling": 3}
    scalars = ("lengths", "mode", "other_mode", "most_load", "demand", "breach_price")
    sizes |= {f"day.{key}": 1 for key in scalars}
    given = {key: ca.SX.sym(key, size) for key, size in sizes.items()}
    symbolic = SymbolicUnit(unit, given["unit"])
    row = [given["day.floor"][2], given["day.ceiling"][2], given["day.breach_price"]]
    for state in (given["day.mode"], given["day.other_mode"]):
        low, high = symbolic.load_limits(state, given["day.most_load"])
        for simpson, supply in zip((1, 4, 1), given["day.supply"].elements(), strict=True):
            hours = given["day.lengths"] * simpson / 6
            for sample in range(samples):
                cost, made = symbolic.rates(
                    state, low + (high - low) * sample / (samples - 1), supply
                )
                row += [hours * (made - given["day.demand"]), hours * cost]
    function = ca.Function(name, [ca.vertcat(*given.values())], [ca.vertcat(*row)], {"cse": True})
    return function, [(key, place) for key, size in sizes.items() for place in range(size)]
