"""Reads a plant file and a plain CSV for the MILP of hindsight, with no code of h2pilot."""

import csv
import tomllib
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.peers.network_clock import Clock, daily_length
from benchmarks.peers.network_contracts import (
    DemandCharge,
    Matching,
    Offtake,
    read_demand_charge,
    read_matching,
    read_offtakes,
)
from benchmarks.peers.network_keys import (
    SETTINGS,
    SOURCES,
    STATED_KEYS,
    UnsupportedError,
    devices,
    stated,
)
from benchmarks.peers.network_units import Unit, read_units

KG_H_PER_G_MIN = 0.06


@dataclass(frozen=True)
class Battery:
    capacity_kwh: float
    low_kwh: float
    high_kwh: float
    first_kwh: float
    rated_power_kw: float
    efficiency: float
    wear_cost_per_kwh: float


@dataclass(frozen=True)
class Tank:
    low_kg: float
    high_kg: float
    first_kg: float
    demand_kg_h: np.ndarray
    unmet_cost_per_kg: float | None  # without one, the demand must be met


@dataclass(frozen=True)
class Load:
    load_kw: np.ndarray
    unserved_cost_per_kwh: float | None  # without one, it must be served


@dataclass(frozen=True)
class Grid:
    max_import_kw: float
    max_export_kw: float
    import_price_per_kwh: np.ndarray
    export_price_per_kwh: np.ndarray
    demand_charge: DemandCharge | None


@dataclass(frozen=True)
class Case:
    """A plant and its input, with a value of each series for each step."""

    times: list[datetime]
    step_h: float
    available_kw: np.ndarray
    units: list[Unit]
    batteries: dict[str, Battery]
    tanks: dict[str, Tank]
    loads: dict[str, Load]
    grids: dict[str, Grid]
    offtakes: dict[str, Offtake]
    matching: Matching | None


def read_case(plant_path, input_path, step_s=None, duration_s=None):
    """By default the whole input, in its own steps. `step_s` must divide those."""
    plant = tomllib.loads(Path(plant_path).read_text(encoding="utf-8"))
    if unknown := set(plant) - {*SOURCES, *STATED_KEYS, *SETTINGS.split(), "matching"}:
        raise UnsupportedError(f"no equations for {', '.join(sorted(unknown))}")
    times, step, columns = _read_input(input_path, step_s, duration_s)
    if any(kind in plant for kind in SOURCES) and "available_kw" not in columns:
        raise UnsupportedError("sources need the column available_kw")

    def series(name, key, alone):
        """A device's own column, or the plain one if no other device could be meant."""
        if key in columns and not alone:
            raise UnsupportedError(f"the column {key} must name its device")
        return columns.get(f"{name}.{key}", columns.get(key))

    grids, tanks, loads = (devices(plant, kind) for kind in ("grid", "tank", "load"))
    zoned = [plant.get("site", {}), *grids.values()]
    zone = next((keys["time_zone"] for keys in zoned if "time_zone" in keys), "UTC")
    clock = Clock(times[0].timestamp(), step.total_seconds(), len(times), zone)
    offtakes = read_offtakes(plant, list(tanks), clock)
    value_per_kg = plant.get("controller", {}).get("hydrogen_value_per_kg")
    if value_per_kg is None and offtakes and not tanks:
        [value_per_kg] = (offtake.price_per_kg for offtake in offtakes.values())
    return Case(
        times,
        step.total_seconds() / 3600,
        columns.get("available_kw", np.zeros(len(times))),
        read_units(plant, list(tanks), value_per_kg, bool(offtakes)),
        {name: _battery(keys) for name, keys in devices(plant, "battery").items()},
        {
            name: _tank(keys, series(name, "hydrogen_demand_g_min", len(tanks) == 1), clock)
            for name, keys in tanks.items()
        },
        {
            name: _load(keys, series(name, "load_kw", len(loads) == 1), len(times))
            for name, keys in loads.items()
        },
        {name: _grid(keys, columns, clock) for name, keys in grids.items()},
        offtakes,
        read_matching(plant["matching"], columns, clock) if "matching" in plant else None,
    )


