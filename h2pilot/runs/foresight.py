"""What a run's controller is told of the future, from the options `--forecast` and `--prime`."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from h2pilot.inputs import load_inputs
from h2pilot.inputs.needs import notes_on_unused
from hil.loop import Timing
from plant_model.bulletins import Bulletin, as_published, has_issued, parse_bulletins
from plant_model.errors import InputError, suggest
from plant_model.files import decode, read_bytes
from plant_model.plain_csv import MAX_BYTES
from plant_model.planning import reach_s
from plant_model.plant import Plant
from plant_model.quantities import quantity
from plant_model.series import Series
from plant_model.units import HOUR_S, format_time

KINDS = ("learnt", "persistence", "perfect")


@dataclass
class Foresight:
    learns: bool = True
    known: Series | None = None
    """What is known from the start."""
    bulletins: dict[str, list[Bulletin]] = field(default_factory=dict)
    """What becomes known on the way, by the name of its source."""
    notes: list[str] = field(default_factory=list)


def foresight(plant: Plant, choices: Sequence[str], actual: Series, timing: Timing) -> Foresight:
    span_s = timing.start_s, timing.start_s + timing.steps * timing.step_s
    kinds, paths = (
        {*choices} & {*KINDS},
        [Path(x) for x in dict.fromkeys(choices) if x not in KINDS],
    )
    if len(kinds) > 1 or (paths and "perfect" in kinds):
        cause = f"cannot be {' and '.join(dict.fromkeys(choices))} at once"
        raise InputError(cause, remedy="Files go with learnt or persistence.", key="--forecast")
    if "perfect" in kinds:
        future = plant.with_available_power(actual.between(span_s[0], span_s[1] + reach_s(plant)))
        return Foresight(False, replace(future, is_whole_future=True))
    told, undated = Foresight("persistence" not in kinds), []
    for path in paths:
        if not path.exists():
            cause = f"'{path}' is neither a kind of forecast nor a file"
            raise InputError(cause, remedy=suggest(str(path), KINDS), key="--forecast")
        if not _add_issued(told, plant, path, span_s):
            undated.append(path)
    if undated:
        _add_undated(told, plant, undated, span_s)
    given = told.known.columns.keys() if told.known else ()
    prices = {x: actual.columns[x] for x in plant.prices if x in actual.columns and x not in given}
    for publication in filter(None, (each.publication for each in plant.exchanges if prices)):
        told.bulletins["prices"] = as_published(
            replace(actual, columns=prices), *publication, *span_s
        )
    return told


def _add_issued(told: Foresight, plant: Plant, path: Path, span_s: tuple[float, float]) -> bool:
    """False if the file does not say when it was issued."""
    if not (path.is_file() and path.stat().st_size <= MAX_BYTES):
        return False
    if not has_issued(text := decode(read_bytes(path, MAX_BYTES))):
        return False
    whole = parse_bulletins(text, path, plant.series_by_heading)
    useful = [
        x for x in whole if x.issued_s < span_s[1] and x.series.end_s > max(span_s[0], x.issued_s)
    ]
    if not useful:
        cause = "has no row that is issued before the run's end, and ahead of its own time"
        raise InputError(cause, remedy=_describe_run(span_s), file=path)
    names = [*useful[0].series.columns]
    weather = {
        name
        for source in plant.sources
        for name in (*source.WEATHER, f"{source.name}.available_kw")
    }
    if not (used := [name for name in names if name in plant.series_defaults or name in weather]):
        raise _useless(plant, path)
    told.bulletins[str(path)] = [Bulletin(x.issued_s, _screened(x.series, used)) for x in useful]
    lead_h = max(each.series.end_s - each.issued_s for each in useful) / HOUR_S
    told.notes += notes_on_unused(plant, names, "forecast")
    told.notes.append(
        f"{path.name} forecasts {', '.join(used)} in {len(useful):,} issues, up to {lead_h:.4g} h "
        "ahead. Each is seen from when it was issued."
    )
    return True


def _screened(series: Series, names: Sequence[str]) -> Series:
    columns = {x: array("d", map(quantity(x).screened, series.columns[x])) for x in names}
    return replace(series, columns=columns)


def _add_undated(
    told: Foresight, plant: Plant, paths: list[Path], span_s: tuple[float, float]
) -> None:
    given, (start_s, end_s) = load_inputs(paths, plant, complete=False), span_s
    where = paths[0] if len(paths) == 1 else given.label
    if (overlap_s := min(end_s, given.series.end_s) - max(start_s, given.series.start_s)) <= 0:
        raise InputError("forecasts no part of the run", remedy=_describe_run(span_s), file=where)
    series = given.series.between(start_s, end_s + reach_s(plant))
    series = plant.with_available_power(series) if plant.sources else series
    columns = {
        name: values
        for name, values in series.columns.items()
        if name in plant.series_defaults and not all(map(math.isnan, values))
    }
    if not columns:
        raise _useless(plant, where)
    told.known = replace(series, columns=columns)
    told.notes += [
        *given.notes,
        *notes_on_unused(plant, given.series.columns, "forecast"),
        f"{given.label} forecasts {', '.join(columns)} for {overlap_s / (end_s - start_s):.0%} of "
        f"the run. The rest is {'learnt' if told.learns else 'persistence'}.",
        f"{given.label} has no column issued, so the run sees further than a plant could.",
    ]


def _describe_run(span_s: tuple[float, float]) -> str:
    return f"The run is from {format_time(span_s[0])} to {format_time(span_s[1])}."


def _useless(plant: Plant, file: str | Path) -> InputError:
    remedy = f"It needs the sources' weather, or one of: {', '.join(plant.series_defaults)}."
    return InputError("forecasts nothing that this plant uses", remedy=remedy, file=file)


def load_primer(plant: Plant, paths: Sequence[Path]) -> Series | None:
    """A record to learn from, in hourly means of the series that the forecaster has."""
    if not paths:
        return None
    record = load_inputs(paths, plant, complete=False).series
    record = record.between(record.end_s - 400 * 24 * HOUR_S, record.end_s)
    step_s = max(record.step_s, HOUR_S)
    edges_s = [
        record.start_s + row * step_s
        for row in range(int(len(record) * record.step_s // step_s) + 1)
    ]
    if not edges_s[24:]:
        raise InputError(
            "is shorter than a day", remedy="Give a history or a typical year.", file=paths[0]
        )
    return Series(
        record.start_s, step_s, {x: array("d", record.means(x, edges_s)) for x in record.columns}
    )
