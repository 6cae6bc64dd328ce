"""Forecasts as they were issued: plain CSV with a column `issued`, and prices as published."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from plant_model.errors import InputError
from plant_model.files import write_text
from plant_model.plain_csv import Headings, header_line, on_even_step, parse_columns
from plant_model.series import Series
from plant_model.units import format_time


class Bulletin(NamedTuple):
    issued_s: float
    series: Series


def has_issued(text: str) -> bool:
    header = text.lstrip().partition("\n")[0].lower()
    return "issued" in header.translate(str.maketrans(';\t"', ",, ")).replace(" ", "").split(",")


def parse_bulletins(text: str, source: str | Path, headings: Headings) -> list[Bulletin]:
    """The earliest first."""
    try:
        (times_us, issued_us), columns = parse_columns(text, headings, ("time", "issued"))
        rows = defaultdict[int, list[int]](list)
        for row, own_us in enumerate(issued_us):
            rows[own_us].append(row)
        step_us = min((b - a for a, b in pairwise(sorted({*times_us}))), default=0)
        if not step_us:
            raise InputError("has fewer than two times", remedy="It takes two to tell the step.")
        return [
            Bulletin(
                own_us / 1e6,
                on_even_step(
                    array("q", map(times_us.__getitem__, own)),
                    {name: array("d", map(x.__getitem__, own)) for name, x in columns.items()},
                    step_us,
                ),
            )
            for own_us, own in sorted(rows.items())
        ]
    except InputError as error:
        error.file = source
        raise


def write_bulletins(path: Path, bulletins: Sequence[Bulletin]) -> None:
    lines = [header_line(["issued", "time", *bulletins[0].series.columns]).replace("'", "")]
    for issued_s, series in bulletins:
        for index, row in enumerate(zip(*series.columns.values(), strict=True)):
            times = map(format_time, (issued_s, series.start_s + index * series.step_s))
            lines.append(
                ",".join([*times, *("" if math.isnan(x) else repr(x) for x in row)]) + "\n"
            )
    write_text(path, "".join(lines))


def overlaid(bulletins: Iterable[Series], from_s: float) -> Series | None:
    """From about a time on, the latest value for each row. They must share a step and its phase."""
    useful = [each for each in bulletins if each.end_s > from_s]
    if not useful:
        return None
    last, step_s = useful[-1], useful[-1].step_s
    start_s = max(min(each.start_s for each in useful), last.start_s + last.index(from_s) * step_s)
    rows = round((max(each.end_s for each in useful) - start_s) / step_s)
    columns = {name: array("d", [math.nan]) * rows for name in last.columns}
    for each in useful:
        for name, values in each.columns.items():
            for row, value in enumerate(values, round((each.start_s - start_s) / step_s)):
                if row >= 0 and not math.isnan(value):
                    columns[name][row] = value
    return Series(start_s, step_s, columns)


def as_published(
    prices: Series, at: time, zone: tzinfo, from_s: float, to_s: float
) -> list[Bulletin]:
    """Each day's prices, issued at a time of the day before."""
    day, bulletins = datetime.fromtimestamp(from_s, zone).date() - timedelta(days=1), []
    while (issued_s := datetime.combine(day, at, zone).timestamp()) < to_s:
        day += timedelta(days=1)
        begin_s, end_s = (
            datetime.combine(day + timedelta(days=later), time(), zone).timestamp()
            for later in (0, 1)
        )
        if begin_s < prices.end_s and len(own := prices.between(begin_s, end_s - 1)):
            bulletins.append(Bulletin(issued_s, own))
    return bulletins
