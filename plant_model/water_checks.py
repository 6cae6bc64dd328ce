"""Refuses pipework, stages and priorities that name what the plant does not have."""

from collections.abc import Sequence

from plant_model.devices.water import Pump, WaterTank
from plant_model.errors import suggest
from plant_model.plant import Plant
from plant_model.schema import SettingError, inside
from plant_model.settings.rules import LadderSettings


def check_water_and_rules(plant: Plant) -> None:
    _check_pipework(plant)
    with inside("priority", "order"):
        _named(plant, plant.priority.order)
    if plant.ladder:
        with inside("ladder"):
            _check_ladder(plant, plant.ladder)


def _check_pipework(plant: Plant) -> None:
    tanks = [tank.name for tank in plant.all(WaterTank)]
    for unit in plant.units:
        for key in ("from_tank", "to_tank"):
            if (name := getattr(unit, key, "")) and name not in tanks:
                remedy = suggest(name, tanks) or f"Add a table [water_tank.{name}]."
                path = (unit.KIND, plant.table_of[unit.name], key)
                raise SettingError(path, f"no water tank is called '{name}'", remedy)


def _check_ladder(plant: Plant, ladder: LadderSettings) -> None:
    with inside("stages"):
        staged = {index for names in ladder.stages for index in _named(plant, names)}
    with inside("pumps"):
        pumps = _named(plant, ladder.pumps)
    for index, unit in enumerate(plant.units):
        fills_a_tank = isinstance(unit, Pump) and unit.to_tank
        if index in pumps and (index in staged or not fills_a_tank):
            remedy = "List only units that have a to_tank and are in no stage."
            raise SettingError("pumps", f"cannot include '{unit.name}'", remedy)
        if index not in staged and not fills_a_tank:
            raise SettingError("stages", f"never run '{unit.name}'", "Add it to a stage.")
    for stage, row in enumerate(ladder.pump_dod):
        if len(row) != len(pumps):
            remedy = f"Give one for each of the {len(pumps)} pumps."
            raise SettingError(("pump_dod", stage), f"has {len(row)} entries", remedy)


def _named(plant: Plant, names: Sequence[str]) -> list[int]:
    for name in names:
        if not plant.units_called([name]):
            known = (
                each for unit in plant.units for each in (plant.table_of[unit.name], unit.name)
            )
            raise SettingError(
                (), f"no unit is called '{name}'", suggest(name, dict.fromkeys(known))
            )
    return plant.units_called(names)
