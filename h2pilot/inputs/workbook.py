"""A sheet of an xlsx workbook, as the cells that a text table would have."""

import io
import warnings
import zipfile
import zlib
from datetime import datetime, time, timedelta
from typing import Any

from h2pilot.inputs.reading import MAX_BYTES
from h2pilot.inputs.sheet import Row, Sheet
from plant_model.errors import InputError, suggest

MAX_CELLS = 30_000_000

# What openpyxl lets through from a damaged file. XML errors are a kind of `SyntaxError`.
_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, ValueError, LookupError, TypeError, OSError)


def workbook_sheet(content: bytes, name: str = "") -> Sheet:
    """The named sheet, or else the one with the most rows."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that are not read
            sheets = _read_sheets(content, name)
    except (*_DAMAGE, EOFError, RuntimeError, AttributeError, OverflowError):
        remedy = "Unpack it if it is an archive, or else save it again as xlsx or CSV."
        raise InputError("is not a readable xlsx workbook", remedy=remedy) from None
    title = max(sheets, key=lambda each: len(sheets[each]), default="")
    rows = sheets.get(title, [])
    others = sum(map(bool, sheets.values())) > 1
    notes = (f"the sheet '{title}' is read, as the longest (see input.sheet)",) if others else ()
    return Sheet(lambda: iter(rows), "", notes=notes)


def _read_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            cause = f"unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB"
            raise InputError(cause, remedy="Save the sheet that you need as CSV.")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    if name and name not in book.sheetnames:
        raise InputError(f"has no sheet '{name}'", remedy=suggest(name, book.sheetnames))
    sheets: dict[str, list[Row]] = {}
    cells = 0
    for sheet in [book[name]] if name else book.worksheets:
        sheet.reset_dimensions()  # some programs write them wrongly
        rows = sheets[sheet.title] = []
        for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            if (cells := cells + len(values) + 1) > MAX_CELLS:
                cause = f"has more cells than the limit of {MAX_CELLS:,}"
                raise InputError(cause, remedy="Save the columns that you need as CSV.")
            if any(value is not None for value in values):
                rows.append((line, [_text(value) for value in values]))
    return sheets


def _text(value: Any) -> str:
    """Times are kept as fractions of a day, so they come back a little off the second."""
    if isinstance(value, datetime):
        off_s = round(value.microsecond / 1e6, 1) - value.microsecond / 1e6
        return (value + timedelta(seconds=off_s)).isoformat()
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).replace("\r", "\n")
