"""The rules for duplicates, impossible values, sensor faults and gaps."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from h2pilot.inputs.reading import Floats, Reading, check_row_count, counted, usual_step_s
from plant_model import quantities
from plant_model.units import DAY_S, HOUR_S, format_duration, format_time

GAP_STEPS = 1.5
"""A step this many times the usual one has rows missing."""
_CADENCE_ROWS = 6  # this many equal steps in a row are a cadence, not gaps
_FAULT_VALUES = 10
_FAULT_SHARE = 0.05


@dataclass
class Track:
    """One series as steps: value `i` holds from edge `i` to edge `i + 1`."""

    edges_s: Floats
    values: Floats


@dataclass
class Cleaned:
    tracks: dict[str, Track]
    step_s: float
    start_s: float
    end_s: float
    counts: dict[str, int] = field(default_factory=dict)
    series_counts: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    series_notes: dict[str, list[str]] = field(default_factory=dict)


def clean(reading: Reading, max_gap_h: float | None) -> Cleaned:
    times_s, kept = np.unique(np.round(reading.times_s, 6), return_index=True)
    lengths_s = None if reading.lengths_s is None else reading.lengths_s[kept]
    step_s = usual_step_s(times_s) if lengths_s is None else float(lengths_s.min())
    edges_s, slots = _fill_in_rows(times_s, lengths_s, step_s)
    # Where the cadence changes, as from hourly to quarter-hourly prices, keep the finer one.
    finest_s = round(float(np.quantile(np.diff(edges_s), 0.02, method="lower")), 3)
    if 0 < finest_s < step_s / GAP_STEPS and step_s % finest_s == 0:
        step_s = finest_s
    cleaned = Cleaned({}, step_s, float(edges_s[0]), float(edges_s[-1]))
    repeats = len(reading.times_s) - len(kept)
    cleaned.counts = {"rows": len(reading.times_s), "duplicate_rows": repeats}
    if repeats:
        first_s = np.delete(reading.times_s, kept).min()
        cleaned.notes.append(
            f"{counted(repeats, 'row')} with a repeated time left out, "
            f"first at {format_time(first_s)}"
        )
    for name, column in reading.columns.items():
        values = np.full(len(edges_s) - 1, np.nan)
        values[slots] = column.values[kept]
        track = cleaned.tracks[name] = Track(edges_s, values)
        counts = cleaned.series_counts[name] = {"missing": int(np.isnan(values[slots]).sum())}
        limit_h = quantities.quantity(name).max_gap_h if max_gap_h is None else max_gap_h
        cleaned.series_notes[name] = [
            *_screen(name, track, counts),
            *_bridge(name, track, limit_h * HOUR_S, counts),
        ]
    return cleaned


def _fill_in_rows(
    times_s: Floats, lengths_s: Floats | None, step_s: float
) -> tuple[Floats, NDArray[np.intp]]:
    """The edges of all rows, those left out too, and the index of each row that is there."""
    steps_s = np.diff(times_s)
    if lengths_s is None:
        starts, ends = _runs(np.abs(np.diff(steps_s)) < 1e-3)
        cadence = np.zeros(len(steps_s), bool)
        for start, end in zip(
            *(each[ends - starts >= _CADENCE_ROWS - 1] for each in (starts, ends)), strict=True
        ):
            cadence[start : end + 1] = True
        own_s = np.where(cadence, steps_s, step_s)
        lengths_s = np.append(own_s, own_s[-1])
    parts = np.where(steps_s > GAP_STEPS * lengths_s[:-1], np.round(steps_s / lengths_s[:-1]), 1)
    check_row_count(parts.sum())
    slots = np.concatenate([[0], np.cumsum(parts)]).astype(np.intp)
    starts_s = np.interp(np.arange(slots[-1] + 1), slots, times_s)
    return np.append(starts_s, times_s[-1] + lengths_s[-1]), slots


def _runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of true flags starts, and where it has ended."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def _screen(name: str, track: Track, counts: dict[str, float]) -> list[str]:
    quantity, values, notes = quantities.quantity(name), track.values, []
    impossible = np.flatnonzero((values < quantity.lowest) | (values > quantity.highest))
    values[impossible] = np.nan
    counts["impossible"], counts["distrusted"] = len(impossible), 0
    if len(impossible):
        notes.append(f"{counted(len(impossible), 'impossible value')} dropped")
    # A sensor that keeps giving impossible values is not believed between them, nor next to them.
    breaks = np.flatnonzero(np.diff(track.edges_s[impossible]) > DAY_S) + 1
    for spell in np.split(impossible, breaks):
        if len(spell) >= _FAULT_VALUES and len(spell) >= _FAULT_SHARE * (spell[-1] - spell[0]):
            between = values[max(0, spell[0] - 1) : spell[-1] + 2]
            dropped = int((~np.isnan(between)).sum())
            between[:] = np.nan
            counts["distrusted"] += dropped
            from_s, to_s = track.edges_s[[spell[0], spell[-1] + 1]]
            notes.append(
                f"sensor fault from {format_time(from_s)} to {format_time(to_s)}, "
                f"so {counted(dropped, 'more value')} dropped"
            )
    negative = (values < 0) & (not quantity.signed)
    counts["negative"] = int(negative.sum())
    if negative.any():
        lowest = f"{values[negative].min():.3g} {quantity.unit}"
        notes.append(f"{counted(int(negative.sum()), 'negative value')} (to {lowest}) set to zero")
    values[negative | (values == 0)] = 0.0
    return notes


def _bridge(name: str, track: Track, limit_s: float, counts: dict[str, float]) -> list[str]:
    """Interpolates across short gaps. At either end of the file, it holds the nearest value."""
    values, edges_s = track.values, track.edges_s
    missing = np.isnan(values)
    starts, ends = _runs(missing)
    lengths_s = edges_s[ends] - edges_s[starts]
    short = (lengths_s <= limit_s + 1e-3) & (not missing.all())
    if short.any():
        rows = np.flatnonzero(missing)[np.repeat(short, ends - starts)]
        values[rows] = np.interp(edges_s[rows], edges_s[:-1][~missing], values[~missing])
    notes = []
    for key, chosen, outcome in (
        ("bridged", short, "interpolated"),
        ("unbridged", ~short, "too long to bridge, so without a reading"),
    ):
        counts[f"{key}_gaps"] = int(chosen.sum())
        counts[f"{key}_h"] = round(float(lengths_s[chosen].sum()) / HOUR_S, 6)
        if chosen.any():
            longest = int(np.argmax(lengths_s * chosen))
            size = format_duration(lengths_s[longest])
            if chosen.sum() > 1:
                size = f"{format_duration(lengths_s[chosen].sum())} in all, the longest {size}"
            if key == "unbridged":
                size += f" from {format_time(edges_s[starts[longest]])}"
            notes.append(f"{counted(int(chosen.sum()), 'gap')} ({size}) {outcome}")
    return notes
