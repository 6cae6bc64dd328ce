"""Forecast.Solar's estimate of what a plane of PV makes."""

import math
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise, takewhile
from typing import Any

from firmware_runner.forecasting.services.address import address
from firmware_runner.forecasting.services.reply import Reply
from plant_model.devices.pv import Pv
from plant_model.errors import InputError
from plant_model.feeds import FORECAST_SOLAR_FREE_PER_H, planes
from plant_model.plain_csv import MAX_ROWS, microseconds
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from plant_model.site import Site
from plant_model.time_zones import find_zone
from plant_model.units import DAY_S, HOUR_S, parse_time

NAME = "Forecast.Solar"
_STEPS_S = (900, 1800, 3600)  # by subscription
_UPDATE_S = 900.0


def url(feed: FeedSettings, site: Site, plane_deg: tuple[int, int], arrays: Sequence[Pv]) -> str:
    tilt_deg, azimuth_deg = plane_deg
    peak_kw = sum(pv.rated_power_kw for pv in arrays)
    # Its azimuth is 0 in the south and -90 in the east. It takes no exponents.
    numbers = (site.latitude_deg, site.longitude_deg, tilt_deg, azimuth_deg - 180, peak_kw)
    path = "/".join(f"{number:.4f}".rstrip("0").rstrip(".") for number in numbers)
    query = {"time": "utc"}
    return address(feed, "https://api.forecast.solar", query, f"/{{api_key}}/estimate/{path}")


def rest_s(feed: FeedSettings, plant: Plant) -> float:
    """The least time between fetches, failed ones too, that keeps every hour within the quota."""
    if feed.api_key_file:
        return _UPDATE_S
    return max(_UPDATE_S, HOUR_S / (FORECAST_SOLAR_FREE_PER_H // len(planes(plant))))


def quota_wait_s(document: Any, now_s: float) -> float:
    with suppress(LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return parse_time(document["message"]["ratelimit"]["retry-at"]).timestamp() - now_s
    return 0.0


def read(document: Mapping[str, Any]) -> Reply:
    """Each time ends its period. Sunrise and sunset are among them, off the usual step."""
    info = document["message"].get("info", {})
    energies_wh = {
        _time_s(time, info.get("timezone", "")): float(energy_wh)
        for time, energy_wh in dict(document["result"]["watt_hours_period"]).items()
    }
    periods_s = list(pairwise(sorted(energies_wh)))
    if not periods_s:
        raise InputError("has no values", remedy="Fetch it again.")
    grids = Counter((b - a, a % (b - a)) for a, b in periods_s if b - a in _STEPS_S)
    step_s, offset_s = grids.most_common(1)[0][0] if grids else (HOUR_S, 0.0)
    start_s = periods_s[0][0] - (periods_s[0][0] - offset_s) % step_s
    if (rows := math.ceil((periods_s[-1][1] - start_s) / step_s)) > MAX_ROWS:
        raise ValueError("its periods are not regular")
    power_kw = array("d", [0.0]) * rows
    for from_s, to_s in periods_s:
        mean_kw = energies_wh[to_s] / 1000 * HOUR_S / (to_s - from_s)
        for row in range(int((from_s - start_s) // step_s), math.ceil((to_s - start_s) / step_s)):
            row_s = start_s + row * step_s
            power_kw[row] += mean_kw * (min(to_s, row_s + step_s) - max(from_s, row_s)) / step_s
    series = Series(start_s, step_s, {"available_kw": power_kw})
    reply = Reply(NAME, series, {"available_kw": ("watt_hours_period", "Wh")})
    if "latitude" in info:
        reply.location_deg = (float(info["latitude"]), float(info["longitude"]))
    return reply


def _time_s(text: str, zone_name: str) -> float:
    moment = (
        datetime.fromtimestamp(int(text), UTC) if text.isdigit() else datetime.fromisoformat(text)
    )
    if not moment.tzinfo:
        if not (zone := find_zone(zone_name)):
            raise InputError("has local times and no zone", remedy="Ask with ?time=utc.")
        moment = moment.replace(tzinfo=zone)
    return float(microseconds(moment) // 1_000_000)


def offers(plane: Series, site: Site, arrays: Sequence[Pv]) -> Series:
    """Each array's share of a plane's power, with the nights before and after it."""
    if "available_kw" not in plane.columns:
        raise InputError(f"is not from {NAME}")

    def night_kw(edge_s: float, step_s: float) -> list[float]:
        middles_s = (edge_s + (row + 0.5) * step_s for row in range(int(DAY_S / abs(step_s))))
        return [0.0 for _ in takewhile(lambda time_s: site.sun(time_s).up < 0, middles_s)]

    before_kw = night_kw(plane.start_s, -plane.step_s)
    plane_kw = [*before_kw, *plane.columns["available_kw"], *night_kw(plane.end_s, plane.step_s)]
    peak_kw = sum(pv.rated_power_kw for pv in arrays)
    columns = {
        f"{pv.name}.available_kw": [
            min(kw * pv.rated_power_kw / peak_kw, pv.inverter_limit_kw or math.inf)
            for kw in plane_kw
        ]
        for pv in arrays
    }
    return Series(plane.start_s - len(before_kw) * plane.step_s, plane.step_s, columns)
