"""The trace and its events as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import orjson
from numpy.typing import NDArray

from hil.trace import Trace
from plant_model.files import replacing
from plant_model.network import State

_CELLS_AT_ONCE = 200_000
_SIGNIFICANT_DIGITS = 10
_STATE_WORDS = {float(state): state.name.lower().encode() for state in State}
EVENTS_HEADER = b"time,kind,text\n"


def write_trace(path: Path, trace: Trace) -> None:
    columns = {name: np.asarray(values, dtype=float) for name, values in trace.columns.items()}
    times = _times(trace.start_s + trace.step_s * np.arange(len(trace)))
    rows_at_once = _CELLS_AT_ONCE // len(columns) + 1
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(text_rows([["time", *columns]]))
        for first in range(0, len(trace), rows_at_once):
            rows = slice(first, first + rows_at_once)
            cells = [
                _states(values[rows]) if name.endswith(".state") else _numbers(values[rows])
                for name, values in columns.items()
            ]
            file.write(b"\n".join(map(b",".join, zip(times[rows], *cells, strict=True))) + b"\n")


def write_events(path: Path, trace: Trace) -> None:
    events = sorted(trace.events, key=lambda event: event.time_s)
    times = _times(np.array([event.time_s for event in events]))
    rows = ((time.decode(), e.kind, e.text) for time, e in zip(times, events, strict=True))
    with replacing(path) as draft:
        draft.write_bytes(EVENTS_HEADER + text_rows(rows))


def remove_earlier(path: Path, header: bytes) -> None:
    """An earlier run's file must not pass for this one's. A user's own file is left alone."""
    if path.is_file() and path.read_bytes().startswith(header):
        path.unlink()


def _times(times_s: NDArray[np.float64]) -> list[bytes]:
    times_ms = np.round(times_s * 1000).astype(np.int64)
    unit, width = ("ms", 23) if (times_ms % 1000).any() else ("s", 19)
    stamps = times_ms.astype("datetime64[ms]").astype(f"datetime64[{unit}]").astype(f"S{width}")
    return [stamp + b"Z" for stamp in stamps.tolist()]


def _numbers(values: NDArray[np.float64]) -> list[bytes]:
    """Through orjson, which prints floats several times faster than Python. NaN is left empty."""
    peak = np.abs(values[np.isfinite(values)]).max(initial=1.0)
    decimals = max(_SIGNIFICANT_DIGITS - math.ceil(math.log10(peak)), 4)
    rounded = values.round(decimals) + 0.0  # the sum has no negative zero
    listed = orjson.dumps(rounded, option=orjson.OPT_SERIALIZE_NUMPY)
    return listed[1:-1].replace(b"null", b"").split(b",")


def _states(values: NDArray[np.float64]) -> list[bytes]:
    return [_STATE_WORDS.get(value, b"") for value in values.tolist()]


def text_rows(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking the cell for a formula."""
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r", " ")
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
