"""Typical years and hourly series from the European Commission's PVGIS, as CSV or JSON."""

import io
import re
from typing import Any

from h2pilot.inputs.pvlib_files import floats, reading_as, weather_year
from h2pilot.inputs.reading import Column, Reading
from h2pilot.inputs.sheet import Sheet
from plant_model.settings.inputs import FileSettings

_IRRADIANCES = (("G(h)",), ("G(i)",), ("Gb(i)", "Gd(i)", "Gr(i)"))


def recognises(sheet: Sheet) -> bool:
    return sheet.text.startswith("Latitude (decimal degrees)")


def recognises_json(document: Any) -> bool:
    return isinstance(document, dict) and {"inputs", "outputs"} <= document.keys()


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    return read_text(sheet.text, "csv")


def read_text(text: str, form: str) -> Reading:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    with reading_as("PVGIS"):
        if "time(UTC)" in text:
            data, meta = read_pvgis_tmy(io.BytesIO(text.encode()), form, map_variables=False)
        else:
            data, meta = read_pvgis_hourly(io.StringIO(text), form, map_variables=False)
        # A satellite's sample, some minutes past the hour, stands for that hour.
        index = data.index
        dates = (floats(index.year), floats(index.month), floats(index.day))
        reading = weather_year("PVGIS", dates, 3600 * floats(index.hour), 0)
        for parts in _IRRADIANCES:
            if set(parts) <= set(data.columns):
                total = floats(data[list(parts)]).sum(axis=1)
                reading.columns["irradiance_w_m2"] = Column(total, " + ".join(parts), "W/m²")
                flat = re.search(r'Slope: 0 deg|"slope": *\{"value": *0(\.0)?,', text)
                reading.in_plane = parts != ("G(h)",) and not flat
                break
        if "WS10m" in data:
            reading.columns["wind_speed_m_s"] = Column(floats(data["WS10m"]), "WS10m", "m/s")
        site = meta["inputs"].get("location", meta["inputs"])
        reading.location_deg = (float(site["latitude"]), float(site["longitude"]))
    return reading
