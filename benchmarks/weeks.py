"""Weeks of measured weather and prices for three plants, with the forecasts that were issued.

Weights were tuned on `TUNING`, and figures are reported on `REPORTED`. A week begins on a Monday
with nothing learnt. The load is a recorded household's two days, shuffled, shifted and scaled.
"""

import csv
import random
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from h2pilot.inputs import load_inputs
from plant_model.plantfile import read_plant

DATA = Path(__file__).parents[2] / "shared/data"
MONDAY = datetime(2026, 1, 5, tzinfo=UTC)
HOURS = 7 * 24
_KEPT_H = HOURS + 48  # so that the last day has its day-ahead prices

_GRID = """
[grid.grid]
max_import_kw = {0}
max_export_kw = {1}
market_price = true
import_price_per_kwh = {2}
"""
PLANTS = {
    "PV, battery, tank and grid": """
controller = { simulation_cycle_s = 900, outlook_h = 168, hydrogen_value_per_kg = 6 }
pv.roof.rated_power_kw = 20
battery.bank = { capacity_kwh = 20, rated_power_kw = 10, wear_cost_per_kwh = 0.03 }
load.shop = {}
tank.tank = { min_level_kg = 0.5, max_level_kg = 5, hydrogen_demand_g_min = 1.4 }
[electrolyzer.module]
count = 4
rated_power_kw = 2.4
min_load = 0.6
specific_energy_kwh_kg = 53
start_cost = 0.07
"""
    + _GRID.format(15, 15, 0.1),
    "Wind, tank and grid": """
controller.outlook_h = 168
wind.farm.rated_power_kw = 3000
tank.tank = { min_level_kg = 50, max_level_kg = 900, hydrogen_demand_g_min = 250 }
[electrolyzer.pem]
count = 2
rated_power_kw = 1000
min_load = 0.15
efficiency_curve = { load = [0.15, 0.4, 1.0], specific_energy_kwh_kg = [58, 52, 55] }
start_cost = 15
"""
    + _GRID.format(2000, 3000, 0.03),
    "Off grid, with fuel cells": """
controller = { simulation_cycle_s = 900, outlook_h = 168, hydrogen_value_per_kg = 8 }
pv.roof.rated_power_kw = 12
battery.bank = { capacity_kwh = 20, rated_power_kw = 8, wear_cost_per_kwh = 0.03 }
fuel_cell.cell = { count = 2, rated_power_kw = 2.5, start_cost = 0.2 }
tank.tank = { min_level_kg = 1, max_level_kg = 20, initial_level_kg = 12 }
load.house.unserved_cost_per_kwh = 5
[electrolyzer.module]
count = 2
rated_power_kw = 2.4
specific_energy_kwh_kg = 53
start_cost = 0.1
""",
}
PV, WIND, ISLAND = PLANTS
RATINGS_KW = {PV: 20, WIND: 3000, ISLAND: 12}


class Week(NamedTuple):
    plant: str
    site: str
    day: int
    """Of the site's year."""
    market: str = ""
    market_week: int = 0

    def __str__(self):
        return f"{self.site}, day {self.day}"


TUNING = [
    *(Week(PV, "greensboro", day, "poland", n) for day, n in ((20, 8), (140, 22), (290, 40))),
    *(Week(PV, "dk1-sun", 3 + 7 * n, "dk1", n) for n in (14, 38)),
    Week(PV, "piedmont", 60, "dk2", 9),
    *(Week(WIND, "dk1-wind", 3 + 7 * n, "dk1", n) for n in (5, 21, 44)),
    *(Week(WIND, "dk2-wind", 6 + 7 * n, "dk2", n) for n in (8, 30)),
    Week(WIND, "gefcom", 70, "poland", 13),
    *(Week(ISLAND, "greensboro", day) for day in (30, 100, 320)),
]
REPORTED = [
    *(
        Week(PV, "denver", day, "poland", n)
        for day, n in ((45, 4), (110, 17), (200, 30), (310, 47))
    ),
    *(Week(PV, "dk1-sun", 3 + 7 * n, "dk1", n) for n in (9, 19, 33, 42)),
    *(Week(WIND, "dk1-wind", 3 + 7 * n, "dk1", n) for n in (11, 27, 36, 48)),
    *(Week(WIND, "gefcom", day, "dk2", n) for day, n in ((20, 2), (140, 19), (230, 35), (320, 46))),
    *(Week(ISLAND, "denver", day) for day in (10, 120, 220, 330)),
    *(Week(ISLAND, "piedmont", day) for day in (40, 270)),
]

