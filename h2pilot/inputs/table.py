"""Any table with a time column, of which plain CSV is the tidy case."""

import re
from array import array
from dataclasses import dataclass

import numpy as np

from h2pilot.inputs.cells import BLOCK_ROWS, Cells
from h2pilot.inputs.headers import (
    Layout,
    Place,
    find_header,
    find_layout,
    mapping_hint,
    names_time,
    with_units,
)
from h2pilot.inputs.numbers import find_decimal_mark, is_comment, looks_numeric, read_numbers
from h2pilot.inputs.reading import (
    Column,
    Floats,
    Reading,
    counted,
    usual_step_s,
)
from h2pilot.inputs.sheet import Sheet
from h2pilot.inputs.stamps import looks_dated
from h2pilot.inputs.table_times import read_times
from plant_model import quantities
from plant_model.errors import InputError
from plant_model.quantities import QUANTITIES
from plant_model.settings.inputs import FileSettings
from plant_model.units import HOUR_S

_MARK_REMEDY = 'Set input.decimal_mark to "." or "," in the plant file.'
_MAX_FOOTER_ROWS = 20
_NEGATIVE_SENTINELS = (-999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -99999, -32768)
_POSITIVE_SENTINELS = (99, 99.9, 999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535)


@dataclass
class Body:
    lines: "array[int]"
    cells: dict[int, Cells]
    """The wanted columns, by their index."""


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    headers, first_line, width = _find_headers(sheet, settings)
    layout = find_layout(headers, settings, width)
    _check_layout(layout, headers, settings.own_series)
    body = _collect(sheet, layout, headers, first_line, width)
    notes = [*layout.notes, *_drop_footer(body, layout)]
    mark = settings.decimal_mark or find_decimal_mark(
        (body.cells[place.index] for place in layout.series.values()), sheet.separator, _MARK_REMEDY
    )
    time_cells = [body.cells[place.index] for place in layout.times]
    reading = read_times(layout.times, time_cells, body.lines, settings)
    exists = ~np.isnan(reading.times_s)
    for name, place in layout.series.items():
        values = read_numbers(body.cells[place.index], mark, body.lines, place.header)
        if (skipped := ~exists & ~np.isnan(values)).any():
            cause = f"has a time that the clock skips in {reading.clock}"
            remedy = "If the file keeps one offset all year, set input.time_zone to it, as UTC+1."
            raise InputError(cause, remedy=remedy, line=body.lines[int(np.argmax(skipped))])
        values = _in_plain_unit(name, place, values[exists], reading.times_s[exists])
        header = place.header or f"column {place.index + 1}"
        reading.columns[name] = Column(values, header, place.unit)
        reading.wind_height_m = reading.wind_height_m or place.height_m
    reading.times_s = reading.times_s[exists]
    plain = all(place.header == name for name, place in layout.series.items())
    reading.format = "workbook" if not sheet.separator else "plain CSV" if plain else "table"
    reading.ignored = layout.ignored
    reading.notes += notes
    return reading


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(looks_numeric(cell) or looks_dated(cell) for cell in filled) * 2 > len(filled) or (
        looks_dated(cells[0]) and len(cells) > 1 and not any(map(names_time, cells))
    )


def _find_headers(sheet: Sheet, settings: FileSettings) -> tuple[list[str], int, int]:
    """The headings (none if there are none), the line on which the rows begin, and their width."""
    rows = sheet.head
    named = [column.header for column in settings.columns.values() if column.header]
    candidates = [
        index
        for index, (_, cells) in enumerate(rows[:-1])
        if sum(map(bool, cells)) > 1
        and (any(map(names_time, cells)) or any(find_header(each, cells) >= 0 for each in named))
        and not _is_data(cells)
        and not any(map(looks_dated, cells))
    ]
    # Of title rows that look like headings, the last before the data is the one.
    for index in candidates:
        if not {index + 1, index + 2} & set(candidates) or _is_data(rows[index + 1][1]):
            break
    else:
        first = next((i for i, row in enumerate(rows) if len(row[1]) > 1 and _is_data(row[1])), -1)
        if first < 0:
            cause = "has no rows that hold both a time and a number, and is in no known format"
            raise InputError(cause, remedy="Check that it is the right file, and whole.")
        if not first or len(rows[first - 1][1]) < len(rows[first][1]):
            return [], rows[first][0], len(rows[first][1])
        index = first - 1
    headers, (line, below) = rows[index][1], rows[index + 1]
    if not any(looks_numeric(cell) or looks_dated(cell) for cell in below):  # a row of units
        headers = with_units(headers, below)
        line += 1
    return headers, line, len(headers)


