"""A plant in CasADi symbols: every mode of every actuator, with its flows and its cost."""

from dataclasses import dataclass
from typing import Any

import casadi as ca

from ocp.planner.objectives import ECONOMIC, TRACKING
from plant_model.devices.base import Device
from plant_model.devices.unit import Unit
from plant_model.network import Actuator, Mode, Number, State
from plant_model.planning import (
    StoreTerms,
    Terms,
    actuators_of,
    outlook_steps,
    parameter_values,
    plan_steps,
    planned_devices,
    with_parameters,
)
from plant_model.plant import Plant
from plant_model.strategies import strategy_of

MAX_MODES = 3
"""As `H2P_MAX_MODES` in C."""


@dataclass(frozen=True)
class SymbolicActuator:
    device: Device
    """With a symbol in place of each number."""
    parameters: ca.SX
    first_parameter: int
    actuator: Actuator


@dataclass(frozen=True)
class Curve:
    """One mode of one actuator, as expressions in its load."""

    owner: SymbolicActuator
    mode: Mode
    load: ca.SX
    cost_per_h: ca.SX
    power_kw: ca.SX
    inflow_per_h: ca.SX
    """Into each of the planned stores."""

    @property
    def is_working(self) -> bool:
        """Whether its load is a variable, which it is not for off and standby."""
        return self.mode.state not in (State.OFF, State.STANDBY)


class PlantModel:
    def __init__(self, plant: Plant) -> None:
        self.steps = plan_steps(plant) + outlook_steps(plant)
        self.units = len(plant.units)
        self._objective = TRACKING if strategy_of(plant).tracks else ECONOMIC
        self._store_names = [store.name for store in plant.planned_stores]
        self.terms = Terms(*_symbols("terms", len(Terms._fields)))
        self.stores = [
            StoreTerms(*_symbols("store", len(StoreTerms._fields))) for _ in self._store_names
        ]
        self.conditions = ca.SX(0, 1)
        self.actuators: list[SymbolicActuator] = []
        self.devices = ca.SX(0, 1)
        for device in planned_devices(plant):
            self._add(device)
        self.curves = [
            self._curve(owner, mode) for owner in self.actuators for mode in owner.actuator.modes
        ]

    def _add(self, device: Device) -> None:
        parameters = ca.SX.sym("device", len(parameter_values(device)))
        symbolic = with_parameters(device, parameters.elements())
        own = {name: ca.SX.sym(name) for name in device.CONDITIONS}
        conditions = self.terms._asdict() | own
        self.actuators += [
            SymbolicActuator(symbolic, parameters, self.devices.numel(), actuator)
            for actuator in actuators_of(symbolic, conditions, ca)
        ]
        self.devices = ca.vertcat(self.devices, parameters)
        self.conditions = ca.vertcat(self.conditions, *own.values())

    def _curve(self, owner: SymbolicActuator, mode: Mode) -> Curve:
        load = ca.SX.sym("load")
        flow = mode.flow(load)
        cost_per_h = flow.cost_per_h
        if isinstance(owner.device, Unit):
            cost_per_h += self._objective.running_per_h(owner.device, mode.state, flow, self.terms)
        inflows = column([flow.inflow_per_h.get(name, 0.0) for name in self._store_names])
        return Curve(owner, mode, load, ca.SX(cost_per_h), ca.SX(flow.power_kw), inflows)

    def priced_curve(self, curve: Curve, name: str) -> ca.Function:
        """A curve and its slopes, with its inflows credited at given prices: `h2p_point` in C."""
        prices = ca.SX.sym("prices", len(self.stores))
        cost = curve.cost_per_h - ca.dot(prices, curve.inflow_per_h)
        cost_slope, power_slope = (ca.jacobian(f, curve.load) for f in (cost, curve.power_kw))
        point = column([cost, cost_slope, curve.power_kw, power_slope, curve.inflow_per_h])
        arguments = [
            curve.load,
            curve.owner.parameters,
            column(self.terms),
            self.conditions,
            prices,
        ]
        return ca.Function(name, arguments, [point], {"cse": True})

    def constants(self, name: str) -> ca.Function:
        """Each mode's `h2p_limits` and each unit's `h2p_switching`."""
        limits = [load for c in self.curves for load in (c.mode.min_load, c.mode.max_load)]
        switching = [n for owner in self.actuators[: self.units] for n in self._switching(owner)]
        return ca.Function(
            name, [self.devices, column(self.terms)], [column(limits), column(switching)]
        )

    def _switching(self, owner: SymbolicActuator) -> list[Number]:
        unit, states = owner.device, [mode.state for mode in owner.actuator.modes]
        assert isinstance(unit, Unit)
        costs = [
            self._objective.switching(unit, states[before], states[after], self.terms)
            if after != before and max(before, after) < len(states)
            else 0.0
            for before in range(MAX_MODES)
            for after in range(MAX_MODES)
        ]
        # A plan shows when a unit draws power, so its start-up lengthens each rest.
        return [
            *costs,
            unit.min_on_time_min / 60,
            unit.min_off_time_min / 60 + unit.startup_s / 3600,
        ]


def _symbols(name: str, count: int) -> list[ca.SX]:
    return list(ca.SX.sym(name, count).elements())


def column(numbers: Any) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *numbers))
