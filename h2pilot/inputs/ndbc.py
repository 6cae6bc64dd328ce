"""Standard meteorological files of NOAA's National Data Buoy Center, in every layout since 1970."""

import re

import numpy as np

from h2pilot.inputs.numbers import read_numbers
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from h2pilot.inputs.zones import calendar_s
from plant_model.errors import InputError
from plant_model.quantities import QUANTITIES
from plant_model.settings.inputs import FileSettings

_HEADER = re.compile(r"(?i)#?\s*YY(YY)? MM DD hh\b.*\b(WSPD|SPD|WVHT)\b")
_SERIES = {
    "WSPD": "wind_speed_m_s",
    "SPD": "wind_speed_m_s",
    "WVHT": "wave_height_m",
    "DPD": "wave_period_s",
}
_MISSING = (99.0, 999.0, 9999.0)


def recognises(sheet: Sheet) -> bool:
    header = sheet.head[0][1]
    return not any(" " in name for name in header) and bool(_HEADER.match(" ".join(header)))


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    header = [name for name in sheet.head[0][1] if name not in ("", "#")]
    names = [name.lstrip("#").upper() for name in header]
    clock_fields = 5 if names[4] in ("MM", "MN") else 4
    wanted = [*range(clock_fields), *(place for place, n in enumerate(names) if n in _SERIES)]
    units: list[str] = []
    lines: list[int] = []
    cells: dict[int, list[str]] = {place: [] for place in wanted}
    for line, row in sheet.rows():
        first = row[0].lstrip("#").upper() if row else ""
        if first == "YR":
            units = row
        elif any(row) and not first.startswith("YY") and not row[0].startswith("#"):
            # Files of the year 2000 gain a last column midway.
            if not wanted[-1] < len(row) <= len(names) + 1 or len(row) < len(names) - 1:
                cause = f"has {len(row)} fields, and the NDBC header has {len(names)}"
                raise InputError(cause, remedy="Mend the row, or download it again.", line=line)
            lines.append(line)
            for place in wanted:
                cells[place].append(row[place])
    values = {place: read_numbers(cells[place], ".", lines, names[place]) for place in wanted}
    year = np.where(values[0] < 100, values[0] + 1900, values[0])
    seconds = 3600 * values[3] + (60 * values[4] if clock_fields == 5 else 0)
    columns = {}
    for place in wanted[clock_fields:]:
        quantity = QUANTITIES[_SERIES[names[place]]]
        unit = units[place] if place < len(units) else quantity.unit
        if not (size := quantity.size_of(unit)):
            remedy = f"Known units are {', '.join(quantity.units)}."
            raise InputError(f"the unit '{unit}' is not known", remedy=remedy, key=names[place])
        known = np.where(np.isin(values[place], _MISSING), np.nan, values[place])
        columns[_SERIES[names[place]]] = Column(size * known, names[place], unit)
    return Reading("NDBC buoy", calendar_s(year, values[1], values[2], seconds, lines), columns)
