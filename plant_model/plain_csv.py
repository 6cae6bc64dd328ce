"""Plain CSV: a `time` column in ISO 8601, and any of the plain columns."""

import csv
import io
import math
from array import array
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from plant_model.errors import InputError
from plant_model.files import decode, read_bytes, write_text
from plant_model.series import COLUMNS, Series
from plant_model.units import format_time, parse_time

MAX_BYTES = 50_000_000
MAX_ROWS = 1_100_000

Headings = Mapping[str, str]
"""The series that each heading stands for."""
PLAIN: Headings = {name: name for name in COLUMNS}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_MISSING = ("", "na", "n/a", "null", "none")


def write_plain_csv(path: Path, series: Series) -> None:
    """Values come back exactly, and times to the microsecond."""
    names = ('"{}"'.format(n.replace('"', '""')) if "." in n else n for n in series.columns)
    lines = [",".join(["time", *names])]
    start = datetime.fromtimestamp(series.start_s, UTC)
    for index, row in enumerate(zip(*series.columns.values(), strict=True)):
        moment = start + timedelta(seconds=index * series.step_s)
        cells = ("" if math.isnan(value) else repr(float(value)) for value in row)
        lines.append(",".join([moment.isoformat().replace("+00:00", "Z"), *cells]))
    write_text(path, "\n".join(lines) + "\n")


def read_plain_csv(path: Path, headings: Headings = PLAIN) -> Series:
    """Other columns are ignored. An empty cell, or a row that is left out, is NaN."""
    return parse_plain_csv(decode(read_bytes(path, MAX_BYTES)), path, headings)


def parse_plain_csv(text: str, source: str | Path, headings: Headings = PLAIN) -> Series:
    try:
        return _parse(text, {heading.lower(): name for heading, name in headings.items()})
    except InputError as error:
        error.file = source
        raise


def _parse(text: str, headings: Headings) -> Series:
    rows = _rows(text)
    line, header = next(rows, (1, []))
    names = [cell.strip().lower() for cell in header]
    known = [name for name in names if name in headings]
    places = {headings[name]: names.index(name) for name in known}
    places |= {name: names.index(name) for name in known if name in places}  # a plain name wins
    if "time" not in names or not places or len(set(known)) < len(known):
        remedy = f"Begin with a row that names time and, once each, any of {', '.join(COLUMNS)}."
        raise InputError("has no plain CSV header", remedy=remedy, line=line)
    time_place = names.index("time")
    times_us = array("q")
    columns = {name: array("d") for name in places}
    for line, cells in rows:
        if len(cells) < len(names) or any(cells[len(names) :]):
            cause = f"has {len(cells)} cells, and the header has {len(names)}"
            raise InputError(cause, remedy="Mend the row, or copy the file again.", line=line)
        try:
            times_us.append(microseconds(parse_time(cells[time_place])))
        except ValueError:
            cause = f"{cells[time_place][:40]!r} is not an ISO 8601 time"
            raise InputError(cause, remedy="Write it as 2026-03-01T08:00:00Z.", line=line) from None
        for name, place in places.items():
            columns[name].append(_number(cells[place], name, line))
    return on_even_step(times_us, columns)


def microseconds(moment: datetime) -> int:
    """Since 1970. Raises `ValueError` for a year that no measurement has."""
    if not 1900 <= moment.year <= 2200:
        raise ValueError(f"the year {moment.year} is out of range")
    return (moment - _EPOCH) // _MICROSECOND


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=first_line.count))
    try:
        yield from ((reader.line_num, row) for row in reader if "".join(row).strip())
    except csv.Error as error:
        raise InputError(f"is not CSV ({error})", line=reader.line_num) from None


def _number(cell: str, name: str, line: int) -> float:
    if cell.strip().lower() in _MISSING:
        return math.nan
    try:
        if not math.isinf(value := float(cell)):
            return value
    except ValueError:
        pass
    remedy = "Write a number with a decimal point, or leave the cell empty."
    raise InputError(f"{cell[:40]!r} is not a number", remedy=remedy, line=line, key=name)


def on_even_step(times_us: "array[int]", columns: "dict[str, array[float]]") -> Series:
    """Rows in any order, whose steps are all multiples of the shortest."""
    if len(times_us) < 2:
        raise InputError("has fewer than two rows", remedy="It takes two to tell the step.")
    step_us, at_us = min((b - a, a) for a, b in pairwise(sorted(times_us)))
    if not step_us:
        cause = f"has two rows for {format_time(at_us / 1e6)}"
        raise InputError(cause, remedy="Remove one; give local times their offset.")
    start_us = min(times_us)
    count = (max(times_us) - start_us) // step_us + 1
    if count > MAX_ROWS:
        cause = f"spans {count:,} steps, and the limit is {MAX_ROWS:,}"
        raise InputError(cause, remedy="Check its times, or cut it down.")
    even = {name: array("d", [math.nan]) * count for name in columns}
    for row, time_us in enumerate(times_us):
        index, rest_us = divmod(time_us - start_us, step_us)
        if rest_us:
            cause = f"the row for {format_time(time_us / 1e6)} is off the {step_us / 1e6:g} s step"
            raise InputError(cause, remedy="Give the rows an even step.")
        for name, values in columns.items():
            even[name][index] = values[row]
    return Series(start_us / 1e6, step_us / 1e6, even)


def header_line(names: list[str]) -> str:
    """A leading apostrophe keeps a spreadsheet from taking a device's name for a formula."""
    text = io.StringIO()
    cells = (f"'{name}" if name.lstrip().startswith(tuple("=+-@")) else name for name in names)
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
