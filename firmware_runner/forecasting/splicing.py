"""Cuts a feed's series to the days that are kept, and joins the parts that it came in."""

import math
from array import array
from collections.abc import Sequence

from plant_model.errors import InputError
from plant_model.quantities import quantity
from plant_model.series import Series
from plant_model.units import DAY_S, HOUR_S

_KEPT_S = 16 * DAY_S
_MAX_KEPT_ROWS = 25_000


def kept(series: Series, now_s: float) -> Series:
    """The days to come, without impossible values."""
    # From a whole day, so that a forecast that has not changed still compares equal an hour later.
    today_s = now_s // DAY_S * DAY_S
    first = max(0, series.index(today_s - HOUR_S))
    last = min(
        max(0, series.index(today_s + _KEPT_S)), max(0, series.index(now_s)) + _MAX_KEPT_ROWS
    )
    columns = {
        name: array("d", map(quantity(name).screened, values[first:last]))
        for name, values in series.columns.items()
    }
    return Series(series.start_s + first * series.step_s, series.step_s, columns)


def joined(parts: Sequence[Series]) -> Series:
    """On a step that fits them all. Where two have a value, the later part's is taken."""
    start_s, end_s = min(part.start_s for part in parts), max(part.end_s for part in parts)
    lengths_s = (each for part in parts for each in (part.step_s, part.start_s - start_s))
    step_s = math.gcd(*(round(1e6 * each) for each in lengths_s)) / 1e6
    if (rows := round((end_s - start_s) / step_s)) > 10 * _MAX_KEPT_ROWS:
        raise InputError("has steps that do not fit those of the other replies")
    columns = {name: array("d", [math.nan]) * rows for part in parts for name in part.columns}
    for part in parts:
        first, each = round((part.start_s - start_s) / step_s), round(part.step_s / step_s)
        for name, values in part.columns.items():
            for row, value in enumerate(values):
                if not math.isnan(value):
                    at = first + row * each
                    columns[name][at : at + each] = array("d", [value]) * each
    return Series(start_s, step_s, columns)
