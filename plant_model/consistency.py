"""Refuses a mix of devices that makes no sense, and says which strategies fit one that does."""

import math
from collections import Counter
from collections.abc import Callable

from plant_model.devices.base import HYDROGEN, WATER, Device, State
from plant_model.devices.grid import Grid
from plant_model.devices.load import Load
from plant_model.devices.tank import Tank
from plant_model.devices.water import WaterTank
from plant_model.errors import suggest
from plant_model.modbus import check_links
from plant_model.plant import Plant
from plant_model.schema import SettingError, keys_of
from plant_model.settings.phases import SOLAR_STRATEGIES
from plant_model.water_checks import check_water_and_rules


def _suits_phases(plant: Plant, *, reversible: bool) -> bool:
    if not (len(plant.units) == 1 and plant.sources and plant.grid and plant.tank):
        return False
    known = (*plant.units, *plant.sources, plant.grid, plant.tank, plant.load)
    is_reversible = State.GENERATING in plant.units[0].mode
    return is_reversible == reversible and all(device in known for device in plant.devices)


_PHASED = "one {}, a source, a tank and a grid, and nothing else but a load"

# Each strategy, with what a plant needs for it, in words and as a test.
STRATEGIES: dict[str, tuple[str, Callable[[Plant], bool]]] = {
    "economic": ("an electrolyzer", lambda plant: bool(plant.hydrogen_units)),
    "tracking": (
        "a plant without a grid or a tank",
        lambda plant: (
            not plant.grid and not plant.tank_flows and plant.units == plant.hydrogen_units
        ),
    ),
    **dict.fromkeys(
        SOLAR_STRATEGIES,
        (_PHASED.format("electrolyzer"), lambda plant: _suits_phases(plant, reversible=False)),
    ),
    "three-phase": (
        _PHASED.format("reversible cell"),
        lambda plant: _suits_phases(plant, reversible=True),
    ),
    "ladder": (
        "a battery, and a table [ladder] with its stages",
        lambda plant: bool(plant.ladder) and any(each.PLANNED for each in plant.storages),
    ),
    "priority": ("a water tank", lambda plant: bool(plant.all(WaterTank))),
    "rules": ("", lambda plant: True),
}

WITHOUT_SOLVER = ("ladder", "priority", "rules")

_ONLY_ONE: dict[type[Device], str] = {
    Tank: "Vessels on one header are one tank: add their contents up.",
    Grid: "A plant has one grid connection.",
    Load: "Add the loads up as one.",
}


def strategies_for(plant: Plant) -> list[str]:
    return [name for name, (_, fits) in STRATEGIES.items() if fits(plant)]


def check_plant(plant: Plant) -> None:
    _check_names(plant)
    _check_mix(plant)
    check_water_and_rules(plant)
    _check_strategy(plant)
    _check_costs(plant)
    check_links(plant)
    unit_names = [name for unit in plant.units for name in (plant.table_of[unit.name], unit.name)]
    for index, window in enumerate(plant.maintenance):
        if window.device not in unit_names:
            remedy = suggest(window.device, dict.fromkeys(unit_names))
            cause = f"no unit is called '{window.device}'"
            raise SettingError(("maintenance", index, "device"), cause, remedy)


def _check_names(plant: Plant) -> None:
    uses = Counter(device.name for device in plant.devices)
    for device in reversed(plant.devices):
        path = (device.KIND, plant.table_of[device.name])
        if uses[device.name] > 1:
            cause = f"the name '{device.name}' is used twice"
            raise SettingError(path, cause, "Give each device a name of its own.")
        if not device.name.strip() or not device.name.isprintable():
            raise SettingError(path, "the name is blank or unprintable", "Rename the device.")
        if device.name == WATER:
            raise SettingError(path, f"the name '{WATER}' is reserved", "Rename the device.")
        if device.name == HYDROGEN and not isinstance(device, Tank):
            raise SettingError(
                path, f"only a tank may be called '{HYDROGEN}'", "Rename the device."
            )


def _check_mix(plant: Plant) -> None:
    for kind, remedy in _ONLY_ONE.items():
        if extra := plant.all(kind)[1:]:
            path = (kind.KIND, plant.table_of[extra[0].name])
            raise SettingError(path, f"is a second {kind.KIND}", remedy)
    if not plant.units:
        remedy = "Add one, such as [electrolyzer.first] with its rated_power_kw."
        raise SettingError((), "the plant has no electrolyzer or pump", remedy)
    supply_kw = plant.source_rating_kw + (plant.grid.max_import_kw if plant.grid else 0.0)
    if not supply_kw:
        remedy = "Add a source (wind, wave, pv or source), or a grid that allows import."
        raise SettingError((), "nothing supplies the plant with power", remedy)
    supply_kw += sum(storage.rated_power_kw for storage in plant.storages)
    for unit in plant.units:
        path = (unit.KIND, plant.table_of[unit.name])
        least_kw = unit.power_range_kw[State.PRODUCING][0]
        if least_kw > supply_kw:
            cause = f"needs {least_kw:,.6g} kW to run, and at most {supply_kw:,.6g} kW can reach it"
            raise SettingError(path, cause, "Check the ratings and their units.")
        if State.GENERATING in unit.mode and not plant.tank:
            raise SettingError(path, "has no hydrogen to run on as a fuel cell", "Add a tank.")


def _check_costs(plant: Plant) -> None:
    for device in plant.devices:
        if device.cost and device.cost.per:
            numbers = (key for key, each in keys_of(type(device)).items() if each.is_number)
            sizes = [key for key in numbers if 0 < (getattr(device, key) or 0) < math.inf]
            if device.cost.per not in sizes:
                path = (device.KIND, plant.table_of[device.name], "cost", "per")
                cause = f"the device has no number called '{device.cost.per}'"
                raise SettingError(path, cause, suggest(device.cost.per, sizes))


def _check_strategy(plant: Plant) -> None:
    strategy, path = plant.controller.strategy, ("controller", "strategy")
    fitting = strategies_for(plant)
    if strategy not in STRATEGIES:
        raise SettingError(path, f"'{strategy}' is not a strategy", suggest(strategy, fitting))
    if strategy not in fitting:
        cause = f"'{strategy}' needs {STRATEGIES[strategy][0]}"
        raise SettingError(path, cause, f"Choose from: {', '.join(fitting)}.")
