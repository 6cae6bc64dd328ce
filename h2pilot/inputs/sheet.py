"""The cells of a text table or a workbook, whatever separates them."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from plant_model.errors import InputError

Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""

HEAD_ROWS = 200
_BLOCK_CHARACTERS = 1 << 20


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]
    separator: str
    text: str = ""
    """Both are empty for a workbook."""
    notes: tuple[str, ...] = ()

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank, with their cells trimmed."""
        trimmed = ((line, [cell.strip() for cell in cells]) for line, cells in self.rows())
        return list(islice((row for row in trimmed if any(row[1])), HEAD_ROWS))


def text_sheet(text: str) -> Sheet:
    separator = _separator(text)

    def rows() -> Iterator[Row]:
        lines = _lines(text)
        if separator == " ":
            lines = (" ".join(line.split()) for line in lines)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line + 10:
                    raise csv.Error("a quotation mark is never closed")
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            cause = f"is not a readable table ({error})"
            raise InputError(cause, remedy="Save it again as CSV.", line=line) from None

    return Sheet(rows, separator, text)


def _lines(text: str) -> Iterator[str]:
    """A block at a time, so that a large file is not held twice."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        if end - start > 2 * _BLOCK_CHARACTERS:
            raise csv.Error("a line is over the limit of a million characters")
        yield from (line + "\n" for line in text[start:end].removesuffix("\n").split("\n"))
        start = end


def _separator(text: str) -> str:
    if declared := re.match(r'(?i)"?sep=([,;|\t])', text):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "0", line) for line in text[:100_000].split("\n")[:HEAD_ROWS]]
    data = [line.strip(" ") for line in lines if re.match(r"\W*\d", line)] or lines
    data = data[len(data) // 2 :]  # the first ones may be titles
    # The comma comes late, because it may be a decimal mark. A bar may be part of a name.
    bars = sum(line.count("|") - line.count(",") for line in data) >= 0
    for separator in ";\t|," if bars else ";\t,":
        if 2 * sum(separator in line.strip() for line in data) > len(data):
            return separator
    return next((mark for mark in ";\t|," if any(mark in line for line in data)), " ")
