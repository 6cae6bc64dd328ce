"""Dates and times of day, in the ways that they are spelled."""

import calendar
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np

from h2pilot.inputs.cells import Cells
from h2pilot.inputs.reading import Floats
from plant_model.errors import InputError
from plant_model.time_zones import find_zone
from plant_model.units import DAY_S

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_STAMP = re.compile(
    r"(?i)\s*'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(\d{1,4}[-/.] ?\d{1,2}[-/.] ?(?:\d{4}|\d{1,2})|(?:19|20)\d{6}"
    rf"|{_DAY}[-/ ]?{_NAME}[-/, ]*(?:\d{{4}}|\d\d)|{_NAME}[-/ ]?{_DAY}[-/, ]+\d{{4}}"
    rf"|\d{{4}}[-/ ]{_NAME}[-/ ]\d{{1,2}})"
    r"(?:\s+at\s+|[\sT_,:]*)(.*)"
)
_CLOCK = re.compile(
    r"(?i)(?:(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?)?"
    r"\s*(?:([ap])\.?m\.?)?\s*\(?([a-z]*(?:[+-][\d:]+)?)\)?"
)
_INTERVAL = re.compile(r"\s+[-–]\s+|(?<=^\d\d:\d\d)[-–](?=\d\d:\d\d$)")
_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_SECOND = timedelta(seconds=1)

# Abbreviations that mean one offset wherever they are used.
ZONE_OFFSETS_H = {
    "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MEZ": 1, "MESZ": 2,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "HST": -10,
}  # fmt: skip


@dataclass
class Stamps:
    local_s: Floats
    """Seconds since 1970 on the file's clock."""
    offsets_s: Floats
    """That clock's lead on UTC; NaN where the cell does not give it."""
    hour_ending: bool = False
    """Whether the days run from 01:00 to 24:00."""
    notes: list[str] = field(default_factory=list)


def looks_dated(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell.strip()))


def read_stamps(cells: Cells, lines: Sequence[int], order: str) -> Stamps:
    """`order` is that of day, month and year, or empty if the dates must show it."""
    if stamps := _read_iso(cells):
        return stamps
    dates: dict[str, int] = {}
    date_of = np.empty(len(cells), np.intp)
    seconds, offsets_s = np.empty(len(cells)), np.empty(len(cells))
    for row, cell in enumerate(cells):
        match = _STAMP.fullmatch(cell.strip())
        clock = _read_clock(match[2]) if match else None
        if not match or not clock:
            raise _not_a_time(cell, lines[row])
        date_of[row] = dates.setdefault(match[1], len(dates))
        seconds[row], offsets_s[row] = clock
    year_first = np.array([bool(re.match(r"\d{4}", date)) for date in dates])[date_of]
    if (odd := year_first != year_first[0]).any():
        row = int(np.argmax(odd))
        cause = f"'{cells[row].strip()[:40]}' is not spelled like the first date"
        raise InputError(cause, remedy="Spell all dates in one way.", line=lines[row])
    options = {
        each: np.array([_midnight_s(date, each) for date in dates])[date_of] + seconds
        for each in ((order,) if order else ("dmy", "mdy"))
    }
    stamps = _choose_order(options, offsets_s, cells, lines)
    if not order and (short := re.match(r"\W*(\d\d[-/]\d\d[-/]\d\d)\b", cells[0])):
        other_s = np.array([_midnight_s(date, "ymd") for date in dates])[date_of] + seconds
        if np.ptp(other_s) <= np.ptp(stamps.local_s) and other_s[0] != stamps.local_s[0]:
            raise _ambiguous(f"'{short[1]}' may have the year first or last", lines[0])
    stamps.hour_ending = bool(seconds.max() == DAY_S and seconds.min() > 0)
    return stamps


