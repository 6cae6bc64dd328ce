"""Refuses a mix of devices and settings that makes no sense."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from plant_model.errors import suggest
from plant_model.feeds import feed_mistakes
from plant_model.network import State
from plant_model.pipework import network_mistakes
from plant_model.planning import MAX_PLAN_STEPS, plan_steps
from plant_model.plant import Plant
from plant_model.schema import KeyPath, Mistakes, SettingError, keys_of
from plant_model.settings.rules import LadderSettings
from plant_model.site import SITE_REMEDY
from plant_model.strategies import STRATEGIES, strategies_for
from plant_model.valuation import fuel_per_kwh
from plant_model.wiring import check_links


def check_parts(plant: Plant, unread: set[KeyPath], mistakes: Mistakes) -> None:
    """What can be judged although the tables at the `unread` paths are left out of the plant."""
    unread_keys = {path[0] for path in unread}
    mistakes += [*_name_mistakes(plant), *_cost_mistakes(plant)]
    if "bus" not in unread_keys:
        check_links(plant, mistakes)
    if (name := plant.controller.strategy) not in STRATEGIES:
        remedy = suggest(name, STRATEGIES if unread or not plant.units else strategies_for(plant))
        mistakes.append(
            SettingError(("controller", "strategy"), f"'{name}' is not a strategy", remedy)
        )
    needs_site = any(feed.needs_site for feed in plant.forecast.values())
    if needs_site and not plant.position and "site" not in unread_keys:
        cause = "is missing, and a forecast service needs it"
        mistakes.append(SettingError("site", cause, SITE_REMEDY))


def check_whole(plant: Plant, unread: set[KeyPath], mistakes: Mistakes) -> None:
    """What takes all the devices."""
    if not plant.units:
        remedy = "Add one, such as [electrolyzer.first] with its rated_power_kw."
        mistakes.append(SettingError((), "the plant has no electrolyzer or other unit", remedy))
        return
    mistakes += [*_supply_mistakes(plant), *network_mistakes(plant), *feed_mistakes(plant)]
    for index, window in enumerate(plant.maintenance):
        with mistakes.noted("maintenance", index, "device"):
            _named(plant, [window.device])
    with mistakes.noted("priority", "order"):
        _named(plant, plant.priority.order)
    if plant.ladder:
        _check_ladder(plant, plant.ladder, mistakes)
    is_read = not any(path[0] in ("controller", "ladder") for path in unread)
    if is_read and plant.controller.strategy in STRATEGIES:
        with mistakes.noted("controller"):
            _check_strategy(plant)


def _name_mistakes(plant: Plant) -> Iterator[SettingError]:
    uses = Counter(device.name for device in plant.devices)
    for device in reversed(plant.devices):
        path = plant.path_of(device)
        if uses.pop(device.name, 1) > 1:
            cause = f"the name '{device.name}' is used twice"
            yield SettingError(path, cause, "Give each device a name of its own.")
        if not device.name.strip() or not device.name.isprintable():
            yield SettingError(path, "the name is blank or unprintable", "Rename the device.")


def _supply_mistakes(plant: Plant) -> Iterator[SettingError]:
    for extra in plant.exchanges[len(plant.bus_stores) + 1 :]:
        remedy = "A plant has one grid connection."
        yield SettingError(plant.path_of(extra), f"is a second {extra.KIND}", remedy)
    supply_kw = plant.source_rating_kw + plant.firm_supply_kw
    supply_kw += sum(unit.full_power_kw for unit in plant.units if fuel_per_kwh(unit))
    if not supply_kw:
        remedy = "Add a source (wind, wave, pv or source), or a grid that allows import."
        yield SettingError((), "nothing supplies the plant with power", remedy)
        return
    supply_kw -= sum(each.limits_kw[0] for each in plant.exchanges[: len(plant.bus_stores)])
    for unit in plant.units:
        if (least_kw := unit.widest_range_kw[unit.work][0]) > supply_kw:
            cause = f"needs {least_kw:,.6g} kW to run, and at most {supply_kw:,.6g} kW can reach it"
            yield SettingError(plant.path_of(unit), cause, "Check the ratings and their units.")


def _cost_mistakes(plant: Plant) -> Iterator[SettingError]:
    for device in plant.devices:
        if device.cost and device.cost.per:
            numbers = (key for key, each in keys_of(type(device)).items() if each.is_number)
            sizes = [key for key in numbers if 0 < (getattr(device, key) or 0) < math.inf]
            if device.cost.per not in sizes:
                path = (*plant.path_of(device), "cost", "per")
                cause = f"the device has no number called '{device.cost.per}'"
                yield SettingError(path, cause, suggest(device.cost.per, sizes))


def _check_strategy(plant: Plant) -> None:
    strategy, fitting = plant.controller.strategy, strategies_for(plant)
    if strategy not in fitting:
        cause = f"'{strategy}' needs {STRATEGIES[strategy].needs}"
        raise SettingError("strategy", cause, f"Choose from: {', '.join(fitting)}.")
    if (steps := plan_steps(plant)) > MAX_PLAN_STEPS:
        cause = f"makes a plan of {steps} steps, and the limit is {MAX_PLAN_STEPS}"
        raise SettingError("plan_step_min", cause, "Lengthen it, or shorten the horizon.")


def _check_ladder(plant: Plant, ladder: LadderSettings, mistakes: Mistakes) -> None:
    with mistakes.noted("ladder", "stages"):
        staged = {index for names in ladder.stages for index in _named(plant, names)}
        for index, unit in enumerate(plant.units):
            if index not in {*staged, *plant.feeders} and unit.work is State.PRODUCING:
                raise SettingError((), f"never run '{unit.name}'", "Add it to a stage.")
            if index in staged and unit.work is State.GENERATING:
                raise SettingError((), f"cannot include '{unit.name}'", "It runs as a backup.")
    with mistakes.noted("ladder"):
        staged = {index for names in ladder.stages for index in plant.units_called(names)}
        pumps = plant.units_called(ladder.pumps)
        with mistakes.noted("ladder", "pumps"):
            _named(plant, ladder.pumps)
        for index in pumps:
            if index in staged or index not in plant.feeders:
                remedy = "List only units that have a to_tank and are in no stage."
                raise SettingError("pumps", f"cannot include '{plant.units[index].name}'", remedy)
        for stage, row in enumerate(ladder.pump_dod):
            if len(row) != len(pumps):
                remedy = f"Give one for each of the {len(pumps)} pumps."
                raise SettingError(("pump_dod", stage), f"has {len(row)} entries", remedy)


def _named(plant: Plant, names: Sequence[str]) -> list[int]:
    for name in names:
        if not plant.units_called([name]):
            known = (n for unit in plant.units for n in (plant.table_of[unit.name], unit.name))
            raise SettingError(
                (), f"no unit is called '{name}'", suggest(name, dict.fromkeys(known))
            )
    return plant.units_called(names)
