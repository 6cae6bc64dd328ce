"""A day's prices from OMIE, the Iberian market: the daily report, or a `marginalpdbc` file."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from firmware_runner.forecasting.services.reply import choose_area
from h2pilot.inputs.headers import bracketed
from h2pilot.inputs.numbers import read_numbers
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from plant_model.errors import InputError
from plant_model.quantities import QUANTITIES
from plant_model.settings.inputs import FileSettings
from plant_model.units import HOUR_S

_ZONE = "Europe/Madrid"
_REMEDY = "Download it again, and pass it unchanged."


def recognises(sheet: Sheet) -> bool:
    return bool(re.match(r"OM(IE|EL) - |MARGINALPDBC", sheet.head[0][1][0]))


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    area = choose_area(settings.area or "ES", ["ES", "PT"])
    by_row = sheet.head[0][1][0].startswith("MARGINALPDBC")
    try:
        day, prices = (_read_rows if by_row else _read_report)(sheet, area)
        start = day.replace(tzinfo=ZoneInfo(_ZONE))
        hours = round(((start + timedelta(days=1)).timestamp() - start.timestamp()) / HOUR_S)
    except (ValueError, LookupError, StopIteration, OverflowError):
        raise InputError(
            "begins like an OMIE file, but has no day's prices", remedy=_REMEDY
        ) from None
    count = len(prices.values)
    if count not in (hours, 4 * hours):
        cause = f"has {count} prices, and {day:%Y-%m-%d} has {hours} hours"
        raise InputError(cause, remedy=_REMEDY)
    # The periods are numbered on from midnight, whatever the clock does.
    lengths_s = np.full(count, hours * HOUR_S / count)
    times_s = start.timestamp() + lengths_s * np.arange(count)
    return Reading(f"OMIE prices {area}", times_s, {"price_per_kwh": prices}, _ZONE, lengths_s)


def _read_report(sheet: Sheet, area: str) -> tuple[datetime, Column]:
    day = next(cell for cell in sheet.head[0][1] if re.fullmatch(r"\d\d/\d\d/\d{4}", cell))
    rows = [row for row in sheet.head if row[1][0].startswith("Precio marginal")]
    line, (header, *cells) = next(row for row in rows if ("portugu" in row[1][0]) == (area == "PT"))
    while not cells[-1]:
        cells.pop()
    unit = bracketed(header)  # cents a kWh in the older files
    if not (size := QUANTITIES["price_per_kwh"].size_of(unit)):
        raise InputError(f"the unit '{unit}' is not known", remedy=_REMEDY, line=line)
    values = read_numbers(cells, ",", [line] * len(cells), header)
    return datetime.strptime(day, "%d/%m/%Y"), Column(size * values, header, unit)


def _read_rows(sheet: Sheet, area: str) -> tuple[datetime, Column]:
    """Each is a year, month, day and period, then the Portuguese and the Spanish price."""
    rows = sorted((int(cells[3]), line, cells) for line, cells in sheet.head if cells[0].isdigit())
    prices = [cells[4 if area == "PT" else 5] for _, _, cells in rows]
    values = read_numbers(prices, ".", [line for _, line, _ in rows], area)
    year, month, day = map(int, rows[0][2][:3])
    return datetime(year, month, day), Column(values / 1000, area, "EUR/MWh")
