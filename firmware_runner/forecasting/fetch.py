"""Gets one feed's forecast from its service, address or file, and checks it."""

import math
import re
from array import array
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, urlencode

from firmware_runner.forecasting.replies import Reply, looks_like_json, parse_json, read_reply
from firmware_runner.forecasting.web import MAX_BYTES, FetchError, download
from plant_model.devices.pv import Pv
from plant_model.devices.wind import Wind
from plant_model.errors import InputError
from plant_model.files import decode, read_bytes
from plant_model.plain_csv import parse_plain_csv
from plant_model.plant import Plant
from plant_model.quantities import quantity
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from plant_model.units import DAY_S, HOUR_S, format_time

# The host, the path and the variables. Subscribers' hosts begin with "customer-".
_SERVICES = {
    "open-meteo": ("api.open-meteo.com", "/v1/forecast", "wind_speed_10m,shortwave_radiation"),
    "open-meteo-marine": (
        "marine-api.open-meteo.com",
        "/v1/marine",
        "wave_height,wave_period,wave_peak_period",
    ),
}
_KEPT_S = 16 * DAY_S
_MAX_KEPT_ROWS = 25_000


def fetch(feed: FeedSettings, plant: Plant, folder: Path, now_s: float) -> Series:
    """Raises `FetchError`, whose text is safe to show."""
    key = ""
    try:
        key = _read_key(folder / feed.api_key_file) if feed.api_key_file else ""
        if feed.file:
            series = _parse(read_bytes(folder / feed.file, MAX_BYTES), feed, plant)
        else:
            series = _download(feed, plant, key, now_s)
        return _usable(series, now_s)
    except InputError as error:
        line = f", line {error.line}" if error.line else ""
        what = f"{error.file or feed.file or 'the reply'}{line}"
        failure = FetchError(f"{what}: {error.key + ': ' if error.key else ''}{error.cause}")
    except FetchError as error:
        failure = error
    cause = str(failure)
    # A server may echo the request, and a message may quote only the start of a cell.
    for secret in (key, quote(key, safe="")) if key else ():
        cause = re.sub(re.escape(secret), "***", cause)
        cause = re.sub(rf"{re.escape(secret[:4])}\S*", "***", cause)
    raise FetchError(cause[:300], passing=failure.passing, wait_s=failure.wait_s)


def _read_key(path: Path) -> str:
    key = decode(read_bytes(path, 10_000)).strip()
    if not re.fullmatch(r"[!-~]+", key):
        raise InputError("must hold the key alone, on one line", file=path)
    return key


def request_url(feed: FeedSettings, plant: Plant, key: str) -> str:
    url = feed.url.replace("{api_key}", quote(key, safe=""))
    if not feed.service:
        return url
    assert plant.position
    host, path, variables = _SERVICES[feed.service]
    query = {
        "latitude": plant.position.latitude_deg,
        "longitude": plant.position.longitude_deg,
        "hourly": variables,
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        # The days begin at midnight UTC, and must cover the horizon until the reply is stale.
        "forecast_days": min(8, 1 + math.ceil((plant.controller.horizon_h + feed.stale_h) / 24)),
        **({"apikey": key} if key and url == feed.url else {}),
    }
    url = url or f"https://{'customer-' if key else ''}{host}{path}"
    return f"{url}{'&' if '?' in url else '?'}{urlencode(query, safe=',')}"


def _download(feed: FeedSettings, plant: Plant, key: str, now_s: float) -> Series:
    url = request_url(feed, plant, key)
    bearer = "" if feed.service or "{api_key}" in feed.url else key

    def for_day(time_s: float) -> Series:
        dated = url.replace("{date}", format_time(time_s)[:10])
        return _parse(download(dated, bearer, feed.timeout_s, now_s), feed, plant)

    series = for_day(now_s)
    if "{date}" in url:
        with suppress(FetchError, InputError):  # tomorrow's prices come out around noon
            return _joined(series, for_day(now_s + DAY_S))
    return series


def _joined(first: Series, second: Series) -> Series:
    if (first.end_s, first.step_s) != (second.start_s, second.step_s):
        return first
    columns = {
        name: [*values, *second.columns.get(name, [math.nan] * len(second))]
        for name, values in first.columns.items()
    }
    return Series(first.start_s, first.step_s, columns)


def _parse(content: bytes, feed: FeedSettings, plant: Plant) -> Series:
    text = decode(content)
    if not looks_like_json(text):
        return parse_plain_csv(text, feed.file or "the reply", plant.series_by_heading)
    return _for_plant(read_reply(parse_json(text), feed.area), plant)


def _for_plant(reply: Reply, plant: Plant) -> Series:
    columns = dict(reply.series.columns)
    if reply.in_plane and any(pv.tilt_deg is not None for pv in plant.all(Pv)):
        raise InputError("has irradiance on a tilted plane, and the PV's tilt_deg needs horizontal")
    if "available_kw" in columns and not all(s.DAILY or not s.WEATHER for s in plant.sources):
        raise InputError("gives the power of PV alone, and the plant has other sources too")
    if "wind_speed_m_s" in columns and reply.wind_height_m and (turbines := plant.all(Wind)):
        factor = turbines[0].shear(reply.wind_height_m, turbines[0].measurement_height_m)
        columns["wind_speed_m_s"] = [factor * speed for speed in columns["wind_speed_m_s"]]
    return Series(reply.series.start_s, reply.series.step_s, columns)


def _usable(series: Series, now_s: float) -> Series:
    """The days to come, without impossible values. Refuses a forecast that has nothing ahead."""
    if series.end_s <= now_s:
        raise FetchError(f"the forecast is stale: it ends at {format_time(series.end_s)}")
    # From a whole day, so that a forecast that has not changed still compares equal an hour later.
    today_s = now_s // DAY_S * DAY_S
    first = max(0, series.index(today_s - HOUR_S))
    last = min(
        max(0, series.index(today_s + _KEPT_S)), max(0, series.index(now_s)) + _MAX_KEPT_ROWS
    )
    columns = {
        name: array("d", map(quantity(name).screened, values[first:last]))
        for name, values in series.columns.items()
    }
    kept = Series(series.start_s + first * series.step_s, series.step_s, columns)
    ahead = max(0, kept.index(now_s))
    if all(math.isnan(value) for values in columns.values() for value in values[ahead:]):
        raise FetchError("the forecast has no values for the time ahead")
    return kept
