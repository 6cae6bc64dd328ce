"""Daily files of NOAA's SURFRAD stations: UTC, with a quality flag after each value."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from h2pilot.inputs.pvlib_files import floats, index_s, reading_as
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from plant_model.settings.inputs import FileSettings

_SERIES = {"irradiance_w_m2": ("ghi", "W/m²"), "wind_speed_m_s": ("wind_speed", "m/s")}
_BAD = 1


def recognises(sheet: Sheet) -> bool:
    return bool(re.match(r".*\n *[-\d.]+ +[-\d.]+ +\d+ m +version", sheet.text[:400]))


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    from pvlib.iotools import read_surfrad

    with TemporaryDirectory(ignore_cleanup_errors=True) as folder, reading_as("SURFRAD"):
        copy = Path(folder, "surfrad.dat")  # pvlib reads this format only from a path
        copy.write_bytes(sheet.text.encode("ascii", errors="replace"))
        data, site = read_surfrad(copy)
        reading = Reading("SURFRAD", index_s(data), {}, wind_height_m=10.0)
        for name, (key, unit) in _SERIES.items():
            values = np.where(floats(data[f"{key}_flag"]) == _BAD, np.nan, floats(data[key]))
            reading.columns[name] = Column(values, key, unit)
    # Every station is in the United States, though some files leave the longitude unsigned.
    reading.location_deg = (site["latitude"], -abs(site["longitude"]))
    return reading
