"""NREL's third typical meteorological year: local standard time, with hours 01:00 to 24:00."""

import io

import numpy as np

from h2pilot.inputs.pvlib_files import floats, reading_as, weather_year
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from plant_model.settings.inputs import FileSettings

_DATE, _TIME = "Date (MM/DD/YYYY)", "Time (HH:MM)"
_SERIES = {"irradiance_w_m2": ("GHI (W/m^2)", "W/m²"), "wind_speed_m_s": ("Wspd (m/s)", "m/s")}
_MISSING = -9900


def recognises(sheet: Sheet) -> bool:
    return len(sheet.head) > 1 and sheet.head[1][1][:3] == [_DATE, _TIME, "ETR (W/m^2)"]


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    from pvlib.iotools import read_tmy3

    with reading_as("TMY3"):
        data, site = read_tmy3(io.StringIO(sheet.text), map_variables=False)
        month, day, year = floats(data[_DATE].str.split("/", expand=True)).T
        hour = floats(data[_TIME].str.split(":").str[0])
        reading = weather_year("TMY3", (year, month, day), 3600 * (hour - 1), site["TZ"])
        for name, (key, unit) in _SERIES.items():
            values = floats(data[key])
            reading.columns[name] = Column(np.where(values == _MISSING, np.nan, values), key, unit)
    reading.clock += ", each time ending its row"
    reading.location_deg = (site["latitude"], site["longitude"])
    return reading
