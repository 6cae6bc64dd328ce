"""A turbine's power curve and a wave device's power matrix, from files into the plant's tables."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from h2pilot.inputs.formats import open_sheet
from h2pilot.inputs.headers import bracketed, with_units, words
from h2pilot.inputs.numbers import find_decimal_mark, is_comment, looks_numeric, read_numbers
from h2pilot.inputs.sheet import Row, Sheet
from plant_model.devices.wave import PowerMatrix
from plant_model.devices.wind import PowerCurve
from plant_model.errors import InputError
from plant_model.quantities import QUANTITIES
from plant_model.schema import Mistakes, SettingError, read_table

MAX_BYTES = 2_000_000
_MARK_REMEDY = "Save the file with decimal points and commas between cells."
_SPEED = re.compile(r".*(speed|velocity|geschwindigkeit)|(wind|ws|v|u)( m s)?$")
_POWER = re.compile(
    r"(?!.*(coeff|factor|density))(.*(power|output|leistung)|(p|p [kmg]?w|[kmg]w)$)"
)


def inline_curves(document: dict[str, Any], folder: Path, mistakes: Mistakes) -> None:
    """Puts each file that a device names in its place, as a table."""
    readers: list[tuple[str, str, type, Callable[[Path], dict[str, Any]]]] = [
        ("wind", "power_curve", PowerCurve, read_power_curve),
        ("wave", "power_matrix", PowerMatrix, read_power_matrix),
    ]
    for kind, key, table, read in readers:
        devices = document.get(kind)
        for name, device in list(devices.items()) if isinstance(devices, dict) else ():
            if not isinstance(device, dict) or not isinstance(device.get(key), str):
                continue
            path = folder / device[key].replace("\\", "/")
            if not path.is_file():
                remedy = "Give its path from the plant file's folder."
                mistakes.append(SettingError((kind, name, key), f"there is no file {path}", remedy))
                del document[kind][name]  # all that it seems to lack may be in that file
                continue
            try:
                device[key] = read(path)
                read_table(table, device[key])
            except InputError as error:
                error.file = path
                raise
            except SettingError as error:
                key = str(error.path[0])
                raise InputError(error.cause, remedy=error.remedy, file=path, key=key) from None


def read_power_curve(path: Path) -> dict[str, Any]:
    sheet = open_sheet(path, MAX_BYTES)
    titles, body = _split(sheet)
    headers, places = _curve_headers(titles)
    for line, cells in body:
        if any(cells[len(headers) :]):
            remedy = "Remove the extra cells. Decimal commas need semicolons between cells."
            raise InputError("has more cells than the header", remedy=remedy, line=line)
    columns = [[_cell(cells, place) for _, cells in body] for place in places]
    mark = find_decimal_mark(columns, sheet.separator, _MARK_REMEDY)
    lines = [line for line, _ in body]
    values = []
    for name, place, cells in zip(("wind_speed_m_s", "available_kw"), places, columns, strict=True):
        numbers = read_numbers(cells, mark, lines, headers[place]) * _size(name, headers[place])
        values.append(_all_given(numbers.tolist(), lines))
    points = sorted(set(zip(*values, strict=True)))
    # Below cut-in, a measured curve shows the turbine's own consumption.
    return {"wind_speed_m_s": [s for s, _ in points], "power_kw": [max(p, 0.0) for _, p in points]}


def _curve_headers(titles: list[Row]) -> tuple[list[str], tuple[int, int]]:
    """The headings, with any row of units below them, and the places of speed and power."""
    for index in reversed(range(len(titles))):
        headers = titles[index][1]
        speeds, powers = (
            [place for place, header in enumerate(headers) if pattern.match(words(header))]
            for pattern in (_SPEED, _POWER)
        )
        powers = [place for place in powers if place not in speeds]
        if speeds and powers:
            if powers[1:]:
                cause = f"has several power columns: {', '.join(headers[p] for p in powers)}"
                raise InputError(cause, remedy="Keep the one that applies.", line=titles[index][0])
            units = titles[index + 1][1] if titles[index + 1 :] else []
            return with_units(headers, units), (speeds[0], powers[0])
    remedy = "Head its columns with their units, as 'Wind speed [m/s]' and 'Power [kW]'."
    raise InputError("has no columns for wind speed and power", remedy=remedy)


def _size(name: str, header: str) -> float:
    parts, quantity = words(header).split(), QUANTITIES[name]
    endings = [" ".join(parts[start:]) for start in range(len(parts))]
    for unit in (bracketed(header), *endings):
        if size := quantity.size_of(unit):
            return size
    if name == "wind_speed_m_s" and not bracketed(header):
        return 1.0  # the trade gives power curves in m/s
    known = ", ".join([quantity.unit, *quantity.sizes])
    remedy = f"Put one of {known} in the heading, in brackets."
    raise InputError("has no known unit", remedy=remedy, key=header)


def read_power_matrix(path: Path) -> dict[str, Any]:
    """Energy periods along the first row, significant heights down the first column, and kW."""
    sheet = open_sheet(path, MAX_BYTES)
    if re.search(r"power_matrix *:", sheet.text):
        sheet = _yaml_sheet(sheet.text)
    titles, body = _split(sheet)
    margin = min(i for _, cells in body for i, cell in enumerate(cells) if looks_numeric(cell))
    width = max(i + 1 for i, cell in enumerate(body[0][1]) if cell)
    for line, cells in body:
        if any(cells[width:]):
            raise InputError(
                "has more cells than there are periods", remedy=_MARK_REMEDY, line=line
            )
    grid = [[_cell(cells, place) for place in range(margin, width)] for _, cells in body]
    corner, grid[0][0] = grid[0][0], ""
    mark = find_decimal_mark(grid, sheet.separator, _MARK_REMEDY)
    top, *rows = (
        read_numbers(cells, mark, [line] * len(cells), "").tolist()
        for (line, _), cells in zip(body, grid, strict=True)
    )
    _all_given([row[0] for row in rows], [line for line, _ in body[1:]])
    rows.sort()
    labels = " ".join([corner, *(cell for _, cells in titles for cell in cells)])
    unit = re.search(r"\b[kMG]?W\b", labels)
    size = QUANTITIES["available_kw"].size_of(unit[0] if unit else "kW") or 1.0
    periods, heights = top[1:], [row[0] for row in rows]
    power_kw = [[0.0 if math.isnan(cell) else size * cell for cell in row[1:]] for row in rows]
    if re.match(r"(?i)\W*(t[ep]\b|(energy |wave )?period)", corner):  # as in "Te \ Hs"
        periods, heights = heights, periods
        power_kw = [list(column) for column in zip(*power_kw, strict=True)]
    return {"wave_height_m": heights, "energy_period_s": periods, "power_kw": power_kw}


def _yaml_sheet(text: str) -> Sheet:
    """The lists under a key that ends in `power_matrix`, as in NREL's HOPP."""
    import yaml

    rows: list[Row] = []
    found, depth = False, 0
    try:
        # Events, unlike a loaded document, cannot be blown up by aliases or by nesting.
        for event in yaml.parse(text, Loader=yaml.SafeLoader):
            if isinstance(event, yaml.ScalarEvent):
                found = found or event.value.endswith("power_matrix")
                if depth == 2:
                    rows[-1][1].append(event.value)
            elif found and isinstance(event, yaml.SequenceStartEvent) and depth < 2:
                depth += 1
                rows.append((event.start_mark.line + 1 if event.start_mark else 0, []))
            elif found and isinstance(event, yaml.SequenceEndEvent) and depth == 2:
                depth = 1
            elif found:
                break
    except yaml.YAMLError as error:
        cause = f"is not valid YAML ({' '.join(str(error).split())})"
        raise InputError(cause, remedy="Mend it, or give the matrix as CSV.") from None
    return Sheet(lambda: iter(rows), ",")


def _split(sheet: Sheet) -> tuple[list[Row], list[Row]]:
    """The rows above the numbers, and the rows of numbers without any remarks below them."""
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in sheet.rows()]
    rows = [row for row in rows if any(row[1])]
    data = [index for index, (_, cells) in enumerate(rows) if sum(map(looks_numeric, cells)) >= 2]
    if len(data) < 2:
        raise InputError("has no rows of numbers", remedy="Check that it is the right file.")
    end = data[-1] + 1
    while end < len(rows) and looks_numeric(rows[end][1][0]):
        end += 1
    return rows[: data[0]], [row for row in rows[data[0] : end] if not is_comment(row[1][0])]


def _cell(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _all_given(values: list[float], lines: list[int]) -> list[float]:
    for value, line in zip(values, lines, strict=True):
        if not math.isfinite(value):
            raise InputError(
                "has a value missing", remedy="Fill it in, or remove the row.", line=line
            )
    return values
