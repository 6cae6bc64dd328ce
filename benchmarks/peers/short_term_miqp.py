"""The short-term problem in Serna's mixed logical dynamical form, for other solvers.

It shares only the names of its inputs with h2pilot's, and lets a unit switch more than once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca

from ocp.mixed import column
from ocp.short_term.model import ShortTermModel
from plant_model.network import Number
from plant_model.short_term import BusTerms, StorageTerms, UnitTerms


@dataclass(frozen=True)
class Optimum:
    objective: float
    commands: list[list[int]]
    """By unit, and then by step."""
    powers: list[list[float]]
    """Of each unit, each storage and curtailment, and then by step."""


class Miqp:
    """`problem`, `discrete` and `arguments` suit any mixed-integer `qpsol` or `nlpsol`."""

    def __init__(self, model: ShortTermModel) -> None:
        self._model = model
        self.discrete: list[bool] = []
        self._variables: list[tuple[Number, Number, Number]] = []
        self._rows: list[tuple[Number, Number, Number]] = []
        self._cost = ca.SX(0)

        commands = [self._add(0, 1, model.steps, discrete=True) for _ in model.units]
        curtailed = self._add(0, model.bus.available, model.steps + 1)
        powers = [*map(self._unit, model.units, commands), *map(self._storage, model.storages)]
        powers.append(curtailed)
        for span, unused, *drawn in zip(model.spans, curtailed, *powers, strict=True):
            self._cost += span * curtailment_cost(model.bus, unused)
            self._rows.append((model.bus.budget, sum(drawn), model.bus.budget))

        lbx, x, ubx = map(column, zip(*self._variables, strict=True))
        lbg, g, ubg = map(column, zip(*self._rows, strict=True))
        self.problem = {"x": x, "p": model.parameters, "f": self._cost, "g": g}
        self._bounds = ca.Function(
            "bounds", [model.parameters], [lbx, ubx, lbg, ubg], ["p"], ["lbx", "ubx", "lbg", "ubg"]
        )
        self._read = ca.Function("read", [x], [ca.blockcat(commands), ca.blockcat(powers)])

    def arguments(self, inputs: Mapping[str, Sequence[float]]) -> dict[str, ca.DM]:
        """The generated solver's inputs, as the arguments of a solver of `problem`."""
        parameters = ca.DM([value for name in self._model.inputs for value in inputs[name]])
        return {"p": parameters, **self._bounds(p=parameters)}

    def solve(self, inputs: Mapping[str, Sequence[float]]) -> Optimum:
        """With Bonmin, which comes with CasADi. Raises `RuntimeError` if it finds no optimum."""
        quiet = {"bb_log_level": 0, "nlp_log_level": 0, "print_level": 0, "sb": "yes"}
        options = {"discrete": self.discrete, "print_time": False, "error_on_fail": True}
        solver = ca.nlpsol("short_term", "bonmin", self.problem, {**options, "bonmin": quiet})
        solution = solver(**self.arguments(inputs))
        commands, powers = (table.full() for table in self._read(solution["x"]))
        return Optimum(float(solution["f"]), commands.round().astype(int).tolist(), powers.tolist())

    def _add(self, lower: Number, upper: Number, count: int, discrete: bool = False) -> list[ca.SX]:
        symbols: list[ca.SX] = ca.SX.sym("x", count).elements()
        self._variables += [(lower, symbol, upper) for symbol in symbols]
        self.discrete += [discrete] * count
        return symbols

    def _at_most(self, lesser: Number, greater: Number) -> None:
        self._rows.append((-ca.inf, lesser - greater, 0))

    def _switching(self, unit: UnitTerms, commands: list[ca.SX]) -> None:
        steps = self._model.steps
        starts = [self._add(0, may_start(unit, step), 1)[0] for step in range(steps)]
        stops = self._add(0, 1, steps)
        self._cost += command_cost(unit, self._model.spans, commands, starts, stops)
        self._at_most(sum(starts), unit.starts_left)
        for step, (before, on) in enumerate(zip([unit.on, *commands], commands, strict=False)):
            self._rows.append((0, on - before - starts[step] + stops[step], 0))
            past = range(step + 1)
            self._at_most(sum((step - k < unit.min_on_steps) * starts[k] for k in past), on)
            self._at_most(sum((step - k < unit.min_off_steps) * stops[k] for k in past), 1 - on)

    def _unit(self, unit: UnitTerms, commands: list[ca.SX]) -> list[ca.SX]:
        steps = self._model.steps
        self._switching(unit, commands)
        drawing = [*self._add(0, 1, steps, discrete=True), commands[-1]]
        powers = self._add(0, unit.most, steps + 1)
        for span, draws, power in zip(self._model.spans, drawing, powers, strict=True):
            self._cost += span * power_cost(unit, power)
            self._at_most(unit.least * draws, power)
            self._at_most(power, unit.most * draws)

        drew, before, first = unit.drawing, unit.drawing * unit.power, first_power(unit)
        for step, change in enumerate(self._add(-unit.ramp, unit.ramp, steps)):
            draws, power = drawing[step], powers[step]
            gaps = startup_gaps(unit, commands, step)
            self._at_most(1 - draws, gaps)
            self._at_most(gaps, (step + 2) * (1 - draws))
            # The change is the power's, but for the step in which the unit starts or stops.
            self._cost += ripple_cost(unit, change)
            self._at_most(power - before - change, unit.most * (1 - drew))
            self._at_most(before + change - power, unit.most * (1 - draws))
            self._at_most(power, first + (unit.most - first) * drew)
            drew, before = draws, power
        return powers

    def _storage(self, storage: StorageTerms) -> list[ca.SX]:
        powers, excess = [storage.power], storage.excess
        for step, span in enumerate(self._model.spans):
            (charging,) = self._add(0, 1, 1, discrete=True)
            charge, discharge = self._add(0, storage.most - storage.least, 2)
            self._at_most(charge, storage.most * charging)
            self._at_most(discharge, -storage.least * (1 - charging))
            excess, cost = storage_step(storage, excess, charge, discharge)
            powers.append(charge - discharge)
            self._cost += span * (cost + power_cost(storage, powers[-1]))
            if step < self._model.steps:
                self._cost += ripple_cost(storage, powers[-1] - powers[-2])
        return powers[1:]


