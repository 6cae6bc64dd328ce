"""The short-term problem's symbols, costs and logic, from which each of its forms is built.

The horizon ends in a terminal step, which gives the last commands their value. It counts as many
steps, every unit that is commanded on draws power in it, and it knows no ripple and no ramp.
"""

from collections.abc import Sequence

import casadi as ca

from ocp.mixed import column
from plant_model.network import Number
from plant_model.plant import Plant
from plant_model.short_term import BusTerms, StorageTerms, UnitTerms


class ShortTermModel:
    def __init__(self, plant: Plant) -> None:
        self.steps = plant.controller.short_term.horizon_steps
        self.bus = BusTerms(*map(ca.SX.sym, BusTerms._fields))
        self.units = [UnitTerms(*map(ca.SX.sym, UnitTerms._fields)) for _ in plant.units]
        self.storages = [
            StorageTerms(*map(ca.SX.sym, StorageTerms._fields)) for _ in plant.exchanges
        ]
        self.devices: list[UnitTerms | StorageTerms] = [*self.units, *self.storages]
        self.spans = [*[1.0] * self.steps, self.bus.terminal_steps]
        """How many steps each one counts as."""
        self.inputs = {
            "bus": column(self.bus),
            "units": column(term for unit in self.units for term in unit),
            "storages": column(term for storage in self.storages for term in storage),
        }
        self.parameters = column(self.inputs.values())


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
