"""Packs panels into JSON and one compressed block of integers, which assets/data.js unpacks."""

import base64
import math
import zlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h2pilot.report.chart import Lanes, Panel, Plot, Series, Values

MAX_VALUES = 2_000_000
"""A page with more merges cycles, to stay within a few megabytes. Lanes are never merged."""

_DIGITS = 5
"""Kept of a series' largest value."""
_GAP = -(2**20)
_BLANK = -1
_ROUND_SPANS_S = (5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 86400)


def pack(panels: Iterable[Panel]) -> dict[str, Any]:
    """Leaves out the series and panels that have nothing to show."""
    shown = [_without_empty_series(each) if isinstance(each, Plot) else each for each in panels]
    shown = [each for each in shown if (each.series if isinstance(each, Plot) else each.codes)]
    series = [each for panel in shown if isinstance(panel, Plot) for each in panel.series]
    excess = sum(len(each.values) for each in series) / MAX_VALUES
    block = _Block()
    described = [
        _plot(each, block, excess) if isinstance(each, Plot) else _lanes(each, block)
        for each in shown
    ]
    return {"panels": described, "gap": _GAP, "block": block.encoded()}


def _without_empty_series(plot: Plot) -> Plot:
    return replace(plot, series=[each for each in plot.series if not np.isnan(each.values).all()])


class _Block:
    def __init__(self) -> None:
        self._parts: list[bytes] = []
        self._size = 0

    def add(self, integers: NDArray[Any]) -> list[int]:
        """Returns offset and length. Differences, with like bytes together, compress best."""
        steps = np.diff(integers, prepend=0).astype(np.int32)
        unsigned = ((steps << 1) ^ (steps >> 31)).astype("<u4")  # 0, -1, 1, ... become 0, 1, 2, ...
        self._parts.append(unsigned.view(np.uint8).reshape(-1, 4).T.tobytes())
        offset, self._size = self._size, self._size + unsigned.nbytes
        return [offset, len(integers)]

    def encoded(self) -> str:
        return base64.b64encode(zlib.compress(b"".join(self._parts), level=3)).decode()


def _plot(plot: Plot, block: _Block, excess: float) -> dict[str, Any]:
    return {
        **vars(plot),
        "series": [_series(each, block, excess, plot.logarithmic) for each in plot.series],
    }


def _series(series: Series, block: _Block, excess: float, logarithmic: bool) -> dict[str, Any]:
    # A merged series takes three values, the one shown and both extremes, in place of each one.
    merged = _cycles_to_merge(math.ceil(3 * excess), series.step_s) if excess > 1 else 1
    arrays = _merge(series, merged) if merged > 1 else {"shown": series.values}
    exponent = math.ceil(math.log10(max(np.nanmax(np.abs(series.values)), 1e-4)))
    quantum = 1e-4 if logarithmic else 10.0 ** (exponent - _DIGITS)
    described = {**vars(series), "step_s": series.step_s * merged, "cycle_s": series.step_s}
    del described["values"]
    for name, values in arrays.items():
        # A logarithmic axis needs the same relative precision at every size.
        scaled = (np.log10(values.clip(min=1e-4)) if logarithmic else values) / quantum
        described[name] = block.add(np.nan_to_num(scaled.round(), nan=_GAP))
    end_s = series.start_s + len(series.values) * series.step_s
    return {**described, "end_s": end_s, "quantum": quantum}


def _cycles_to_merge(at_least: int, step_s: float) -> int:
    """So many as make a round span of time, if one is near."""
    for span_s in _ROUND_SPANS_S:
        if span_s % step_s == 0 and at_least <= span_s / step_s <= 3 * at_least:
            return round(span_s / step_s)
    return at_least


def _merge(series: Series, cycles: int) -> dict[str, Values]:
    values = series.values
    firsts = np.arange(0, len(values), cycles)
    counts = np.add.reduceat(~np.isnan(values), firsts, dtype=float)
    sums = np.add.reduceat(np.nan_to_num(values), firsts)
    lasts = values[(firsts + cycles).clip(max=len(values)) - 1]
    return {
        "shown": lasts if series.style == "level" else sums / np.where(counts, counts, np.nan),
        "low": np.fmin.reduceat(values, firsts),
        "high": np.fmax.reduceat(values, firsts),
    }


def _lanes(lanes: Lanes, block: _Block) -> dict[str, Any]:
    """Each lane as stretches of one code: the cycle at which each ends, and its code."""
    described, seen = [], set()
    for name, values in lanes.codes.items():
        codes = np.nan_to_num(values, nan=_BLANK)
        ends = np.flatnonzero(np.diff(codes, append=np.inf)) + 1
        seen.update(codes[ends - 1].tolist())
        described.append(
            {"name": name, "ends": block.add(ends), "codes": block.add(codes[ends - 1])}
        )
    shades = [{"code": int(code), **shade._asdict()} for code, shade in lanes.shades.items()]
    return {
        "title": lanes.title,
        "start_s": lanes.start_s,
        "step_s": lanes.step_s,
        "lanes": described,
        "shades": [shade for shade in shades if shade["code"] in seen],
    }
