"""The JSON replies of Open-Meteo, Solcast and Nord Pool, as series in the plain columns."""

import json
import math
import re
from array import array
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from typing import Any

from plant_model.errors import InputError, suggest
from plant_model.plain_csv import MAX_ROWS, microseconds, on_even_step
from plant_model.quantities import QUANTITIES
from plant_model.series import Series
from plant_model.units import parse_time

MAX_NESTING = 32

# For each series, a service's variables, best first.
_WIND = re.compile(r"wind_?speed_(\d{1,3})m")
_OPEN_METEO = {
    "irradiance_w_m2": (
        "shortwave_radiation",
        "shortwave_radiation_instant",
        "global_tilted_irradiance",
    ),
    "wave_height_m": ("wave_height",),
    "wave_period_s": ("wave_peak_period", "wave_period"),
}
_SOLCAST = {
    "available_kw": {"pv_estimate": "kW", "pv_power_rooftop": "kW", "pv_power_advanced": "MW"},
    "irradiance_w_m2": {"ghi": "W/m²", "gti": "W/m²"},
    "wind_speed_m_s": {"wind_speed_10m": "m/s"},
}


@dataclass
class Reply:
    format: str
    series: Series
    origins: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The name and the unit that each series had."""
    wind_height_m: float | None = None
    in_plane: bool = False
    location_deg: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{|\[\s*[\[{"\]])', text))


def parse_json(text: str) -> Any:
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]++|\\.?)*+"?|[\[\]{}]', text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_NESTING:
            cause = f"is nested deeper than the limit of {MAX_NESTING}"
            raise InputError(cause, remedy="Check that it is the right file.")
    try:
        return json.loads(text)
    except ValueError as error:
        cause = f"is not valid JSON ({getattr(error, 'msg', 'a number is too long')})"
        line = getattr(error, "lineno", None)
        raise InputError(cause, remedy="It may be cut off: fetch it again.", line=line) from None


def read_reply(document: Any, area: str = "") -> Reply:
    """`area` chooses among the bidding zones of a price reply."""
    if isinstance(document, list) and len(document) == 1:
        document = document[0]
    keys = set(document) if isinstance(document, dict) else set()
    read: Callable[[], Reply]
    if keys & {"error", "response_status"}:
        cause = f"holds the service's error, not data: {error_reason(document)}"
        raise InputError(cause, remedy="Mend the request, and fetch it again.")
    if keys & {"hourly_units", "minutely_15_units", "utc_offset_seconds"}:
        name, read = "Open-Meteo", lambda: _open_meteo(document)
    elif keys & {"forecasts", "estimated_actuals"}:
        name, read = "Solcast", lambda: _solcast(document)
    elif keys & {"multiAreaEntries", "multiIndexEntries"}:
        name, read = "Nord Pool", lambda: _nord_pool(document, area)
    else:
        remedy = "Known are PVGIS, Solcast, Nord Pool, and Open-Meteo for one location."
        raise InputError("is JSON of no known kind", remedy=remedy)
    try:
        reply = read()
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, OSError) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        cause = f"is not a whole {name} reply ({detail[:100]})"
        raise InputError(cause, remedy="Fetch it again, and keep it unchanged.") from None
    reply.format = name
    return reply


def error_reason(document: Any) -> str:
    """What a service says went wrong."""
    if isinstance(document, dict) and isinstance(document.get("response_status"), dict):
        document = document["response_status"]
    keys = ("reason", "message", "title", "error") if isinstance(document, dict) else ()
    reason = next((document[key] for key in keys if isinstance(document.get(key), str)), "")
    return "".join(filter(str.isprintable, reason))


def _values(name: str, numbers: Iterable[Any], unit: str) -> "array[float]":
    quantity = QUANTITIES[name]
    if not (size := quantity.size_of(unit)):
        raise InputError(f"the unit '{unit}' is not known", key=name)
    return array("d", (math.nan if each is None else size * float(each) for each in numbers))


def _has_values(numbers: Iterable[Any]) -> bool:
    return any(each is not None for each in numbers)


def _open_meteo(document: Mapping[str, Any]) -> Reply:
    """Its times keep one offset throughout, even across a clock change."""
    zone = timezone(timedelta(seconds=document.get("utc_offset_seconds", 0)))
    choices = {block: _variables(document.get(block, {})) for block in ("minutely_15", "hourly")}
    block = max(choices, key=lambda each: len(choices[each]))
    if not (chosen := choices[block]):
        remedy = "Ask for hourly wind_speed_10m, shortwave_radiation, wave_height or wave_period."
        raise InputError("has no values for wind, irradiance or waves", remedy=remedy)
    data, units = document[block], document[f"{block}_units"]
    times_us = array("q", (microseconds(_moment(each, zone)) for each in data["time"]))
    if any(len(data[variable]) != len(times_us) for variable in chosen.values()):
        raise ValueError("its lists differ in length")
    origins = {name: (variable, units[variable]) for name, variable in chosen.items()}
    columns = {name: _values(name, data[key], unit) for name, (key, unit) in origins.items()}
    reply = Reply("", on_even_step(times_us, columns), origins)
    if (radiation := chosen.get("irradiance_w_m2")) and not radiation.endswith("_instant"):
        # Each value is the mean of the step before its time.
        series = reply.series
        if len(chosen) == 1:
            reply.series = replace(series, start_s=series.start_s - series.step_s)
        else:
            earlier = array("d", [*series.columns["irradiance_w_m2"][1:], math.nan])
            reply.series = replace(series, columns={**series.columns, "irradiance_w_m2": earlier})
    reply.in_plane = radiation == "global_tilted_irradiance"
    if wind := _WIND.fullmatch(chosen.get("wind_speed_m_s", "")):
        reply.wind_height_m = float(wind[1])
    if chosen.get("wave_period_s") == "wave_period":
        reply.notes.append("the mean wave period stands in for the peak period, which is longer")
    if "latitude" in document:
        reply.location_deg = (float(document["latitude"]), float(document["longitude"]))
    return reply


def _variables(data: Mapping[str, Any]) -> dict[str, str]:
    """The best one that has values, for each series. Of winds, that is the nearest to 100 m."""
    heights_m = {key: int(match[1]) for key in data if (match := _WIND.fullmatch(key))}
    winds = sorted(heights_m, key=lambda key: abs(heights_m[key] - 100))
    chosen = {}
    for name, variables in {"wind_speed_m_s": winds, **_OPEN_METEO}.items():
        if usable := [variable for variable in variables if _has_values(data.get(variable, ()))]:
            chosen[name] = usable[0]
    return chosen


def _moment(time: str | float, zone: timezone) -> datetime:
    if not isinstance(time, str):
        return datetime.fromtimestamp(time, zone)
    moment = datetime.fromisoformat(time)
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def _solcast(document: Mapping[str, Any]) -> Reply:
    records = document.get("forecasts") or document["estimated_actuals"]
    origins = {}
    for name, variables in _SOLCAST.items():
        if usable := [variable for variable in variables if variable in records[0]]:
            origins[name] = (usable[0], variables[usable[0]])
    if not origins:
        raise KeyError("pv_estimate or ghi")
    spans_us = []
    for record in records:
        period = re.fullmatch(r"PT(?:(\d+)H)?(?:(\d+)M)?", record["period"])
        if not period:
            raise ValueError(f"the period {record['period']} is not known")
        end_us = microseconds(parse_time(record["period_end"]))
        spans_us.append(
            (end_us - 60_000_000 * (60 * int(period[1] or 0) + int(period[2] or 0)), end_us)
        )
    columns = {
        name: _values(name, (record.get(key) for record in records), unit)
        for name, (key, unit) in origins.items()
    }
    in_plane = origins.get("irradiance_w_m2", ("",))[0] == "gti"
    return Reply("", _from_spans(spans_us, columns), origins, 10.0, in_plane)


def _nord_pool(document: Mapping[str, Any], area: str) -> Reply:
    entries = document.get("multiAreaEntries") or document.get("multiIndexEntries")
    if not entries:
        raise InputError("has no prices", remedy="Fetch it again once they are published.")
    area = choose_area(area, list(entries[0]["entryPerArea"]))
    spans_us = [
        (
            microseconds(parse_time(each["deliveryStart"])),
            microseconds(parse_time(each["deliveryEnd"])),
        )
        for each in entries
    ]
    prices = _values(
        "price_per_kwh", (each["entryPerArea"].get(area) for each in entries), "per MWh"
    )
    origins = {"price_per_kwh": (area, f"{document['currency']}/MWh")}
    return Reply("", _from_spans(spans_us, {"price_per_kwh": prices}), origins)


def choose_area(wanted: str, areas: list[str]) -> str:
    for area in areas:
        if wanted.lower() == area.lower() or (not wanted and len(areas) == 1):
            return area
    if wanted:
        raise InputError(f"has no area '{wanted}'", remedy=suggest(wanted, areas))
    remedy = "Choose one with the setting area, under [input] or the forecast's table."
    raise InputError(f"has several areas: {', '.join(areas)}", remedy=remedy)


def _from_spans(spans_us: list[tuple[int, int]], columns: "dict[str, array[float]]") -> Series:
    """On the longest step that fits every span."""
    start_us, end_us = min(span[0] for span in spans_us), max(span[1] for span in spans_us)
    step_us = math.gcd(*(edge_us - start_us for span in spans_us for edge_us in span))
    lengths_us = [end - start for start, end in spans_us]
    if min(lengths_us) <= 0 or max(end_us - start_us, sum(lengths_us)) > MAX_ROWS * step_us:
        raise ValueError("its periods are not regular")
    even = {name: array("d", [math.nan]) * ((end_us - start_us) // step_us) for name in columns}
    for row, span in enumerate(spans_us):
        for index in range(*((edge_us - start_us) // step_us for edge_us in span)):
            for name, values in columns.items():
                even[name][index] = values[row]
    return Series(start_us / 1e6, step_us / 1e6, even)
