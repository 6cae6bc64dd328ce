"""A plant in CasADi symbols: every mode of every actuator, with its flows and its cost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, permutations
from typing import Any, Self

import casadi as ca

from ocp.mixed import column
from ocp.planner.objectives import ECONOMIC, TRACKING
from plant_model.devices.base import Device
from plant_model.devices.hydrogen_unit import HydrogenUnit
from plant_model.devices.unit import Unit, hydrogen_kg_h
from plant_model.network import Actuator, Mode, Number, State
from plant_model.planning import (
    StoreTerms,
    Terms,
    actuators_of,
    aim_names,
    has_states,
    identical_units,
    is_searched,
    most_steps,
    parameter_values,
    planned_devices,
    with_parameters,
)
from plant_model.plant import Plant
from plant_model.strategies import strategy_of

MAX_MODES = 3
"""As `H2P_MAX_MODES` in C."""

_CHORDS = 6


@dataclass(frozen=True)
class Curve:
    """One mode of one actuator, as expressions in its load."""

    mode: Mode
    load: ca.SX
    cost_per_h: ca.SX
    power_kw: ca.SX
    inflow_per_h: ca.SX
    """Into each of the planned stores."""
    electrolysis: ca.SX
    """For the contracts: the power that it takes, and the hydrogen that it makes. Else empty."""

    def rates_at(self, load: Number) -> ca.SX:
        """Its cost, power, inflows and electrolysis. Only slopes need its corners rounded."""
        rates = column([self.cost_per_h, self.power_kw, self.inflow_per_h, self.electrolysis])
        if self.mode.rounding is not None:
            rates = ca.substitute(rates, self.mode.rounding, ca.SX(0))
        return ca.substitute(rates, self.load, ca.SX(load))

    @property
    def bends(self) -> list[bool]:
        """Which of its rates are not straight."""
        return list(ca.which_depends(self.rates_at(self.load), self.load, 2, True))

    def in_chords(self) -> Self:
        """With corners, if it is smooth. They keep a plan linear, and so let a search go deep."""
        if self.mode.corners or not any(self.bends):
            return self
        least, span = self.mode.min_load, self.mode.max_load - self.mode.min_load
        corners = tuple(least + span * index / _CHORDS for index in range(1, _CHORDS))
        return replace(self, mode=self.mode._replace(corners=corners))

    @property
    def is_working(self) -> bool:
        """Whether its load is a variable, which it is not for off and standby."""
        return self.mode.state not in (State.OFF, State.STANDBY)

    @property
    def knots(self) -> list[Number]:
        """The loads above the least at which it has a corner or ends."""
        least, most = self.mode.min_load, self.mode.max_load
        if ca.SX(most - least).is_zero():
            return []
        return [*(ca.fmin(ca.fmax(load, least), most) for load in self.mode.corners), most]


@dataclass(frozen=True)
class Group:
    """Identical actuators, of which a plan says only how many are in each mode."""

    members: list[int]
    """Their places among all the actuators. The rest describes the first."""
    device: Any
    """With a symbol in place of each number."""
    parameters: ca.SX
    first_parameter: int
    actuator: Actuator
    curves: list[Curve]
    switching: list[list[Number]]
    """The cost of going from one mode to another."""

    @property
    def name(self) -> str:
        return self.actuator.name

    def mode_name(self, mode: int) -> str:
        return f"{self.name}.{self.curves[mode].mode.state.name.lower()}"


class PlantModel:
    def __init__(self, plant: Plant) -> None:
        self.steps = most_steps(plant)
        self.units = len(plant.units)
        self.has_states, self.is_searched = has_states(plant), is_searched(plant)
        self._objective = TRACKING if strategy_of(plant).tracks else ECONOMIC
        self.contracts, self.aims = plant.contracts, aim_names(plant)
        self.store_names = [store.name for store in plant.planned_stores]
        present = [ca.SX.sym(name, self.units) for name in ("mode", "hold_h", "warmth")]
        self.mode, self.hold_h, self.warmth = present
        self.terms = Terms(*_symbols("terms", len(Terms._fields)))
        self.stores = [
            StoreTerms(*_symbols("store", len(StoreTerms._fields))) for _ in self.store_names
        ]
        self.conditions = ca.SX(0, 1)
        self.groups: list[Group] = []
        self.actuators = 0
        self.devices = ca.SX(0, 1)
        # The dynamic programme, which needs no states, finds identical units as it runs.
        # Units that warm up differ in their warmth.
        twins = identical_units(plant) if self.is_searched else []
        members = {i: group for group in twins for i in group if not plant.units[i].warm_up}
        for device in planned_devices(plant):
            self._add(device, members)
        self.told = [{key: ca.SX.sym(key) for key in each.told} for each in self.contracts]
        """What each contract tells a step. It follows the devices' conditions."""
        self.conditions = column([self.conditions, *(x for own in self.told for x in own.values())])
        self.unit_groups = sum(group.members[0] < self.units for group in self.groups)
        self.curves = [curve for group in self.groups for curve in group.curves]
        stores = [term for store in self.stores for term in store]
        self.shared = column([*present, *self.terms, *stores, self.devices])

    def _add(self, device: Device, twins: Mapping[int, list[int]]) -> None:
        parameters = ca.SX.sym("device", len(parameter_values(device)))
        symbolic = with_parameters(device, parameters.elements())
        own = {name: ca.SX.sym(name) for name in device.CONDITIONS}
        for actuator in actuators_of(symbolic, self.terms._asdict() | own, ca):
            members = twins.get(self.actuators, [self.actuators])
            if members[0] == self.actuators:
                curves = [self._curve(symbolic, mode) for mode in actuator.modes]
                switching = self._switching(symbolic, actuator)
                first = self.devices.numel()
                self.groups.append(
                    Group(members, symbolic, parameters, first, actuator, curves, switching)
                )
            self.actuators += 1
        self.devices = ca.vertcat(self.devices, parameters)
        self.conditions = ca.vertcat(self.conditions, *own.values())

    def _curve(self, device: Device, mode: Mode) -> Curve:
        load = ca.SX.sym("load")
        flow = mode.flow(load)
        cost_per_h = flow.cost_per_h
        if isinstance(device, Unit):
            cost_per_h += self._objective.running_per_h(device, mode.state, flow, self.terms)
        inflows = column([flow.inflow_per_h.get(name, 0.0) for name in self.store_names])
        splits = isinstance(device, HydrogenUnit) and mode.state is not State.GENERATING
        electrolysis = [flow.power_kw, hydrogen_kg_h(flow)] if splits else [0.0, 0.0]
        rates = ca.SX(cost_per_h), ca.SX(flow.power_kw), inflows
        curve = Curve(mode, load, *rates, column(electrolysis if self.contracts else []))
        # A target may lie anywhere between two corners.
        return curve.in_chords() if self.is_searched and self._objective is ECONOMIC else curve

    def _switching(self, device: Device, actuator: Actuator) -> list[list[Number]]:
        costs: list[list[Number]] = [[0.0] * MAX_MODES for _ in range(MAX_MODES)]
        if isinstance(device, Unit):
            for (i, before), (j, after) in permutations(enumerate(actuator.modes), 2):
                costs[i][j] = self._objective.switching(
                    device, before.state, after.state, self.terms
                )
        return costs

    def end_worth(self, group: Group, mode: int) -> Number:
        """Of a unit that a plan leaves in a mode: a share of the most that it saves over off."""
        modes, costs = range(len(group.curves)), group.switching
        saved = ca.mmax(column(costs[0][after] - costs[mode][after] for after in modes))
        return self.terms.readiness_share * saved if mode in modes else 0.0

    def point(self, group: Group, curve: Curve, name: str) -> ca.Function:
        """A curve and its slopes: `h2p_point` in C."""
        cost, power_kw = curve.cost_per_h, curve.power_kw
        cost_slope, power_slope = (ca.jacobian(f, curve.load) for f in (cost, power_kw))
        arguments = [curve.load, group.parameters, column(self.terms), self.conditions]
        point = column([cost, cost_slope, power_kw, power_slope])
        return ca.Function(name, arguments, [point], {"cse": True})

    def constants(self, name: str) -> ca.Function:
        """Each mode's `h2p_limits`, and the `h2p_switching` of each group of units."""
        limits = [load for c in self.curves for load in (c.mode.min_load, c.mode.max_load)]
        switching: list[Number] = []
        for group in self.groups[: self.unit_groups]:
            unit = group.device
            # A plan shows when a unit works, so its start-up lengthens each rest.
            startup_h = unit.startup_s / 3600
            rest_h = ca.fmax(unit.min_off_time_min / 60, startup_h) + startup_h
            switching += [*chain(*group.switching), unit.min_on_time_min / 60, rest_h]
            switching += (self.end_worth(group, mode) for mode in range(MAX_MODES))
        return ca.Function(
            name, [self.devices, column(self.terms)], [column(limits), column(switching)]
        )


def _symbols(name: str, count: int) -> list[ca.SX]:
    return list(ca.SX.sym(name, count).elements())
