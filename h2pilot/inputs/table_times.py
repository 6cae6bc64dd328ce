"""A table's time columns, with their time zone, as the start of each row in UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, tzinfo
from itertools import islice

import numpy as np

from h2pilot.inputs.cells import Cells
from h2pilot.inputs.headers import Place, bracketed, mapping_hint, words
from h2pilot.inputs.numbers import looks_numeric, read_numbers
from h2pilot.inputs.reading import NOMINAL_START_S, Floats, Reading, usual_step_s
from h2pilot.inputs.stamps import ZONE_OFFSETS_H, Stamps, looks_dated, read_stamps
from h2pilot.inputs.zones import EARLIEST_S, LATEST_S, calendar_s, to_utc_s
from plant_model.errors import InputError
from plant_model.settings.inputs import TIME_UNITS_S, FileSettings
from plant_model.time_zones import find_zone
from plant_model.units import DAY_S, HOUR_S

_SUMMER_TIME_ZONES = {"CET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
_SPREADSHEET_1970_D = 25569  # spreadsheets count days from the end of 1899
_UNIX_1980_S = 315532800.0


def read_times(
    places: list[Place], columns: list[Cells], lines: Sequence[int], settings: FileSettings
) -> Reading:
    """A reading without columns yet. A time that the zone's clock skips is NaN."""
    heading = " ".join(place.header for place in places)
    if len(places) == 2 and looks_dated(columns[1][0]):  # the second has the date too
        places, columns = places[1:], columns[1:]
    elif (
        len(places) == 2 and len(set(re.findall(r"\d:\d\d", " ".join(islice(columns[0], 99))))) > 2
    ):
        places, columns = places[:1], columns[:1]  # the first has the time of day too
    first = columns[0][0].strip()
    if len(places) > 2:
        stamps = _from_fields(columns, lines)
    elif len(places) == 1 and looks_numeric(first) and not _is_compact_date(first, places[0]):
        stamps, dated = _from_numbers(places[0], columns[0], lines)
        if not dated:
            return Reading("", stamps.local_s, {}, "elapsed time, on a nominal date", dated=False)
    else:
        cells = columns[0] if len(places) == 1 else _joined(*columns)
        stamps = read_stamps(cells, lines, settings.date_order or _order_in(heading))
    _check_years(stamps.local_s, lines)
    reading = Reading("", stamps.local_s - stamps.offsets_s, {}, notes=stamps.notes)
    naive = np.isnan(stamps.offsets_s)
    says_end = re.search(r"\bend(ing)?\b", words(heading))
    ending = settings.stamps == "end" or (not settings.stamps and (stamps.hour_ending or says_end))
    if naive.any():
        zone = _zone_in(heading)
        if settings.time_zone and zone is not UTC:
            zone = find_zone(settings.time_zone)
        if not zone and not naive.all():
            cause = "has a time without an offset, among times that have one"
            remedy = "Add the offset, or set input.time_zone in the plant file."
            raise InputError(cause, remedy=remedy, line=lines[int(np.argmax(naive))])
        if not zone:
            reading.notes.append("times have no zone and are read as UTC (see input.time_zone)")
        reading.clock = str(zone or UTC)
        reading.times_s[naive] = to_utc_s(stamps.local_s[naive], zone or UTC)
        if ending and np.isnan(reading.times_s).any():  # 02:00 ends a real hour, in spring too
            step_s = usual_step_s(stamps.local_s)
            reading.times_s[naive] = to_utc_s(stamps.local_s[naive] - step_s, zone or UTC) + step_s
    if ending:
        reading.times_s -= usual_step_s(stamps.local_s)
        reading.clock += ", each time ending its row"
    return reading


def _is_compact_date(cell: str, place: Place) -> bool:
    """01.02.2026 or 202602010800, as against a count of seconds."""
    compact = re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}", cell)
    return not place.unit and bool(compact or cell.count(".") == 2)


