"""Numbers as people write them: with decimal commas, thousands marks and words for "missing"."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from h2pilot.inputs.cells import Cells
from h2pilot.inputs.reading import Floats
from plant_model.errors import InputError

_MISSING = frozenset(["", "-", "--", "---", "—", "?", "na", "n/a", "n.a.", "n/e", "n/s", "mm"]) | {
    "nan",
    "null",
    "none",
    "missing",
}
_SPREADSHEET_ERROR = re.compile(r"(?i)#(n/a|nv|[a-z/0]+[!?]|#+)")
_TIDY = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--", "'’")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)\s(?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?")


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(_tidy(cell)))


def is_comment(first_cell: str) -> bool:
    return first_cell.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(first_cell.rstrip("#"))


def _tidy(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.strip().translate(_TIDY))


def find_decimal_mark(columns: Iterable[Iterable[str]], separator: str, remedy: str) -> str:
    """From the first number that can be read only one way, which 1,234 cannot."""
    doubtful = ""
    for cells in columns:
        for cell in cells:
            if ("," in cell or "." in cell) and _NUMERIC.fullmatch(text := _tidy(cell)):
                last, other = ",." if text.rfind(",") > text.rfind(".") else ".,"
                if not _EITHER_WAY.fullmatch(text):
                    return last if text.count(last) == 1 else other
                # A spreadsheet that marks thousands with a point separates with one of these.
                if not doubtful and (last == "," or separator in (";", "\t")):
                    doubtful = text
    if doubtful:
        raise InputError(f"'{doubtful}' may have a decimal or a thousands mark", remedy=remedy)
    return "."


def read_numbers(
    cells: Cells | Sequence[str], mark: str, lines: Sequence[int], header: str
) -> Floats:
    """NaN for a cell that is empty or says that it is missing."""
    if mark == ".":
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            pass
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = _number(cell, mark)
        except ValueError:
            remedy = f"Write a number with '{mark}' as its decimal mark, or leave the cell empty."
            cause = f"{cell.strip()[:40]!r} is not a number"
            raise InputError(cause, remedy=remedy, line=lines[index], key=header) from None
    return values


def _number(cell: str, mark: str) -> float:
    thousands = "," if mark == "." else "."
    if thousands not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    text = _tidy(cell)
    if text.lower() in _MISSING or _SPREADSHEET_ERROR.fullmatch(text):
        return math.nan
    if thousands in text and not _GROUPED[mark].fullmatch(text):
        raise ValueError(cell)
    return float(text.replace(thousands, "").replace(",", "."))
