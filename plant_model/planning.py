"""What the planner is told about a plant.

The laptop states the problem with symbols in these places, and the board fills them with numbers.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import astuple, fields, replace
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from plant_model.devices.base import Device
from plant_model.devices.hydrogen_unit import HydrogenUnit
from plant_model.devices.unit import Unit
from plant_model.devices.warm_up import WarmUp
from plant_model.network import Actuator, Conditions, Maths, Number, State
from plant_model.plant import Plant
from plant_model.schema import keys_of
from plant_model.strategies import strategy_of
from plant_model.units import HOUR_S

D = TypeVar("D", bound=Device)

MAX_PLAN_STEPS = 400

# Standby can be cheaper than a start for days on end, so whether it pays shows only that far ahead.
_STANDBY_OUTLOOK_H = 72.0

# Beyond this many units, and this many of each kind on average, it is better to count them.
_FEW_UNITS, _FEW_OF_A_KIND = 16, 8


class Terms(NamedTuple):
    """Scales and prices that hold for a whole plan. `h2p_terms` in C reads the first three."""

    power_scale_kw: Number
    cost_scale_per_h: Number
    early_stop_cost: Number
    hydrogen_value_per_kg: Number
    energy_value_per_kwh: Number
    shed_price_per_kwh: Number
    readiness_share: Number = 0.0
    """How much of a start, and of warming up, a unit is credited if the plan leaves it ready."""


class StoreTerms(NamedTuple):
    """A store's level, limits and prices, for each of its units."""

    level: Number
    floor: Number
    ceiling: Number
    breach_price: Number
    """For being past a limit as a step ends. Limits are soft, so any level has a plan."""
    shortfall_price: Number
    end_price_empty: Number
    """What a little more would be worth as the plan ends, at the floor and at the ceiling."""
    end_price_full: Number
    reserve: Number
    """How far below the floor the loads and its demand may take it."""
    reserve_price: Number
    holding_worth_per_h: Number = 0.0
    """Of having its contents sooner."""


def planned_devices(plant: Plant) -> list[Device]:
    """The devices that have actuators: the units, and then the others."""
    others = (device for device in plant.devices if not isinstance(device, Unit))
    return [*plant.units, *(device for device in others if actuators_of(device))]


def actuators_of(
    device: Device, conditions: Conditions | None = None, maths: Maths = math
) -> tuple[Actuator, ...]:
    """`conditions` are the device's own, and the plan's `Terms`."""
    return device.actuators(conditions or defaultdict(float), maths)


def actuator_names(plant: Plant) -> list[str]:
    return [each.name for device in planned_devices(plant) for each in actuators_of(device)]


def aim_names(plant: Plant) -> list[str]:
    return [name for contract in plant.contracts for name in contract.aims]


def _numbers(device: Device) -> dict[str, Any]:
    keys = [name for name, key in keys_of(type(device)).items() if key.is_number]
    values = {name: getattr(device, name) for name in (*keys, *device.DERIVED)}
    if isinstance(device, Unit) and device.warm_up:
        values["warm_up"] = astuple(device.warm_up)
    return {name: value for name, value in values.items() if name in keys or value}


def parameter_values(device: Device) -> list[float]:
    """A device's numbers. They are all parameters of the solver, so retuning compiles nothing."""
    lists = (x if isinstance(x, tuple) else [x] for x in _numbers(device.for_planning()).values())
    return [float(number or 0.0) for numbers in lists for number in numbers]


def with_parameters(device: D, parameters: Iterable[Number]) -> D:
    """The device as a solver sees it, with the given symbols in place of those numbers."""
    device, symbols, changes = device.for_planning(), iter(parameters), dict[str, Any]()
    for name, value in _numbers(device).items():
        own = tuple(islice(symbols, len(value))) if isinstance(value, tuple) else next(symbols)
        changes[name] = None if value is None else own
    if "warm_up" in changes:
        keys = (each.name for each in fields(WarmUp))
        changes["warm_up"] = WarmUp(**dict(zip(keys, changes["warm_up"], strict=True)))
    return replace(device, **changes)


