"""Reads each input file, cleans it, and aligns them all."""

import math
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from h2pilot.inputs.align import move_to_year, resample, resample_by_calendar
from h2pilot.inputs.formats import read_file
from h2pilot.inputs.needs import check_complete, fit_to_plant
from h2pilot.inputs.quality import Cleaned, clean
from h2pilot.inputs.reading import Column, Reading, check_row_count, counted, usual_step_s
from h2pilot.inputs.result import Inputs, describe_span
from plant_model.errors import InputError
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.settings.inputs import FileSettings
from plant_model.units import DAY_S, format_duration, format_time


@dataclass
class _File:
    name: str
    settings: FileSettings
    reading: Reading


def load_inputs(paths: Sequence[Path], plant: Plant, *, complete: bool = True) -> Inputs:
    """Raises `InputError`; with `complete`, also if no file gives a series that the plant needs."""
    files = _join_sequels([_open(Path(path), plant) for path in paths])
    label = ", ".join(Path(path).name for path in paths)
    _place_undated(files)
    cleaned = []
    for file in files:
        with _naming(file.name):
            cleaned.append(clean(file.reading, file.settings.max_gap_h))
    with _naming(label):
        start_s, end_s = _overlap(files, cleaned, plant.input.year)
        step_s = min(each.step_s for each in cleaned)
        check_row_count((end_s - start_s) / step_s)
    edges_s = start_s + step_s * np.arange(math.floor((end_s - start_s) / step_s + 1e-4) + 1)
    columns: dict[str, array[float]] = {}
    notes, understood, quality = [], [], {}
    for file, each in zip(files, cleaned, strict=True):
        findings = [*file.reading.notes, *each.notes]
        laid = file.reading.typical_year and (each.start_s, each.end_s) != (start_s, end_s)
        if laid:
            findings.append(f"its days are laid over those from {format_time(start_s)[:10]}")
        names_by_note: dict[str, list[str]] = {}
        for name, track in each.tracks.items():
            values = (resample_by_calendar if laid else resample)(track, edges_s)
            if name in columns:
                findings.append(f"{name} is left out, as an earlier file gives it")
            elif np.isnan(values).all():
                findings.append(f"{name} has no readings")
            else:
                columns[name] = array("d", values.tobytes())
                for note in each.series_notes[name]:
                    names_by_note.setdefault(note, []).append(name)
        findings += [f"{' and '.join(names)}: {note}" for note, names in names_by_note.items()]
        notes += [f"{file.name}: {finding}." for finding in findings]
        understood += _describe(file, each)
        quality[file.name] = {**each.counts, "series": each.series_counts}
    with _naming(label):
        if not columns:
            raise InputError("has no readings", remedy="Every value is missing or impossible.")
        if complete:
            check_complete(plant, columns)
    series = Series(start_s, step_s, columns)
    return Inputs(series, label, notes=notes, quality=quality, understood=understood)


@contextmanager
def _naming(file: str | Path) -> Iterator[None]:
    try:
        # Values that overflow are dropped as impossible, so numpy need not warn of them.
        with np.errstate(over="ignore", invalid="ignore"):
            yield
    except InputError as error:
        error.file = error.file or file
        raise


def _open(path: Path, plant: Plant) -> _File:
    own = tuple(heading for heading in plant.series_by_heading if "." in heading)
    settings = replace(plant.input.for_file(path.name), own_series=own)
    with _naming(path):
        reading = read_file(path, settings)
        if reading.lengths_s is None or not len(reading.times_s):
            usual_step_s(reading.times_s)  # refuses a file with too few rows
        if not reading.columns:
            raise InputError(f"has no wind, irradiance or other series, as {reading.format}")
        if settings.typical_year is not None:
            reading.typical_year = settings.typical_year
        if settings.start:
            reading.times_s += settings.start.timestamp() - reading.times_s.min()
            reading.dated, reading.typical_year = True, False
            reading.clock += ", moved by input.start"
        fit_to_plant(reading, plant)
    return _File(path.name, settings, reading)