def _check_layout(layout: Layout, headers: list[str], own_series: tuple[str, ...]) -> None:
    shown = ", ".join(repr(header[:40]) for header in headers[:12] if header)
    found = f"its columns are {shown}" if headers else "it has no header"
    if not layout.times:
        hint = mapping_hint("time", Place(0, headers[0] if headers else ""))
        raise InputError(f"has no time column: {found}", remedy=f"Call one 'time' or, {hint}")
    if not layout.series:
        hint = mapping_hint("load_kw", Place(1, layout.ignored[0] if layout.ignored else ""))
        named = own_series if any("." in header for header in headers) else ()
        known = ", ".join([*named, *QUANTITIES])
        remedy = f"Use the headings {known}, or name a column: for example, {hint}"
        raise InputError(f"has no known series: {found}", remedy=remedy)


def _collect(sheet: Sheet, layout: Layout, headers: list[str], first_line: int, width: int) -> Body:
    places = (*layout.times, *layout.series.values())
    body = Body(array("l"), {place.index: Cells() for place in places})
    appends = [(index, cells.tail.append) for index, cells in body.cells.items()]
    heading = next((cells[0] for _, cells in sheet.head if headers and cells == headers), None)
    for line, cells in sheet.rows():
        if line < first_line or not cells:
            continue
        first = cells[0]
        if not first[:1].isdigit() and (
            is_comment(first) or not "".join(cells).strip() or (first and first == heading)
        ):
            continue
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                remedy = "Remove the extra cells. Decimal commas need semicolons between cells."
                cause = f"has {len(cells)} cells, and the table has {width} columns"
                raise InputError(cause, remedy=remedy, line=line)
            cells = cells + [""] * (width - len(cells))
        body.lines.append(line)
        for index, append in appends:
            append(cells[index])
        if not len(body.lines) % BLOCK_ROWS:
            for column in body.cells.values():
                column.pack()
    if not body.lines:
        raise InputError("has a header and no rows", remedy="Check that it is the right file.")
    return body


def _drop_footer(body: Body, layout: Layout) -> list[str]:
    """Totals and legends below the table."""
    times, count = body.cells[layout.times[0].index].tail, 0
    for cell in times[:0:-1][:_MAX_FOOTER_ROWS]:
        if re.match(r"\W*\d", cell) or looks_dated(cell):
            break
        count += 1
    if not count:
        return []
    note = f"{counted(count, 'row')} without a time left out, from line {body.lines[-count]}"
    for cells in body.cells.values():
        del cells.tail[-count:]
    del body.lines[-count:]
    return [note]


def _in_plain_unit(name: str, place: Place, values: Floats, times_s: Floats) -> Floats:
    quantity = quantities.quantity(name)
    values = _without_sentinels(values, signed=quantity.signed)
    if size := quantity.size_of(place.unit):
        return values * size
    header = place.header or f"column {place.index + 1}"
    if not (amount := quantity.amount_of(place.unit)):
        cause = f"the unit '{place.unit}' is not known" if place.unit else "has no unit"
        remedy = f"Give one of {', '.join(quantity.units)}: {mapping_hint(name, place)}"
        raise InputError(cause, remedy=remedy, key=header)
    rises = np.diff(values[np.argsort(times_s)])
    if len(rises) > 24 and not (rises < 0).any() and (rises > 0).sum() > len(rises) / 4:
        remedy = "Give the amount in each row, not the meter's running total."
        raise InputError("only ever rises, like a meter reading", remedy=remedy, key=header)
    step_s = usual_step_s(times_s)
    if np.mean(np.abs(np.diff(np.unique(times_s)) / step_s - 1) > 0.05) > 0.1:
        remedy = f"Give it in {quantity.unit}, or on an even step."
        raise InputError(f"is in {place.unit} a row, on uneven steps", remedy=remedy, key=header)
    return values * amount * HOUR_S / step_s


def _without_sentinels(values: Floats, *, signed: bool) -> Floats:
    """A row of nines is a marker only if it stands far outside the column's other values."""
    suspect = np.isin(values, (*_NEGATIVE_SENTINELS, *_POSITIVE_SENTINELS))
    others = np.abs(values[~suspect & np.isfinite(values)])
    far = np.abs(values) > (5 * others.max() if others.any() else 1000)
    return np.where(suspect & (far | ((values < 0) & (not signed))), np.nan, values)
