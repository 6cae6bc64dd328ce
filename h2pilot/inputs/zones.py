"""From a calendar and a local clock to UTC, across clock changes."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np

from h2pilot.inputs.reading import Floats
from plant_model.errors import InputError
from plant_model.units import DAY_S

EARLIEST_S, LATEST_S = -2208988800.0, 7289654400.0  # the years 1900 to 2200

_EPOCH = datetime(1970, 1, 1)
_QUARTER_S = 900.0  # clocks change on a quarter hour


def calendar_s(
    year: Floats, month: Floats, day: Floats, seconds: Floats, lines: Sequence[int] | None
) -> Floats:
    """Seconds since 1970, on the clock that the fields are in."""
    valid = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (day <= 31) & (seconds >= 0) & (seconds <= DAY_S)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(int).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(int)
    valid &= days.astype("M8[M]") == months
    if not valid.all():
        row = int(np.argmin(valid))
        cause = "has no valid date and time" + ("" if lines else f" in row {row + 1}")
        raise InputError(cause, remedy="Mend the row.", line=lines[row] if lines else None)
    return np.asarray(days.astype(np.float64) * DAY_S + seconds)


def to_utc_s(local_s: Floats, zone: tzinfo) -> Floats:
    """NaN for a time that the clock skips. An hour that it repeats is told by the rows' order."""
    if (fixed := zone.utcoffset(None)) is not None:
        return local_s - fixed.total_seconds()
    if len(local_s) and local_s[0] > local_s[-1]:
        return to_utc_s(local_s[::-1], zone)[::-1]
    quarters, quarter_of = np.unique(local_s // _QUARTER_S, return_inverse=True)
    moments = [_EPOCH + timedelta(seconds=quarter * _QUARTER_S) for quarter in quarters.tolist()]
    before_s, after_s = (
        np.array([_offset_s(zone, moment.replace(fold=fold)) for moment in moments])[quarter_of]
        for fold in (0, 1)
    )
    utc_s: Floats = np.where(before_s < after_s, np.nan, local_s - before_s)
    latest_s: dict[float, float] = {}
    for row in np.flatnonzero(before_s > after_s):
        day = local_s[row] // DAY_S
        if local_s[row] <= latest_s.get(day, -np.inf):
            utc_s[row] = local_s[row] - after_s[row]
            latest_s[day] = np.inf  # the clock has gone back, for the rest of this hour too
        else:
            latest_s[day] = local_s[row]
    return utc_s


def _offset_s(zone: tzinfo, moment: datetime) -> float:
    return (zone.utcoffset(moment) or timedelta()).total_seconds()
