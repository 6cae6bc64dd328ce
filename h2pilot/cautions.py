"""What is valid in a plant file, but often not what its author meant."""

from collections.abc import Iterator

from h2pilot.shortfalls import shortfalls
from plant_model.feeds import feed_cautions
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.schema import keys_of
from plant_model.strategies import strategy_of
from plant_model.timetable import Period
from plant_model.toml_file import dotted
from plant_model.units import HOUR_S
from plant_model.valuation import fuel_per_kwh
from plant_model.wiring import is_wired, overflowing_meters

_NUMBERED_FROM = {"input": 30001, "holding": 40001}


def cautions(plant: Plant) -> list[str]:
    found = [
        *_unlikely_keys(plant),
        *shortfalls(plant),
        *_levels_out_of_range(plant),
        *_small_stores(plant),
        *_no_currency(plant),
        *_no_ballast(plant),
        *_numbered_addresses(plant),
        *overflowing_meters(plant),
        *feed_cautions(plant),
    ]
    found += _out_of_reach(plant) if is_wired(plant) else ()
    return [f"Note: {text}" for text in dict.fromkeys(found)]


def _unlikely_keys(plant: Plant) -> Iterator[str]:
    for device in plant.devices:
        table = dotted(plant.path_of(device))
        yield from (f"{table}.{text}" for text in device.cautions())
        for key in keys_of(type(device)):
            entries = getattr(device, key)
            for entry in entries if isinstance(entries, tuple) else ():
                if isinstance(entry, Period) and not entry.days:
                    yield (
                        f"{table}.{key} has a period from {entry.start:%H:%M} with no days, so it "
                        "never applies. For every day, leave days out."
                    )


def _levels_out_of_range(plant: Plant) -> Iterator[str]:
    for name, store in plant.stores.items():
        if not -1e-9 <= store.fill(store.initial) <= 1 + 1e-9:
            first, least, most = (
                level / store.level_per_reading
                for level in (store.initial, store.minimum, store.maximum)
            )
            yield (
                f"a simulation begins with the {store.reading} of {plant.table_of[name]} at "
                f"{first:,.6g}, outside its limits of {least:,.6g} to {most:,.6g}."
            )


def _small_stores(plant: Plant) -> Iterator[str]:
    for name, flows in plant.unit_flows.items() if "planner" in strategy_of(plant).solvers else ():
        modes = (plant.units[i].mode[state] for i, state, per_h in flows if per_h > 0)
        least_per_h = [mode.flow(mode.min_load).inflow_per_h[name] for mode in modes]
        step_h = plant.controller.plan_step_s / HOUR_S
        if min(least_per_h, default=0.0) * step_h > plant.stores[name].span / 2:
            yield (
                f"one plan step at the least load fills over half of {name}, so plans "
                "will be poor. Shorten controller.plan_step_min."
            )


def _no_currency(plant: Plant) -> Iterator[str]:
    is_priced = not plant.is_island or any(map(fuel_per_kwh, plant.units))
    costs = [unit.start_cost + unit.wear_cost_per_h for unit in plant.units]
    costs += [load.unserved_cost_per_kwh or 0.0 for load in plant.loads if load.sheddable]
    if not is_priced and plant.controller.hydrogen_value_per_kg is None and any(costs):
        yield (
            "costs are given in money, but nothing says what hydrogen is worth, so a kg counts "
            "as 1. Set controller.hydrogen_value_per_kg."
        )


def _no_ballast(plant: Plant) -> Iterator[str]:
    """Of loads without a steady power, it is only known that they may fall to nothing."""
    suppliers = [unit for unit in plant.units if unit.backs_up]
    if not (plant.loads and plant.is_island and suppliers):
        return
    unit = min(suppliers, key=lambda each: -each.power_range_kw[State.GENERATING][0])
    least_kw = -unit.power_range_kw[State.GENERATING][0]
    taken_kw = sum(exchange.limits_kw[1] for exchange in plant.exchanges)
    for other in plant.units:
        # One that needs power to get ready would wait for the unit that waits for it.
        if other is not unit and State.PRODUCING in other.mode and not other.startup_power_kw:
            low_kw, high_kw = other.power_range_kw[State.PRODUCING]
            taken_kw += high_kw if low_kw < -unit.power_range_kw[State.GENERATING][1] else 0.0
    if least_kw > taken_kw + sum(load.load_kw or 0.0 for load in plant.loads):
        yield (
            f"{plant.table_of[unit.name]} cannot serve loads below {least_kw - taken_kw:.4g} kW, "
            f"since nothing takes the rest of its least power, {least_kw:.4g} kW."
        )


def _numbered_addresses(plant: Plant) -> Iterator[str]:
    for device in plant.devices:
        link = plant.links.get(device.name)
        for point in link.points.values() if link and not link.profile else ():
            first = _NUMBERED_FROM.get(point.table)
            if first and first <= point.address < first + 9999:
                yield (
                    f"{plant.table_of[device.name]} has {point.table} addresses from {first} up. "
                    f"If its manual counts from {first}, subtract that."
                )


def _out_of_reach(plant: Plant) -> Iterator[str]:
    for storage in plant.exchanges[: len(plant.bus_stores)]:
        if not plant.is_steered(storage):
            yield (
                f"{storage.name} has no setpoint_kw point, so it is taken to charge from any "
                "surplus and to cover any deficit by itself."
            )
    free = [source for source in plant.sources if "limit_kw" not in source.wired]
    if not plant.is_island and sum(source.rated_power_kw for source in free) > plant.firm_intake_kw:
        yield (
            f"without a limit_kw point, h2pilot cannot curtail {', '.join(s.name for s in free)}. "
            f"Something else must hold the export to {plant.firm_intake_kw:g} kW."
        )
