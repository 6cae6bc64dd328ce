"""Tells by its content which service a reply is from, and hands it to that service's reader."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from firmware_runner.forecasting.services import (
    energy_charts,
    entsoe,
    forecast_solar,
    nord_pool,
    open_meteo,
    solcast,
)
from firmware_runner.forecasting.services.reply import Reply, service_error
from plant_model.errors import InputError

_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, OSError)


def read_reply(document: Any, area: str = "", hub_height_m: float = 100.0) -> Reply:
    """`area` chooses among bidding zones, and `hub_height_m` among winds."""
    if isinstance(document, list) and len(document) == 1:
        document = document[0]
    keys = set(document) if isinstance(document, dict) else set()
    read: Callable[[Any], Reply]
    if keys & {"error", "response_status", "detail"}:
        raise service_error(error_reason(document))
    if keys & {"hourly_units", "minutely_15_units", "utc_offset_seconds"}:
        name, read = open_meteo.NAME, partial(open_meteo.read, hub_height_m=hub_height_m)
    elif keys & {"forecasts", "estimated_actuals"}:
        name, read = solcast.NAME, solcast.read
    elif keys >= {"result", "message"}:
        if reason := error_reason(document):
            raise service_error(reason)
        name, read = forecast_solar.NAME, forecast_solar.read
    elif keys & {"multiAreaEntries", "multiIndexEntries"}:
        name, read = nord_pool.NAME, partial(nord_pool.read, area=area)
    elif keys >= {"unix_seconds", "price"}:
        name, read = energy_charts.NAME, energy_charts.read
    elif keys & entsoe.ROOTS:
        name, read = entsoe.NAME, partial(entsoe.read, area=area)
    else:
        remedy = (
            "Known are PVGIS, Solcast, Forecast.Solar, Open-Meteo for one location, "
            "and the prices of ENTSO-E, Nord Pool and Energy-Charts."
        )
        raise InputError("is JSON or XML of no known kind", remedy=remedy)
    try:
        return read(document)
    except _MALFORMED as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        cause = f"is not a whole {name} reply ({detail[:100]})"
        raise InputError(cause, remedy="Fetch it again, and keep it unchanged.") from None


def error_reason(document: Any) -> str:
    """What a service says went wrong."""
    with suppress(*_MALFORMED):
        keys = ("reason", "message", "title", "detail", "error")
        said = document.get("response_status") or document
        reasons = [entsoe.reason(document), *map(said.get, keys)]
        if isinstance(note := said.get("message"), dict) and note.get("type") == "error":
            reasons.append(note["text"])  # Forecast.Solar
        reason = next((each for each in reasons if each and isinstance(each, str)), "")
        return "".join(filter(str.isprintable, reason))
    return ""
