"""Open-Meteo's weather and marine forecasts."""

import math
import re
from array import array
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, timezone
from itertools import pairwise
from typing import Any

from firmware_runner.forecasting.services.address import address
from firmware_runner.forecasting.services.reply import Reply, in_plain_unit
from plant_model.devices.wave import Wave
from plant_model.devices.wind import Wind
from plant_model.errors import InputError
from plant_model.plain_csv import microseconds, on_even_step
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from plant_model.units import DAY_S, HOUR_S

NAME = "Open-Meteo"
_MOST_DAYS = 16
_WIND_HEIGHTS_M = (10, 80, 120, 180)
_WIND = re.compile(r"wind_?speed_([1-9]\d{0,2})m")
# For each series, its variables, best first.
_VARIABLES = {
    "irradiance_w_m2": (
        "shortwave_radiation",
        "shortwave_radiation_instant",
        "global_tilted_irradiance",
    ),
    "wave_height_m": ("wave_height",),
    "wave_period_s": ("wave_period", "wave_peak_period"),
}
_MEANS_OF_THE_STEP_BEFORE = ("shortwave_radiation", "global_tilted_irradiance")


def url(feed: FeedSettings, plant: Plant) -> str:
    assert plant.position
    if feed.service == "open-meteo-marine":
        place, variables = "marine-api.open-meteo.com/v1/marine", ["wave_height", "wave_period"]
        at_sea = True
    else:
        hub_m = next((turbine.hub_height_m for turbine in plant.all(Wind)), 10.0)
        # Every model has the wind at 10 m, so that is there to fall back on.
        heights_m = sorted({10, min(_WIND_HEIGHTS_M, key=lambda m: _apart(m, hub_m))})
        place = "api.open-meteo.com/v1/forecast"
        variables = [*(f"wind_speed_{m}m" for m in heights_m), "shortwave_radiation"]
        at_sea = bool(plant.all(Wave)) if feed.at_sea is None else feed.at_sea
    reach_h = max(plant.controller.horizon_h, plant.controller.outlook_h)
    query = {
        "latitude": plant.position.latitude_deg,
        "longitude": plant.position.longitude_deg,
        "cell_selection": "sea" if at_sea else "land",
        "hourly": ",".join(variables),
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        # The days begin at midnight UTC, and must cover every plan until the reply is stale.
        "forecast_days": min(_MOST_DAYS, 1 + math.ceil((reach_h + feed.stale_h) / 24)),
        "apikey": "{api_key}",
    }
    return address(feed, f"https://{'customer-' if feed.api_key_file else ''}{place}", query)


def quota_wait_s(reason: str, now_s: float) -> float:
    """It names the limit that is spent, and each begins anew with its minute, hour or day."""
    period_s = DAY_S if "daily" in reason.lower() else HOUR_S if "hourly" in reason.lower() else 60
    return period_s - now_s % period_s


def read(document: Mapping[str, Any], hub_height_m: float) -> Reply:
    """Its times keep one offset throughout, even across a clock change."""
    zone = timezone(timedelta(seconds=document.get("utc_offset_seconds", 0)))
    choices = {
        block: _variables(document.get(block, {}), hub_height_m)
        for block in ("minutely_15", "hourly")
    }
    block = max(choices, key=lambda each: len(choices[each]))
    if not (chosen := choices[block]):
        remedy = "Ask for hourly wind_speed_10m, shortwave_radiation, wave_height or wave_period."
        raise InputError("has no values for wind, irradiance or waves", remedy=remedy)
    data, units = document[block], document[f"{block}_units"]
    times_us = array("q", (microseconds(_moment(each, zone)) for each in data["time"]))
    if any(len(data[variable]) != len(times_us) for variable in chosen.values()):
        raise ValueError("its lists differ in length")
    origins = {name: (variable, units[variable]) for name, variable in chosen.items()}
    columns = {name: in_plain_unit(name, data[key], unit) for name, (key, unit) in origins.items()}
    reply = Reply(NAME, _as_means(on_even_step(times_us, columns), chosen), origins)
    reply.in_plane = chosen.get("irradiance_w_m2") == "global_tilted_irradiance"
    reply.has_energy_period = chosen.get("wave_period_s") == "wave_period"
    if wind := _WIND.fullmatch(chosen.get("wind_speed_m_s", "")):
        reply.wind_height_m = float(wind[1])
    if "latitude" in document:
        reply.location_deg = (float(document["latitude"]), float(document["longitude"]))
    return reply


def _as_means(given: Series, variables: Mapping[str, str]) -> Series:
    """Over the step after each time. It gives values at an instant, or means of the step before."""
    late = {name for name, each in variables.items() if each in _MEANS_OF_THE_STEP_BEFORE}
    if late == given.columns.keys():
        return Series(given.start_s - given.step_s, given.step_s, given.columns)
    columns = {
        name: array("d", [*values[1:], math.nan]) if name in late else _midway(values)
        for name, values in given.columns.items()
    }
    return Series(given.start_s, given.step_s, columns)


def _midway(instants: Sequence[float]) -> "array[float]":
    """One that has no successor holds."""
    pairs = pairwise([*instants, math.nan])
    return array("d", (a if math.isnan(b) else (a + b) / 2 for a, b in pairs))


def _apart(height_m: float, other_m: float) -> float:
    """Shear goes by the ratio of heights."""
    return abs(math.log(height_m / other_m))


def _variables(data: Mapping[str, Any], hub_height_m: float) -> dict[str, str]:
    """The best one that has values, for each series."""
    heights_m = {key: int(match[1]) for key in data if (match := _WIND.fullmatch(key))}
    winds = sorted(heights_m, key=lambda key: _apart(heights_m[key], hub_height_m))
    chosen = {}
    for name, variables in {"wind_speed_m_s": winds, **_VARIABLES}.items():
        if usable := [key for key in variables if any(x is not None for x in data.get(key, ()))]:
            chosen[name] = usable[0]
    return chosen


def _moment(time: str | float, zone: timezone) -> datetime:
    if not isinstance(time, str):
        return datetime.fromtimestamp(time, zone)
    moment = datetime.fromisoformat(time)
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
