"""What the formats that pvlib reads have in common."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from h2pilot.inputs.reading import Floats, Reading
from h2pilot.inputs.zones import calendar_s
from plant_model.errors import InputError


@contextmanager
def reading_as(format_name: str) -> Iterator[None]:
    """pvlib and pandas tell of a damaged file by whichever error it happens to cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        detail = str(error).partition("\n")[0][:120]
        cause = f"begins like a {format_name} file, but cannot be read as one ({detail})"
        raise InputError(cause, remedy="Download it again, and pass it unchanged.") from None


def floats(column: Any) -> Floats:
    return np.array(column, dtype=np.float64)


def index_s(frame: Any) -> Floats:
    """The times of a data frame's rows."""
    if frame.index.hasnans or not frame.index.year.isin(range(1900, 2200)).all():
        raise ValueError("a row has no valid time")
    return floats(frame.index.tz_convert(None).to_numpy().astype("M8[s]").astype(np.int64))


def weather_year(
    format_name: str, dates: tuple[Floats, Floats, Floats], seconds: Floats, offset_h: float
) -> Reading:
    """Rows that run through the calendar while their year jumps about are a typical year."""
    year, month, day = dates
    jumps = np.flatnonzero(np.diff(year))
    typical = bool(((np.diff(year)[jumps] != 1) | (month[jumps] != 12)).any())
    if typical:
        year = np.full_like(year, 2024 if ((month == 2) & (day == 29)).any() else 2023)
    if not abs(offset_h) <= 14:
        raise ValueError(f"its time zone is {offset_h:g} h")
    times_s = calendar_s(year, month, day, seconds, None) - 3600 * offset_h
    clock = f"UTC{offset_h:+g}" if offset_h else "UTC"
    name = f"{format_name} typical year" if typical else format_name
    return Reading(name, times_s, {}, clock, typical_year=typical, wind_height_m=10.0)
