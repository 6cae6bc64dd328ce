"""The supervisory layer: a day's operating range, phases and segments, in minutes from midnight."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from plant_model.devices.unit import Unit
from plant_model.network import State
from plant_model.series import Series
from plant_model.settings.phases import PhaseSettings


class Span(NamedTuple):
    begin_min: int
    end_min: int
    mode: State


Supervisor = Callable[[PhaseSettings, Unit, Series], list[Span]]
"""A day's phases, from its `supply_kw` by the minute."""


def idle_mode(unit: Unit) -> State:
    return State.STANDBY if State.STANDBY in unit.mode else State.OFF


def day_around_s(settings: PhaseSettings, time_s: float) -> tuple[float, float]:
    """The local midnights before and after a time."""
    midnight = datetime.combine(
        datetime.fromtimestamp(time_s, settings.zone), time(), settings.zone
    )
    return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()


def three_phases(settings: PhaseSettings, unit: Unit, day: Series) -> list[Span]:
    date = datetime.fromtimestamp(day.start_s, settings.zone)
    start_min, end_min = (
        round((datetime.combine(date, clock, settings.zone).timestamp() - day.start_s) / 60)
        for clock in (settings.electrolysis_start, settings.electrolysis_end)
    )
    return [
        Span(0, start_min, State.GENERATING),
        Span(start_min, end_min, State.PRODUCING),
        Span(end_min, len(day), State.GENERATING),
    ]


def single_phase(settings: PhaseSettings, unit: Unit, day: Series) -> list[Span]:
    return _phases(unit, _covered(unit, day), [])


def variable_window(settings: PhaseSettings, unit: Unit, day: Series) -> list[Span]:
    covered = _covered(unit, day)
    gaps = ((before + 1, after) for before, after in pairwise(covered))
    return _phases(
        unit, covered, [gap for gap in gaps if gap[1] - gap[0] > settings.least_spell_min]
    )


def fixed_window(settings: PhaseSettings, unit: Unit, day: Series) -> list[Span]:
    covered, supply_kw = _covered(unit, day), day.columns["supply_kw"]
    least_kw = unit.power_range_kw[State.PRODUCING][0]
    windows = divide(covered[0], covered[-1], settings.window_min) if covered else ()
    rests = [(a, b) for a, b in windows if sum(supply_kw[a:b]) < least_kw * (b - a)]
    return _phases(unit, covered, rests)


def _covered(unit: Unit, day: Series) -> list[int]:
    """The minutes in which the supply covers the unit's least power."""
    least_kw = unit.power_range_kw[State.PRODUCING][0]
    return [minute for minute, kw in enumerate(day.columns["supply_kw"]) if kw >= least_kw]


def _phases(unit: Unit, covered: list[int], rests: list[tuple[int, int]]) -> list[Span]:
    """They fill the operating range, from the first covered minute to the last."""
    if len(covered) < 2:
        return []
    first, last = covered[0], covered[-1]
    modes = [State.PRODUCING] * (last - first)
    for begin, end in rests:
        modes[begin - first : end - first] = [idle_mode(unit)] * (end - begin)
    phases = []
    for mode, minutes in groupby(modes):
        phases.append(Span(first, first := first + len(list(minutes)), mode))
    return phases


def divide(begin_min: int, end_min: int, about_min: int) -> Iterator[tuple[int, int]]:
    """Into parts that are equal to the nearest minute."""
    count = max(round((end_min - begin_min) / about_min), 1)
    edges = (begin_min + round((end_min - begin_min) * part / count) for part in range(count + 1))
    return ((begin, end) for begin, end in pairwise(edges) if end > begin)


def segments_from(minute: int, phases: Sequence[Span], segment_min: int) -> list[Span]:
    """Those that are not over. They stay where they are as the day goes by."""
    return [
        Span(begin, end, phase.mode)
        for phase in phases
        for begin, end in divide(phase.begin_min, phase.end_min, segment_min)
        if end > minute
    ]