def power_cost(device: UnitTerms | StorageTerms, power: Number) -> Number:
    return device.power_weight * (power - device.planned_power) ** 2


def ripple_cost(device: UnitTerms | StorageTerms, change: Number) -> Number:
    return device.ripple_weight * change**2


def curtailment_cost(bus: BusTerms, curtailed: Number) -> Number:
    """The linear part keeps it at zero for as long as anything else can take the power."""
    return bus.curtailment_weight * (curtailed + curtailed**2)


def storage_step(
    storage: StorageTerms, excess: Number, charge: Number, discharge: Number
) -> tuple[Number, Number]:
    """The excess as the step ends, and the cost of that and of the step's losses."""
    gain = storage.efficiency * charge - discharge / storage.efficiency
    excess = excess + gain - storage.planned_gain
    lost = charge - discharge - gain
    return excess, storage.charge_weight * excess**2 + storage.loss_weight * lost


def command_cost(
    unit: UnitTerms,
    spans: Sequence[Number],
    commands: Sequence[Number],
    starts: Sequence[Number],
    stops: Sequence[Number],
) -> Number:
    cost = unit.start_cost * sum(starts)
    for step, stop in enumerate(stops):
        cost += stop * (unit.stop_cost + unit.early_stop_cost * unit.on * (step < unit.hold_steps))
    for span, on in zip(spans, [*commands, commands[-1]], strict=True):
        cost += span * unit.off_plan_cost * (on + unit.planned_on - 2 * on * unit.planned_on)
    return cost


def may_start(unit: UnitTerms, step: int) -> Number:
    return ca.logic_and(unit.starts_left >= 1, ca.logic_or(unit.on, step >= unit.hold_steps))


def startup_gaps(unit: UnitTerms, commands: Sequence[Number], step: int) -> Number:
    """How often the command was off within a start-up's length of a step. At zero, the unit draws.

    This is equation 12 of Serna's two-layer paper. All steps before the horizon count as one, so a
    start-up may have any length.
    """
    gaps = sum(
        (back <= unit.startup_steps) * (1 - commands[step - back]) for back in range(step + 1)
    )
    return gaps + (step < unit.startup_steps) * (1 - unit.on * (step >= unit.wait_steps))


def first_power(unit: UnitTerms) -> Number:
    """The most that a unit may draw as its start-up ends."""
    return ca.fmin(unit.least + unit.ramp, unit.most)