def _join_sequels(files: list[_File]) -> list[_File]:
    """Files of one format and the same series that follow each other are one record."""
    records: list[list[_File]] = []
    for file in sorted(files, key=lambda each: each.reading.times_s.min()):
        record = next((each for each in records if _follows(file.reading, each[-1].reading)), None)
        if record:
            record.append(file)
        else:
            records.append([file])
    given = {id(file): index for index, file in enumerate(files)}
    records.sort(key=lambda record: min(given[id(file)] for file in record))
    return [_joined(record) if record[1:] else record[0] for record in records]


def _follows(later: Reading, earlier: Reading) -> bool:
    return (
        (later.format, later.columns.keys()) == (earlier.format, earlier.columns.keys())
        and all(each.dated and not each.typical_year for each in (later, earlier))
        and 0 <= later.times_s.min() - earlier.times_s.max() <= DAY_S
    )


def _joined(record: list[_File]) -> _File:
    readings = [file.reading for file in record]
    columns = {
        name: Column(np.concatenate([r.columns[name].values for r in readings]), c.header, c.unit)
        for name, c in readings[0].columns.items()
    }
    lengths_s = [each.lengths_s for each in readings if each.lengths_s is not None]
    reading = replace(
        readings[0],
        times_s=np.concatenate([each.times_s for each in readings]),
        lengths_s=np.concatenate(lengths_s) if len(lengths_s) == len(readings) else None,
        columns=columns,
        notes=list(dict.fromkeys(note for each in readings for note in each.notes)),
    )
    return _File(f"{record[0].name} to {record[-1].name}", record[0].settings, reading)


def _place_undated(files: list[_File]) -> None:
    """A file that only counts elapsed time begins when the others do."""
    starts_s = [file.reading.times_s.min() for file in files if file.reading.dated]
    for file in files:
        if starts_s and not file.reading.dated:
            file.reading.times_s += max(starts_s) - file.reading.times_s.min()


def _overlap(files: list[_File], cleaned: list[Cleaned], year: int | None) -> tuple[float, float]:
    pairs = list(zip(files, cleaned, strict=True))
    fixed = [pair for pair in pairs if not pair[0].reading.typical_year] or pairs[:1]
    start_s, end_s = max(each.start_s for _, each in fixed), min(each.end_s for _, each in fixed)
    if year and fixed[0][0].reading.typical_year:
        return move_to_year(start_s, end_s, year)
    if end_s - start_s < 0.9999 * min(each.step_s for each in cleaned):
        spans = "; ".join(f"{f.name} is {describe_span(c.start_s, c.end_s)}" for f, c in fixed)
        name = fixed[-1][0].name
        remedy = (
            f'To lay one over the other\'s dates, add [input.files."{name}"] to the plant file, '
            "with typical_year = true or with start = a time."
        )
        raise InputError(f"do not overlap in time: {spans}", remedy=remedy)
    return start_s, end_s


def _describe(file: _File, cleaned: Cleaned) -> list[str]:
    reading = file.reading
    step = format_duration(cleaned.step_s)
    lines = [
        f"{file.name}: {reading.format}, {len(reading.times_s):,} rows, usually {step} apart",
        f"  {describe_span(cleaned.start_s, cleaned.end_s)}; clock: {reading.clock}",
    ]
    if reading.location_deg:
        lines.append("  latitude {:g}°, longitude {:g}°".format(*reading.location_deg))
    for name, column in reading.columns.items():
        counts = cleaned.series_counts[name]
        gaps = counted(int(counts["bridged_gaps"] + counts["unbridged_gaps"]), "gap")
        origin = "" if column.header == name else f" from '{column.header}' in {column.unit}"
        lines.append(f"  {name}{origin}: {counts['missing']:,} marked missing, {gaps}")
    if reading.ignored:
        more = f" and {len(reading.ignored) - 6} more" if reading.ignored[6:] else ""
        lines.append(f"  not used: {', '.join(reading.ignored[:6])}{more}")
    return lines
