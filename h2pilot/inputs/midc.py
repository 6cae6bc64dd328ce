"""Files of NREL's Measurement and Instrumentation Data Center, whose time column names its zone."""

import io
import re

import numpy as np

from h2pilot.inputs.headers import bracketed, find_header
from h2pilot.inputs.pvlib_files import floats, index_s, reading_as
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from plant_model.errors import InputError
from plant_model.quantities import QUANTITIES
from plant_model.settings.inputs import FileSettings

# Each station has its own instruments, and lists its main one first.
_HEADINGS = {
    "irradiance_w_m2": r"Global (?!.*(?i:uv|tilt|\d\d-?[nsew]|normal|par\b|std)).*\[W/m\^2\]",
    "wind_speed_m_s": r"Avg Wind Speed( @ \w+)? \[m/s\]",
}
_MISSING_BELOW = -6000  # the loggers write -6999, -7999 or -99999


def recognises(sheet: Sheet) -> bool:
    return bool(re.match(r"(DATE \(MM/DD/YYYY\)|[^,\n]*,Year,DOY),[A-Z]ST,", sheet.text[:200]))


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    from pvlib.iotools import read_midc

    with reading_as("MIDC"):
        raw = not sheet.text.startswith("DATE")
        data = read_midc(io.StringIO(sheet.text), raw_data=raw)
        headers = list(data.columns)
        reading = Reading("MIDC", index_s(data), {}, headers[3 if raw else 1])
        for name, pattern in _HEADINGS.items():
            found = [header for header in headers if re.fullmatch(pattern, header)]
            mapped = settings.columns.get(name)
            if mapped and mapped.header and (index := find_header(mapped.header, headers)) >= 0:
                found = [headers[index]]
            if not found:
                continue
            unit = bracketed(found[0])
            if not (size := QUANTITIES[name].size_of(unit)):
                raise InputError(f"'{unit}' is not a unit of {name}", key=found[0])
            values = floats(data[found[0]])
            values = np.where(values < _MISSING_BELOW, np.nan, size * values)
            reading.columns[name] = Column(values, found[0], unit)
            if name == "wind_speed_m_s" and (height := re.search(r"@ (\d+) ?(m|ft)", found[0])):
                reading.wind_height_m = int(height[1]) * (0.3048 if height[2] == "ft" else 1.0)
    used = [column.header for column in reading.columns.values()]
    reading.ignored = [header for header in headers[4 if raw else 2 :] if header not in used]
    return reading
