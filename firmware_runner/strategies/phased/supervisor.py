"""The supervisory layer: a day's operating range, phases and segments, in minutes from midnight."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from plant_model.devices.base import State
from plant_model.devices.unit import Unit
from plant_model.settings.phases import PhaseSettings


class Span(NamedTuple):
    begin_min: int
    end_min: int
    mode: State


def idle_mode(unit: Unit) -> State:
    return State.STANDBY if State.STANDBY in unit.mode else State.OFF


def day_around_s(settings: PhaseSettings, time_s: float) -> tuple[float, float]:
    """The local midnights before and after a time."""
    midnight = datetime.combine(
        datetime.fromtimestamp(time_s, settings.zone), time(), settings.zone
    )
    return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()


def three_phases(settings: PhaseSettings, midnight_s: float, minutes: int) -> list[Span]:
    day = datetime.fromtimestamp(midnight_s, settings.zone)
    start_min, end_min = (
        round((datetime.combine(day, clock, settings.zone).timestamp() - midnight_s) / 60)
        for clock in (settings.electrolysis_start, settings.electrolysis_end)
    )
    return [
        Span(0, start_min, State.GENERATING),
        Span(start_min, end_min, State.PRODUCING),
        Span(end_min, minutes, State.GENERATING),
    ]


def solar_phases(
    strategy: str, settings: PhaseSettings, unit: Unit, supply_kw: Sequence[float]
) -> list[Span]:
    """They fill the operating range: from the first to the last minute in which the supply covers
    the unit's least power. A day without one has none."""
    least_kw = unit.power_range_kw[State.PRODUCING][0]
    covered = [minute for minute, power_kw in enumerate(supply_kw) if power_kw >= least_kw]
    if len(covered) < 2:
        return []
    first, last = covered[0], covered[-1]
    if strategy == "variable-window":
        rests = [
            (before + 1, after)
            for before, after in pairwise(covered)
            if after - before - 1 > settings.least_spell_min
        ]
    elif strategy == "fixed-window":
        rests = [
            (begin, end)
            for begin, end in divide(first, last, settings.window_min)
            if sum(supply_kw[begin:end]) < least_kw * (end - begin)
        ]
    else:
        rests = []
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