def _read_input(path, step_s, duration_s):
    with Path(path).open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    stamps = [datetime.fromisoformat(row.pop("time")) for row in rows]
    stamps = [x.astimezone(UTC) if x.tzinfo else x.replace(tzinfo=UTC) for x in stamps]
    if len(spacings := set(np.diff(stamps))) != 1:
        raise UnsupportedError("the input needs two or more rows, evenly spaced")
    [spacing] = spacings
    step = timedelta(seconds=step_s) if step_s else spacing
    span = timedelta(seconds=duration_s) if duration_s else spacing * len(rows)
    if spacing % step or span % step or span > spacing * len(rows):
        raise UnsupportedError("the input's rows and the duration must be whole steps of the input")
    steps = span // step
    columns = {
        name: np.repeat([float(row[name]) for row in rows], spacing // step)[:steps]
        for name in rows[0]
    }
    return [stamps[0] + k * step for k in range(steps)], step, columns


def _battery(keys):
    socs = keys.get("min_soc", 0.1), keys.get("max_soc", 0.95), keys.get("initial_soc", 0.5)
    return Battery(
        keys["capacity_kwh"],
        *(soc * keys["capacity_kwh"] for soc in socs),
        keys["rated_power_kw"],
        keys.get("efficiency", 0.95),
        keys.get("wear_cost_per_kwh", 0),
    )


def _tank(keys, measured_g_min, clock):
    if measured_g_min is not None:  # what really happens; the keys are only what is expected
        demand_kg_h = KG_H_PER_G_MIN * measured_g_min
    else:
        demand_kg_h = np.full(clock.steps, KG_H_PER_G_MIN * keys.get("hydrogen_demand_g_min", 0))
        own_clock = replace(clock, zone_name=keys.get("time_zone", clock.zone_name))
        for table in keys.get("timetable", []):
            period = stated(table, f"{keys['table']}.timetable", "start end days kg")
            length_h = daily_length(period).total_seconds() / 3600
            demand_kg_h += own_clock.share_within(own_clock.daily(period)) * period["kg"] / length_h
    low_kg, high_kg = keys.get("min_level_kg", 0), keys["max_level_kg"]
    first_kg = keys.get("initial_level_kg", (low_kg + high_kg) / 2)
    return Tank(low_kg, high_kg, first_kg, demand_kg_h, keys.get("unmet_cost_per_kg"))


def _load(keys, measured_kw, steps):
    load_kw = np.full(steps, float(keys["load_kw"])) if measured_kw is None else measured_kw
    return Load(load_kw, keys.get("unserved_cost_per_kwh"))


def _grid(keys, columns, clock):
    if keys.get("market_price") and "price_per_kwh" not in columns:
        raise UnsupportedError(f"{keys['table']} needs the column price_per_kwh")
    market_per_kwh = columns["price_per_kwh"] if keys.get("market_price") else 0
    own = keys["import_price_per_kwh"], keys.get("export_price_per_kwh", 0)
    buy, sell = (np.full(clock.steps, float(price)) for price in own)
    place = f"{keys['table']}.tariff"
    for table in reversed(keys.get("tariff", [])):  # so that the first that fits wins
        period = stated(table, place, "start end days import_price_per_kwh export_price_per_kwh")
        within = clock.steps_within(clock.daily(period), place)
        buy[within] = period["import_price_per_kwh"]
        sell[within] = period.get("export_price_per_kwh", own[1])
    return Grid(
        keys["max_import_kw"],
        keys["max_export_kw"],
        buy + keys.get("import_market_factor", 1) * market_per_kwh,
        sell + keys.get("export_market_factor", 1) * market_per_kwh,
        read_demand_charge(keys, clock) if "demand_charge" in keys else None,
    )