def _joined(dates: Cells, clocks: Cells) -> Cells:
    # A workbook gives a date as its midnight.
    midnight = re.compile(r"[T ]0?0:00(:00)?$")
    days = {date: midnight.sub("", date.strip()) for date in set(dates)}
    pairs = zip(dates, clocks, strict=True)
    return Cells(f"{days[date]} {clock.strip() or '?'}" for date, clock in pairs)


def _from_fields(columns: list[Cells], lines: Sequence[int]) -> Stamps:
    year, month, day, *clock = (read_numbers(cells, ".", lines, "time") for cells in columns)
    seconds = np.sum([HOUR_S / 60**rank * part for rank, part in enumerate(clock)], axis=0)
    local_s = calendar_s(year, month, day, seconds, lines)
    hour_ending = bool(seconds.max() == DAY_S and seconds.min() > 0)
    return Stamps(local_s, np.full(len(local_s), np.nan), hour_ending)


def _from_numbers(place: Place, cells: Cells, lines: Sequence[int]) -> tuple[Stamps, bool]:
    """Unix time, a spreadsheet's days, or elapsed time; and whether they give a date."""
    mark = "," if any("," in cell for cell in cells) else "."
    numbers = read_numbers(cells, mark, lines, place.header)
    if not (valid := np.abs(numbers) < 1e15).all():
        raise InputError("has no time", remedy="Mend the row.", line=lines[int(np.argmin(valid))])
    spelled = place.unit or bracketed(place.header) or words(place.header).rpartition(" ")[2]
    unit = {"sec": "s", "seconds": "s", "hour": "h", "hours": "h"}.get(spelled, spelled)
    least = numbers.min()
    if unit not in TIME_UNITS_S:
        if 30_000 < least < 80_000 and np.ptp(numbers) < len(numbers) / 1.99:
            local_s = np.round((numbers - _SPREADSHEET_1970_D) * DAY_S)
            return Stamps(local_s, np.full(len(cells), np.nan)), True
        if least < _UNIX_1980_S:
            hint = mapping_hint("time", place).replace(" }", ', unit = "s" }')
            remedy = f"Give one of {', '.join(TIME_UNITS_S)}: {hint}"
            raise InputError("has times that are numbers without a unit", remedy=remedy)
        unit = "s" if least < 1000 * _UNIX_1980_S else "ms"
    times_s = numbers * TIME_UNITS_S[unit]
    dated = bool(times_s.min() >= _UNIX_1980_S)
    if not dated:
        times_s += NOMINAL_START_S - times_s.min()
        _check_years(times_s, lines)
    return Stamps(times_s, np.zeros(len(cells))), dated


def _check_years(times_s: Floats, lines: Sequence[int]) -> None:
    if not (valid := (times_s >= EARLIEST_S) & (times_s < LATEST_S)).all():
        cause = "has a time outside the years 1900 to 2200"
        raise InputError(cause, remedy="Mend the row.", line=lines[int(np.argmin(valid))])


def _order_in(heading: str) -> str:
    match = re.search(r"(?i)(dd|mm|yy)y*\W(dd|mm)\W(dd|yy)", heading)
    order = "".join(part[0] for part in match.groups()).lower() if match else ""
    return order if order in ("dmy", "mdy", "ymd") else ""


def _zone_in(heading: str) -> tzinfo | None:
    if match := re.search(r"(?i)(?<![a-z])(?:UTC|GMT)(?: ?[+-][\d:]+)?(?![a-z])", heading):
        return find_zone(match[0])
    for word in re.findall(r"[A-Za-z_]+/[A-Za-z_/]+|[A-Za-z]+", heading):
        name = word.upper()
        if name[:3] in _SUMMER_TIME_ZONES and re.fullmatch(r"...(/..ST)?", name):
            return find_zone(_SUMMER_TIME_ZONES[name[:3]])
        if name in ZONE_OFFSETS_H:
            return find_zone(f"UTC{ZONE_OFFSETS_H[name]:+d}")
        if "/" in word and (zone := find_zone(word)):
            return zone
    return None