def _read_iso(cells: Cells) -> Stamps | None:
    """The quick way, for a column that is all ISO 8601 on one clock."""
    # `fromisoformat` would take a range's end for an offset, and anything for the T.
    if not re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:|Z|\+|$)", cells[0]):
        return None
    try:
        aware = datetime.fromisoformat(cells[0]).tzinfo is not None
        epoch = _EPOCH_UTC if aware else _EPOCH
        moments = map(datetime.fromisoformat, cells)
        times_s = np.fromiter(((each - epoch) / _SECOND for each in moments), float, len(cells))
    except (ValueError, TypeError):
        return None
    return Stamps(times_s, np.full(len(cells), 0.0 if aware else np.nan))


@lru_cache(maxsize=100_000)
def _read_clock(text: str) -> tuple[float, float] | None:
    """Seconds since midnight, and the offset from UTC or NaN. Of a range, its start."""
    match = _CLOCK.fullmatch(_INTERVAL.split(text)[0].strip()) if len(text) < 80 else None
    if not match:
        return None
    hour, minute = int(match[1] or 0), int(match[2] or 0)
    second = float((match[3] or "0").replace(",", "."))
    if match[4]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match[4].lower() == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or seconds > DAY_S:
        return None
    if not (name := match[5].upper()):
        return seconds, math.nan
    if name in ZONE_OFFSETS_H:
        return seconds, 3600.0 * ZONE_OFFSETS_H[name]
    zone = find_zone(name) if re.match(r"UTC|GMT|Z$|[+-]", name) else None
    offset = zone.utcoffset(None) if zone else None
    return None if offset is None else (seconds, offset.total_seconds())


def _midnight_s(date: str, order: str) -> float:
    """NaN if it is no date when read in that order."""
    numbers = re.findall(r"\d+", date)
    if name := re.search(f"(?i){'|'.join(_MONTHS)}", date):
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        month = str(_MONTHS.index(name[0].casefold()) + 1)
    elif len(numbers) == 1:
        year, month, day = date[:4], date[4:6], date[6:]
    else:
        fields = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
        year, month, day = fields["y"], fields["m"], fields["d"]
    full_year = int(year) + (0 if len(year) > 2 else 2000 if int(year) < 70 else 1900)
    try:
        return float(calendar.timegm(datetime(full_year, int(month), int(day)).timetuple()))
    except ValueError:
        return math.nan


def _choose_order(
    options: dict[str, Floats], offsets_s: Floats, cells: Cells, lines: Sequence[int]
) -> Stamps:
    valid = [times_s for times_s in options.values() if not np.isnan(times_s).any()]
    if not valid:
        row = max(int(np.argmax(np.isnan(times_s))) for times_s in options.values())
        raise _not_a_time(cells[row], lines[row])
    # Nobody who writes dates with dots puts the month first.
    if len(valid) == 1 or (valid[0] == valid[1]).all() or re.match(r"\D*\d+\. ?\d+\.", cells[0]):
        return Stamps(valid[0], offsets_s)
    # Rows within the day run on across midnight when read the right way, and else jump a month.
    steps_s = [np.diff(np.unique(times_s)) for times_s in valid]
    smooth = [len(each) and each.max() < DAY_S for each in steps_s]
    if smooth[0] != smooth[1]:
        first = "day" if smooth[0] else "month"
        note = f"dates are read with the {first} first, as only then do the days follow each other"
        return Stamps(valid[0 if smooth[0] else 1], offsets_s, notes=[note])
    row = int(np.argmax(valid[0] != valid[1]))
    raise _ambiguous(f"'{cells[row].strip()}' may have the day or the month first", lines[row])


def _ambiguous(cause: str, line: int) -> InputError:
    remedy = 'Set input.date_order to "dmy", "mdy" or "ymd" in the plant file.'
    return InputError(cause, remedy=remedy, line=line)


def _not_a_time(cell: str, line: int) -> InputError:
    remedy = "Write it as 2026-03-01T08:00:00Z, or check input.date_order in the plant file."
    return InputError(f"{cell.strip()[:40]!r} is not a date and time", remedy=remedy, line=line)
