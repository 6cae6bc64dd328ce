"""Puts series on one step without changing their energy, and typical years on other dates."""

from calendar import isleap
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from h2pilot.inputs.quality import Track
from h2pilot.inputs.reading import Floats
from plant_model.units import DAY_S

_SAME_TIME_S = 1e-4
_EPOCH = date(1970, 1, 1)


def resample(track: Track, edges_s: Floats) -> Floats:
    """The mean between each two edges; NaN if any of that time has no value."""
    last_row = len(track.values) - 1
    first = np.searchsorted(track.edges_s, edges_s[:-1] + _SAME_TIME_S, "right") - 1
    last = np.searchsorted(track.edges_s, edges_s[1:] - _SAME_TIME_S, "right") - 1
    outside = (first < 0) | (last > last_row)
    first, last = first.clip(0, last_row), last.clip(0, last_row)
    means: Floats = track.values[first]  # exact where one row covers the whole step
    if (mixed := first != last).any():
        missing = np.isnan(track.values)
        areas = np.where(missing, 0, track.values) * np.diff(track.edges_s)
        integral = np.interp(edges_s, track.edges_s, np.append(0, np.cumsum(areas)))
        means[mixed] = (np.diff(integral) / np.diff(edges_s))[mixed]
        missing_before = np.append(0, np.cumsum(missing))
        means[missing_before[last + 1] > missing_before[first]] = np.nan
    means[outside] = np.nan
    return means


def resample_by_calendar(track: Track, edges_s: Floats) -> Floats:
    """Each day takes the same day of the track's year; a 29 February that it lacks, the 28th."""
    start_s, end_s = track.edges_s[0], track.edges_s[-1]
    year = _year_of(start_s, end_s)
    year_s = DAY_S * round((end_s - start_s) / DAY_S)
    if year_s in (365 * DAY_S, 366 * DAY_S):  # a whole year: its end runs on into its start
        rounds = [track.edges_s[:-1] + shift_s for shift_s in (-year_s, 0, year_s)]
        track = Track(np.concatenate([*rounds, [end_s + year_s]]), np.tile(track.values, 3))
    days, day_of = np.unique(edges_s[:-1] // DAY_S, return_inverse=True)
    shifts_s = np.array([_shift_s(_EPOCH + timedelta(day), year) for day in days.tolist()])[day_of]
    bounds = [0, *(np.flatnonzero(np.diff(shifts_s)) + 1), len(shifts_s)]
    return np.concatenate(
        [
            resample(track, edges_s[begin : end + 1] + shifts_s[begin])
            for begin, end in pairwise(bounds)
        ]
    )


def move_to_year(start_s: float, end_s: float, year: int) -> tuple[float, float]:
    """The same span of the calendar, in another year."""
    years = year - _year_of(start_s, end_s)
    days = (_EPOCH + timedelta(time_s // DAY_S) for time_s in (start_s, end_s))
    start_shift_s, end_shift_s = (_shift_s(day, day.year + years) for day in days)
    return start_s + start_shift_s, end_s + end_shift_s


def _year_of(start_s: float, end_s: float) -> int:
    return (_EPOCH + timedelta(seconds=(start_s + end_s) / 2)).year


def _shift_s(day: date, year: int) -> float:
    lacking = (day.month, day.day) == (2, 29) and not isleap(year)
    return (date(year, day.month, 28 if lacking else day.day) - day).total_seconds()
