"""EnergyPlus weather files: local standard time, with each hour named by its end."""

import io

import numpy as np

from h2pilot.inputs.pvlib_files import floats, reading_as, weather_year
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from plant_model.settings.inputs import FileSettings


def recognises(sheet: Sheet) -> bool:
    return sheet.text[:9] == "LOCATION," and "DATA PERIODS" in sheet.text[:100_000]


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    from pvlib.iotools import read_epw

    with reading_as("EPW"):
        data, site = read_epw(io.StringIO(sheet.text))
        year, month, day, hour = (floats(data[key]) for key in ("year", "month", "day", "hour"))
        rows_an_hour = int(sheet.text.partition("DATA PERIODS")[2].split(",", 3)[2])
        within_h = np.arange(len(hour)) % rows_an_hour / rows_an_hour
        reading = weather_year("EPW", (year, month, day), 3600 * (hour - 1 + within_h), site["TZ"])
        for name, key, unit, missing in (
            ("irradiance_w_m2", "ghi", "Wh/m² an hour", 9999),
            ("wind_speed_m_s", "wind_speed", "m/s", 999),
        ):
            values = floats(data[key])
            reading.columns[name] = Column(np.where(values >= missing, np.nan, values), key, unit)
    reading.clock += ", each time ending its row"
    reading.location_deg = (site["latitude"], site["longitude"])
    return reading
