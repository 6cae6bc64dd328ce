"""Works out a run's input, timing and forecast from its options."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from firmware_runner.control.probing import found_offers
from h2pilot.inputs import Inputs, load_inputs, synthetic_inputs
from h2pilot.inputs.needs import check_complete, notes_on_unused
from hil.loop import Timing
from plant_model.errors import InputError, suggest
from plant_model.planning import reach_s
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.timetable import PRICE_GRAIN_S
from plant_model.units import DAY_S, format_duration, format_time
from plant_model.valuation import Rates, Valuation

# On synthetic weather, a run lasts a week unless that would take more cycles than this.
_DEFAULT_CYCLES = 3600
_MAX_STEPS = 40_000_000
_MOST_PRICED_STEPS = 200_000  # of a longer run, a sample tells the mean price


@dataclass(frozen=True)
class RunOptions:
    inputs: Sequence[Path] = ()
    forecast: str = "persistence"
    backend: str = "casadi"
    start_s: float | None = None
    duration_s: float | None = None
    board_cycle: bool = False
    """Whether the controller keeps the board's cycle, in place of the simulation's."""
    real_time: bool = False


@dataclass(frozen=True)
class Setup:
    plant: Plant
    options: RunOptions
    inputs: Inputs
    timing: Timing
    known_forecast: Series | None
    notes: list[str]
    rates: Rates | None = None
    """For its ledger, if it is ranked with other runs. Control keeps the plant's own."""


def set_up(plant: Plant, options: RunOptions, inputs: Inputs | None = None) -> Setup:
    """`inputs`, if given, stand in for synthetic weather."""
    settings = plant.controller
    on_board = options.board_cycle or options.real_time
    cycle_s = settings.cycle_s if on_board else settings.simulation_cycle_s
    duration_s = options.duration_s
    if options.inputs:
        inputs = load_inputs(options.inputs, plant)
    elif inputs:
        check_complete(plant, inputs.series.columns)
    else:
        usual_s = min(7 * DAY_S, _DEFAULT_CYCLES * cycle_s)
        duration_s = duration_s or (60.0 if options.real_time else usual_s)
        ahead_s = reach_s(plant) * (options.forecast == "perfect")
        inputs = synthetic_inputs(plant, options.start_s, duration_s + ahead_s, cycle_s)

    series = inputs.series
    step_s = _step_s(cycle_s, _steady_s(plant, series), on_board)
    start_s, steps = _span(inputs, options.start_s, duration_s, step_s)
    timing = Timing(start_s, steps, step_s, cycle_s if on_board else step_s, options.real_time)
    forecast, notes = _forecast(plant, options.forecast, series, timing)
    notes += notes_on_unused(plant, series.columns)
    if found_offers(plant, timing.cycle_s):
        notes.append(
            "The board finds the sources' offer by probing. At this longer cycle it is taken as "
            "known; --board-cycle shows the probing."
        )
    return Setup(plant, options, inputs, timing, forecast, [*inputs.notes, *notes])