_SUNS = {
    "greensboro": ("723170TYA.CSV", -5),
    "denver": ("USA_CO_Denver.Intl.AP.725650_TMY3.epw", -7),
    "piedmont": ("pvgis_tmy_45.000_8.000_2005_2023.csv", 0),
}
_COLUMNS = {
    "dk1-sun": ("forecast/dk1_2021.csv", "pv_share"),
    "dk1-wind": ("forecast/dk1_2021.csv", "wind_share"),
    "dk2-wind": ("market/dk2_2019.csv", "wind_share"),
    "gefcom": ("forecast/gefcom2012_farm1_measured.csv", "wind_share"),
}
_FIRST_MONDAYS = {"dk1": 3, "dk2": 6, "poland": 2}


@cache
def _rows(file):
    with (DATA / file).open(newline="") as text:
        return list(csv.DictReader(text))


def _column(file, name):
    return np.array([float(row[name] or "nan") for row in _rows(file)])


def _read(file):
    grid = {"max_import_kw": 1, "max_export_kw": 0, "import_price_per_kwh": 0, "market_price": True}
    parts = {"electrolyzer": {"a": {"rated_power_kw": 1}}, "grid": {"grid": grid}}
    series = load_inputs([DATA / file], read_plant({"format": 1, **parts}), complete=False).series
    hours = int(len(series) * series.step_s // 3600)
    edges_s = [series.start_s + 3600 * hour for hour in range(hours + 1)]
    return series.start_s, {name: np.array(series.means(name, edges_s)) for name in series.columns}


@cache
def shares(site):
    """Of the rating, for each hour of a year that begins at the site's midnight."""
    if site in _COLUMNS:
        return _column(*_COLUMNS[site])
    file, offset_h = _SUNS[site]
    start_s, columns = _read(f"weather_year/{file}")
    return np.roll(columns["irradiance_w_m2"] / 1000, round(start_s / 3600 + offset_h) % 24)


@cache
def prices(market):
    if market == "poland":
        return np.nan_to_num(_read("prices/entsoe_day_ahead_PL_2022.csv")[1]["price_per_kwh"])
    file = {"dk1": "forecast/dk1_2021.csv", "dk2": "market/dk2_2019.csv"}[market]
    return _column(file, "price_eur_mwh") / 1000


def loads_kw(hours, seed):
    chance = random.Random(seed)
    days = _column("power/workshop_week.csv", "load_kw")[:576].reshape(2, 24, 12).mean(axis=2)
    made = (
        np.roll(chance.choice(days), chance.randint(-1, 1)) * chance.uniform(0.8, 1.2)
        for _ in range(hours // 24)
    )
    return np.concatenate([*made])


def columns_of(week, hours=_KEPT_H):
    columns = {"available_kw": RATINGS_KW[week.plant] * shares(week.site)[24 * week.day :][:hours]}
    if week.plant != WIND:
        columns["load_kw"] = loads_kw(hours, str(week))
    if week.market:
        first = 24 * (_FIRST_MONDAYS[week.market] + 7 * week.market_week)
        columns["price_per_kwh"] = prices(week.market)[first:][:hours]
    return columns


def issues_of(week, hours=_KEPT_H):
    """A column's name, and rows of the hour of issue, the hour, and the value. Or None."""
    first = 24 * week.day
    if week.site == "gefcom":
        rows = _rows("forecast/gefcom2012_farm1_issued_m_s.csv")
        zero = datetime(2010, 1, 1, tzinfo=UTC) + timedelta(hours=first)
        issued = [
            ((datetime.fromisoformat(x["issued"]) - zero) // timedelta(hours=1), x) for x in rows
        ]
        return "wind_speed_m_s", [
            (at, at + lead, row[f"plus_{lead}h"])
            for at, row in issued
            if -24 <= at < hours
            for lead in range(1, 49)
        ]
    if week.site.startswith("dk1"):  # each day's is from noon of the day before
        name = _COLUMNS[week.site][1].replace("share", "forecast_share")
        said_kw = RATINGS_KW[week.plant] * _column("forecast/dk1_2021.csv", name)[first:][:hours]
        return "available_kw", [(hour // 24 * 24 - 12, hour, x) for hour, x in enumerate(said_kw)]
    return None


def _stamp(hour):
    return (MONDAY + timedelta(hours=hour)).isoformat()


def write_week(week, folder, hours=_KEPT_H):
    """Writes plant.toml and input.csv, and issued.csv if there are forecasts."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plant.toml").write_text("format = 1\n" + PLANTS[week.plant])
    columns = columns_of(week, hours)
    rows = (
        [_stamp(hour), *map(str, x)] for hour, x in enumerate(zip(*columns.values(), strict=True))
    )
    (folder / "input.csv").write_text("\n".join(map(",".join, [["time", *columns], *rows])))
    if issues := issues_of(week, hours):
        lines = (f"{_stamp(at)},{_stamp(hour)},{value}" for at, hour, value in issues[1])
        (folder / "issued.csv").write_text("\n".join([f"issued,time,{issues[0]}", *lines]))
