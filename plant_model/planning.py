"""What the planner is told about a plant.

The laptop states the problem with symbols in these places, and the board fills them with numbers.
"""

import math
from typing import NamedTuple

from plant_model.devices.base import Actuator, Conditions, Device, Maths, Number
from plant_model.devices.unit import Unit
from plant_model.plant import Plant
from plant_model.schema import keys_of


class Terms(NamedTuple):
    """Scales and prices that hold for a whole plan. `h2p_terms` in C reads the first three."""

    power_scale_kw: Number
    cost_scale_per_h: Number
    early_stop_cost: Number
    hydrogen_value_per_kg: Number


class StoreTerms(NamedTuple):
    """A store's level, limits and prices, for each of its units. It is `h2p_store` in C."""

    level: Number
    floor: Number
    ceiling: Number
    worth: Number
    """A typical price of its contents."""
    breach_price: Number
    """For being past a limit as a step ends. Limits are soft, so any level has a plan."""
    shortfall_price: Number
    end_price_empty: Number
    """What a little more would be worth as the plan ends, at the floor and at the ceiling."""
    end_price_full: Number


def planned_devices(plant: Plant) -> list[Device]:
    """The devices that have actuators: the units, and then the others."""
    others = (device for device in plant.devices if not isinstance(device, Unit))
    return [*plant.units, *(device for device in others if actuators_of(device))]


def actuators_of(
    device: Device, conditions: Conditions | None = None, maths: Maths = math
) -> tuple[Actuator, ...]:
    return device.actuators(conditions or Conditions(), maths)


def actuator_names(plant: Plant) -> list[str]:
    return [each.name for device in planned_devices(plant) for each in actuators_of(device)]


def parameter_keys(device: Device) -> list[str]:
    """A device's numbers. They are all parameters of the solver, so retuning compiles nothing."""
    derived = [name for name in device.DERIVED if getattr(device, name) is not None]
    return [name for name, key in keys_of(type(device)).items() if key.is_number] + derived


def parameter_values(device: Device) -> list[float]:
    return [float(getattr(device, key) or 0.0) for key in parameter_keys(device)]


def condition_count(plant: Plant) -> int:
    """Only a grid or a load makes the actuators' curves change from step to step."""
    return len(Conditions._fields) if plant.grid or plant.load else 0


def outlook_steps(plant: Plant) -> int:
    """The most steps that may follow the horizon. Only stores tie a plan to them."""
    settings = plant.controller
    beyond_h = max(settings.outlook_h - settings.horizon_h, 0.0)
    wanted = plant.planned_stores and settings.strategy == "economic"
    return math.ceil(beyond_h / settings.outlook_step_h) if wanted else 0
