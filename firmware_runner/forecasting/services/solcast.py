"""Solcast's PV power, irradiance and wind. Each time ends its period."""

from collections.abc import Mapping
from typing import Any

from firmware_runner.forecasting.services.reply import (
    Reply,
    duration_us,
    from_spans,
    in_plain_unit,
    time_us,
)

NAME = "Solcast"
# For each series, its variables, best first.
_VARIABLES = {
    "available_kw": {"pv_estimate": "kW", "pv_power_rooftop": "kW", "pv_power_advanced": "MW"},
    "irradiance_w_m2": {"ghi": "W/m²", "gti": "W/m²"},
    "wind_speed_m_s": {"wind_speed_10m": "m/s"},
}


def read(document: Mapping[str, Any]) -> Reply:
    records = document.get("forecasts") or document["estimated_actuals"]
    origins = {}
    for name, variables in _VARIABLES.items():
        if usable := [variable for variable in variables if variable in records[0]]:
            origins[name] = (usable[0], variables[usable[0]])
    if not origins:
        raise KeyError("pv_estimate or ghi")
    spans_us = []
    for record in records:
        end_us = time_us(record["period_end"])
        spans_us.append((end_us - duration_us(record["period"]), end_us))
    columns = {
        name: in_plain_unit(name, (record.get(key) for record in records), unit)
        for name, (key, unit) in origins.items()
    }
    in_plane = origins.get("irradiance_w_m2", ("",))[0] == "gti"
    return Reply(NAME, from_spans(spans_us, columns), origins, 10.0, in_plane)
