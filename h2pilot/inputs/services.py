"""Saved replies of weather and price services, read by the board's own parsers."""

from typing import Any

import numpy as np

from firmware_runner.forecasting.replies import read_reply
from h2pilot.inputs.headers import bracketed
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from plant_model.errors import InputError
from plant_model.settings.inputs import FileSettings


def read_document(document: Any, settings: FileSettings) -> Reading:
    reply = read_reply(document, settings.area)
    series = reply.series
    return Reading(
        reply.format,
        series.start_s + series.step_s * np.arange(len(series)),
        {name: Column(np.array(series.columns[name]), *at) for name, at in reply.origins.items()},
        "as the file states it",
        lengths_s=np.full(len(series), series.step_s),
        wind_height_m=reply.wind_height_m,
        in_plane=reply.in_plane,
        has_energy_period=reply.has_energy_period,
        location_deg=reply.location_deg,
    )


def recognises(sheet: Sheet) -> bool:
    """Open-Meteo and Solcast also answer in CSV, with the same names as in JSON."""
    first = set(sheet.head[0][1])
    return "utc_offset_seconds" in first or {"period_end", "period"} <= first


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    rows = [cells for _, cells in sheet.rows() if any(cells)]
    records = [dict(zip(rows[0], map(_value, cells), strict=False)) for cells in rows[1:]]
    if "period_end" in rows[0]:
        return read_document({"forecasts": records}, settings)
    # Blocks that each begin with a header follow the location: current, hourly, daily.
    starts = [index for index, cells in enumerate(rows) if cells[0] == "time"]
    blocks = [rows[a:b] for a, b in zip(starts, [*starts[1:], len(rows)], strict=False)]
    if not blocks or starts[0] != 2:
        raise InputError("is not Open-Meteo's CSV for one location", remedy="Download it again.")
    headers, *body = max(blocks, key=len)
    names = [header.partition(" (")[0] for header in headers]
    columns = ([_value(cell) for cell in cells] for cells in zip(*body, strict=False))
    hourly = dict(zip(names, columns, strict=False))
    units = dict(zip(names, map(bracketed, headers), strict=True))
    return read_document({**records[0], "hourly": hourly, "hourly_units": units}, settings)


def _value(cell: str) -> float | str | None:
    try:
        return None if cell in ("", "NaN") else float(cell.replace(",", "."))
    except ValueError:
        return cell