def rates_of(setup: Setup) -> Rates:
    """Those by which its own ledger would go, worked out without running it."""
    plant, timing, series = setup.plant, setup.timing, setup.inputs.series
    conditions: dict[str, array[float]] = {}
    for exchange in (each for each in plant.exchanges if each.CONDITIONS):
        columns = [conditions.setdefault(key, array("d")) for key in exchange.CONDITIONS]
        for step in range(0, timing.steps, 1 + timing.steps // _MOST_PRICED_STEPS):
            time_s = timing.start_s + step * timing.step_s
            given = (series.row(time_s).get(name, 0.0) for name in plant.series_of[exchange.name])
            values = exchange.conditions(time_s, *(0.0 if math.isnan(x) else x for x in given))
            for column, value in zip(columns, values, strict=True):
                column.append(value)
    return Valuation(plant, conditions).rates


def _steady_s(plant: Plant, series: Series) -> float:
    """The longest even step that passes neither a row of the input nor a change of a contract."""
    if series.step_s % PRICE_GRAIN_S:
        return series.step_s
    start_s = round(series.start_s / PRICE_GRAIN_S) * PRICE_GRAIN_S
    changes_s = [s for each in plant.exchanges for s in each.price_changes_s(start_s, series.end_s)]
    changes_s += (s for each in plant.contracts for s in each.changes_s(start_s, series.end_s))
    grains = (round((change_s - start_s) / PRICE_GRAIN_S) for change_s in changes_s)
    return PRICE_GRAIN_S * math.gcd(round(series.step_s / PRICE_GRAIN_S), *grains)


def _step_s(cycle_s: float, steady_s: float, keep_cycle: bool) -> float:
    """The plant steps with the cycle, but for no longer than what drives it is steady."""
    if keep_cycle:
        return cycle_s / math.ceil(cycle_s / steady_s - 1e-9)
    return steady_s / math.ceil(steady_s / cycle_s - 1e-9)


def _span(
    inputs: Inputs, start_s: float | None, duration_s: float | None, step_s: float
) -> tuple[float, int]:
    series = inputs.series
    covered = f"{inputs.label} covers {format_time(series.start_s)} to {format_time(series.end_s)}."
    start_s = series.start_s if start_s is None else start_s
    if not series.start_s <= start_s < series.end_s:
        raise InputError(
            f"{format_time(start_s)} is outside the input", remedy=covered, key="--start"
        )
    left_s = series.end_s - start_s
    if duration_s and duration_s > left_s + 1e-3:
        cause = f"is longer than the {format_duration(left_s)} of input from the start"
        raise InputError(cause, remedy=covered, key="--duration")
    steps = math.ceil((duration_s or left_s) / step_s - 1e-6)
    steps = max(1, min(steps, math.floor(left_s / step_s + 1e-6)))
    if steps > _MAX_STEPS:
        cause = f"the run would take {steps:,} cycles, and the limit is {_MAX_STEPS:,}"
        raise InputError(cause, remedy="Give a shorter --duration, or lengthen the cycle.")
    return start_s, steps


def _forecast(
    plant: Plant, choice: str, actual: Series, timing: Timing
) -> tuple[Series | None, list[str]]:
    if choice == "persistence":
        return None, []
    end_s = timing.start_s + timing.steps * timing.step_s
    until_s = end_s + reach_s(plant)
    if choice == "perfect":
        future = plant.with_available_power(actual.between(timing.start_s, until_s))
        return replace(future, is_whole_future=True), []
    if not Path(choice).exists():
        remedy = suggest(choice, ["perfect", "persistence"])
        raise InputError(
            f"'{choice}' is neither a kind of forecast nor a file", remedy=remedy, key="--forecast"
        )
    given = load_inputs([Path(choice)], plant, complete=False)
    overlap_s = min(end_s, given.series.end_s) - max(timing.start_s, given.series.start_s)
    if overlap_s <= 0:
        run = f"The run is from {format_time(timing.start_s)} to {format_time(end_s)}."
        raise InputError("forecasts no part of the run", remedy=run, file=choice)
    series = plant.with_available_power(given.series.between(timing.start_s, until_s))
    columns = {
        n: v
        for n, v in series.columns.items()
        if n in plant.series_defaults and not all(map(math.isnan, v))
    }
    if not columns:
        remedy = f"It needs the sources' weather, or one of: {', '.join(plant.series_defaults)}."
        raise InputError("forecasts nothing that this plant uses", remedy=remedy, file=choice)
    coverage = f"{overlap_s / (end_s - timing.start_s):.0%}"
    note = f"{given.label} forecasts {', '.join(columns)} for {coverage} of the run."
    return Series(series.start_s, series.step_s, columns), [
        *given.notes,
        *notes_on_unused(plant, given.series.columns, "forecast"),
        f"{note} The rest is persistence.",
    ]
