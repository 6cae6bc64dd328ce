"""Radiation files of INPE's SONDA network: no header, and the day and minute of the year in UTC."""

import re
from array import array

import numpy as np

from h2pilot.inputs.numbers import read_numbers
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from h2pilot.inputs.zones import calendar_s
from plant_model.errors import InputError
from plant_model.settings.inputs import FileSettings
from plant_model.units import DAY_S

# The station, year, day, in some files a date and time, the minute, and twelve measurements.
_ROW = re.compile(r"\d+;(19|20)\d\d;\d{1,3};(\d{4}-[^;]*;)?\d{1,4}(;[^;]*){12};?")
_MISSING = (3333, -5555)


def recognises(sheet: Sheet) -> bool:
    cells = sheet.head[0][1]
    return not any(";" in cell for cell in cells) and bool(_ROW.fullmatch(";".join(cells)))


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    first = sheet.head[0][1]
    places = (1, 2, 3, 4) if first[3].isdigit() else (1, 2, 4, 5)
    lines = array("l")
    columns: dict[int, list[str]] = {place: [] for place in places}
    for line, cells in sheet.rows():
        if any(cells):
            if len(cells) != len(first):
                cause = f"has {len(cells)} fields, and the first SONDA row has {len(first)}"
                raise InputError(cause, remedy="Mend the row, or download it again.", line=line)
            lines.append(line)
            for place, column in columns.items():
                column.append(cells[place].replace(",", "."))
    year, day, minute, irradiance = (
        read_numbers(column, ".", lines, f"column {place + 1}") for place, column in columns.items()
    )
    january = np.where((day >= 1) & (day <= 366), 1.0, np.nan)
    times_s = calendar_s(year, january, january, 60 * minute, lines) + (day - 1) * DAY_S
    irradiance[np.isin(irradiance, _MISSING)] = np.nan
    found = Column(irradiance, f"column {places[-1] + 1}", "W/m²")
    return Reading("SONDA", times_s, {"irradiance_w_m2": found})
