"""The arithmetic of `size`: from the producers' rating to water flows, tanks and battery.

It follows Serna's thesis (University of Valladolid), sections 3.1.2.2 and 3.2.3.
"""

import copy
import math
from collections.abc import Iterable
from typing import Any

from firmware_runner.strategies.rule_based.ladder import SPENT_CYCLES
from plant_model.devices.base import Device
from plant_model.devices.lead_acid import LeadAcid
from plant_model.devices.storage import Battery
from plant_model.devices.unit import Unit
from plant_model.devices.water import Pump, WaterTank
from plant_model.network import HYDROGEN
from plant_model.plant import Plant
from plant_model.plantfile import read_plant
from plant_model.units import HOUR_S

# The keys that grow with a unit. A stack grows by its cells' area, so its current density stays.
_EXTENSIVE = (
    *("rated_power_kw", "standby_power_kw", "flow_m3_h", "ramp_kw_s", "start_cost_kg"),
    *("cell_area_cm2", "min_current_a", "max_current_a", "standby_current_a"),
    *("tracking_target_nm3_h", "start_cost", "wear_cost_per_h", "startup_power_kw"),
    *("power_kw", "hydrogen_kg_h", "hydrogen_nm3_h"),  # of a curve
)

# A tank is filled faster than it is drawn, or it would never recover.
_FLOW_MARGIN = 1.25
_POWER_MARGIN = 1.1
_DIGITS = 4


def producers(plant: Plant) -> list[Unit]:
    """The electrolyzers; without any, the lines whose water leaves the plant."""
    leaving = (unit for unit in plant.units if isinstance(unit, Pump) and not unit.to_tank)
    return list(plant.makers(HYDROGEN) or leaving)


def with_producers_scaled(plant: Plant, factor: float, autonomy_h: float) -> Plant:
    """The plant with its producers that much larger, and its water supply to match."""
    plant = _scaled(plant, producers(plant), factor)
    tanks = plant.all(WaterTank)
    for _ in tanks:  # each pass settles one more tank on the way upstream
        for tank in tanks:
            filling = [plant.units[i] for i, _, per_h in plant.unit_flows[tank.name] if per_h > 0]
            fill_m3_h, draw_m3_h = _flows_m3_h(plant, tank)
            if fill_m3_h and draw_m3_h:
                factor = _FLOW_MARGIN * draw_m3_h / fill_m3_h
                plant = plant if abs(factor - 1) < 2e-3 else _scaled(plant, filling, factor)
    return _with_tanks(plant, autonomy_h)


def _flows_m3_h(plant: Plant, tank: WaterTank) -> tuple[float, float]:
    """Into it and out of it, with everything at full load."""
    flows = [per_h for _, _, per_h in plant.unit_flows[tank.name]]
    return sum(x for x in flows if x > 0), tank.demand_m3_h - sum(x for x in flows if x < 0)


def _with_tanks(plant: Plant, autonomy_h: float) -> Plant:
    """Each holds the autonomy below its low mark, so that it has it at all times."""
    document, cycle_h = _draft(plant), plant.controller.simulation_cycle_s / HOUR_S
    for tank in plant.all(WaterTank):
        fill_m3_h, draw_m3_h = _flows_m3_h(plant, tank)
        if draw_m3_h:
            usable = max(tank.low_fill - plant.controller.store_margin, tank.low_fill / 10)
            for_autonomy_m3 = draw_m3_h * (autonomy_h + cycle_h) / usable
            range_m3 = max(for_autonomy_m3, fill_m3_h * cycle_h / tank.band_fill)
            table = _table(document, plant, tank)
            table["max_level_m3"] = _rounded(tank.min_level_m3 + range_m3, up=True)
            table.pop("initial_level_m3", None)
    return read_plant(document)


def with_battery(plant: Plant, full_load_kw: float, autonomy_h: float) -> Plant:
    """Its batteries grow alike, until they carry a load for so long between their limits."""
    document = _draft(plant)
    if not plant.all(Battery):
        document["battery"] = {"added-battery": {"capacity_kwh": 1.0, "rated_power_kw": 1.0}}
        plant = read_plant(document)
    settings, batteries = plant.controller, plant.all(Battery)
    # The last cycle's worth of charge is never drawn.
    span_h = autonomy_h + SPENT_CYCLES * settings.simulation_cycle_s / HOUR_S
    whole_kwh = sum(battery.capacity_kwh for battery in batteries)
    for battery in batteries:
        power_kw = full_load_kw * battery.capacity_kwh / whole_kwh
        usable = (battery.max_soc - battery.reserve_soc) * (1 - 2 * settings.store_margin)
        key = "capacity_ah" if isinstance(battery, LeadAcid) else "capacity_kwh"
        table, sized = _table(document, plant, battery), battery
        table["rated_power_kw"] = _rounded(_POWER_MARGIN * power_kw, up=True)
        for _ in range(12):  # a lead-acid battery's losses depend on its size
            drain_kw = -sized.flow(-power_kw).inflow_per_h[battery.name]
            growth = drain_kw * span_h / usable / sized.capacity_kwh
            table[key] = _rounded(getattr(sized, key) * growth, up=True)
            sized = next(b for b in read_plant(document).all(Battery) if b.name == battery.name)
    return read_plant(document)


def _scaled(plant: Plant, units: Iterable[Unit], factor: float) -> Plant:
    document = _draft(plant)
    for unit in {plant.table_of[unit.name]: unit for unit in units}.values():
        table = _table(document, plant, unit)
        for keys in (table, table.get("efficiency_curve", {})):
            for key in keys.keys() & _EXTENSIVE:
                each = keys[key] if isinstance(keys[key], list) else [keys[key]]
                scaled = [_rounded(number * factor) for number in each]
                keys[key] = scaled if isinstance(keys[key], list) else scaled[0]
    return read_plant(document)


def _draft(plant: Plant) -> dict[str, Any]:
    return copy.deepcopy(dict(plant.document))


def _table(document: dict[str, Any], plant: Plant, device: Device) -> Any:
    return document[device.KIND][plant.table_of[device.name]]


def _rounded(number: float, *, up: bool = False) -> float:
    if not number:
        return 0.0
    decimals = _DIGITS - 1 - math.floor(math.log10(number))
    return round(number + up * 0.499 * 10.0**-decimals, decimals)
