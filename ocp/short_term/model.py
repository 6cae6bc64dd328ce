"""The short-term problem's symbols, and the terms that its statement and its lanes share."""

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


def switch_cost(unit: UnitTerms, step: Number) -> Number:
    """Of a stop if the unit is on at present, and otherwise of a start."""
    stop_cost = unit.stop_cost + unit.early_stop_cost * (step < unit.hold_steps)
    return ca.if_else(unit.on, stop_cost, unit.start_cost)


def off_plan_cost(unit: UnitTerms, on: Number) -> Number:
    return unit.off_plan_cost * (on + unit.planned_on - 2 * on * unit.planned_on)


def may_run(unit: UnitTerms, step: Number) -> Number:
    return ca.logic_or(unit.on, ca.logic_and(unit.starts_left >= 1, step >= unit.hold_steps))


def lag_steps(unit: UnitTerms) -> Number:
    """For how long it must be commanded on, from now, before it draws."""
    return ca.if_else(unit.on, unit.wait_steps, unit.startup_steps)