def device_parameters(plant: Plant) -> list[float]:
    return [number for device in planned_devices(plant) for number in parameter_values(device)]


def identical_units(plant: Plant) -> list[list[int]]:
    """The places of each group of two or more units that nothing but their past tells apart."""
    groups: dict[object, list[int]] = {}
    for index, unit in enumerate(plant.units):
        if isinstance(unit, HydrogenUnit) and not strategy_of(plant).tracks:
            unit = unit.untracked()
        kind = (unit.KIND, *unit.mode, *unit.full_flow.inflow_per_h, *parameter_values(unit))
        groups.setdefault(kind, []).append(index)
    return [group for group in groups.values() if len(group) > 1]


def has_states(plant: Plant) -> bool:
    """Whether anything but the units' switching ties one step to the next."""
    warms_up = any(unit.warm_up for unit in plant.units)
    return warms_up or bool(plant.planned_stores or plant.contracts)


def is_searched(plant: Plant) -> bool:
    """Whether a plan is stated for the generic search. The dynamic programme has no states, takes
    identical units one by one, and cannot shed a load whole. But it is better at `tracking`."""
    kinds = len(plant.units) - sum(len(group) - 1 for group in identical_units(plant))
    is_uniform = len(plant.units) > max(_FEW_UNITS, _FEW_OF_A_KIND * kinds)
    sheds = any(load.sheddable for load in plant.loads)
    return has_states(plant) or ((is_uniform or sheds) and not strategy_of(plant).tracks)


def longest_startup_h(plant: Plant) -> float:
    return max(unit.startup_s for unit in plant.units) / HOUR_S


def plan_steps(plant: Plant) -> int:
    """A horizon that a start-up would mostly fill is lengthened, or no start would ever pay."""
    settings = plant.controller
    horizon_h = settings.tracking_horizon_h if strategy_of(plant).tracks else settings.horizon_h
    for_startup = min(settings.steps_in(2 * longest_startup_h(plant)), MAX_PLAN_STEPS)
    return max(settings.steps_in(horizon_h), for_startup)


def whole_steps(plant: Plant) -> int:
    """The steps in which a plan has whole modes. They outlast whatever it can commit a unit to."""
    settings = plant.controller
    if not has_states(plant):
        return plan_steps(plant)
    least_min = max(max(unit.min_on_time_min, unit.min_off_time_min) for unit in plant.units)
    committed_h = (settings.replan_min + least_min) / 60 + longest_startup_h(plant)
    return min(settings.steps_in(max(settings.commit_h, committed_h)), plan_steps(plant))


def _outlook_h(plant: Plant) -> float:
    # Stores and warm-up tie each step to the last, and days of that make the search slow.
    is_plain = not plant.planned_stores and not any(unit.warm_up for unit in plant.units)
    stands_by = is_plain and any(State.STANDBY in unit.mode for unit in plant.units)
    usual_h = [_STANDBY_OUTLOOK_H * stands_by, *(each.outlook_h for each in plant.contracts)]
    return plant.controller.outlook_h or max(usual_h)


def outlook_steps(plant: Plant) -> int:
    """The most steps that may follow the horizon."""
    settings = plant.controller
    beyond_h = max(_outlook_h(plant) - settings.horizon_h, 0.0)
    return 0 if strategy_of(plant).tracks else math.ceil(beyond_h / settings.outlook_step_h)


def price_steps(plant: Plant) -> int:
    """The most steps that changes of price, and windows, may add."""
    changes = any(exchange.has_changing_prices for exchange in plant.exchanges)
    return plant.controller.price_steps * (changes or any(each.window for each in plant.outlets))


def most_steps(plant: Plant) -> int:
    """What a solver has room for."""
    return plan_steps(plant) + price_steps(plant) + outlook_steps(plant)


def reach_s(plant: Plant) -> float:
    """The furthest that any plan reads a forecast."""
    settings = plant.controller
    return max((plan_steps(plant) + 1) * settings.plan_step_s, _outlook_h(plant) * HOUR_S)
