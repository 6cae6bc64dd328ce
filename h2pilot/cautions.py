"""What is valid in a plant file, but often not what its author meant."""

from collections.abc import Iterator

from plant_model.devices.base import HYDROGEN, State
from plant_model.devices.unit import hydrogen_kg_h
from plant_model.modbus import has_point, is_wired
from plant_model.plant import Plant
from plant_model.units import HOUR_S

_NUMBERED_FROM = {"input": 30001, "holding": 40001}


def cautions(plant: Plant) -> list[str]:
    found = [*_small_tank(plant), *_numbered_addresses(plant)]
    found += _out_of_reach(plant) if is_wired(plant) else ()
    return [f"Note: {text}" for text in dict.fromkeys(found)]


def _small_tank(plant: Plant) -> Iterator[str]:
    if plant.tank and plant.hydrogen_units and plant.controller.strategy == "economic":
        modes = (unit.mode[State.PRODUCING] for unit in plant.hydrogen_units)
        least_kg_h = min(hydrogen_kg_h(mode.flow(mode.min_load)) for mode in modes)
        tank = plant.stores[HYDROGEN]
        if least_kg_h * plant.controller.plan_step_s / HOUR_S > (tank.maximum - tank.minimum) / 2:
            yield (
                f"one plan step at the least load fills over half of {plant.tank.name}, so plans "
                "will be poor. Shorten controller.plan_step_min."
            )


def _numbered_addresses(plant: Plant) -> Iterator[str]:
    for device in plant.devices:
        link = device.modbus
        for point in link.points.values() if link and not link.profile else ():
            first = _NUMBERED_FROM.get(point.table)
            if first and first <= point.address < first + 9999:
                yield (
                    f"{plant.table_of[device.name]} has {point.table} addresses from {first} up. "
                    f"If its manual counts from {first}, subtract that."
                )


def _out_of_reach(plant: Plant) -> Iterator[str]:
    for storage in plant.storages:
        if not plant.is_steered(storage):
            yield (
                f"{storage.name} has no setpoint_kw point, so it is taken to charge from any "
                "surplus and to cover any deficit by itself."
            )
    free = [source for source in plant.sources if not has_point(source, "limit_kw")]
    if plant.grid and sum(source.rated_power_kw for source in free) > plant.grid.max_export_kw:
        yield (
            f"without a limit_kw point, h2pilot cannot curtail {', '.join(s.name for s in free)}. "
            f"Something else must hold the export to {plant.grid.max_export_kw:g} kW."
        )
