"""Runs a simulated plant against a controller, wherever that controller is, and records it."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from firmware_runner.control.report import CycleReport
from hil.simulation import SimulatedPlant
from hil.trace import Event, Trace


@dataclass(frozen=True)
class Timing:
    start_s: float
    steps: int
    step_s: float
    """Of the simulated plant."""
    cycle_s: float
    """Of the controller. It is a whole number of steps, and usually one."""
    real_time: bool = False

    @property
    def reaction_s(self) -> float:
        """The longest that the plant may go on without the controller's answer to a change."""
        # In real time, the reading and the writing may each just miss a step.
        return self.cycle_s + self.step_s if self.real_time else self.cycle_s - self.step_s

    def is_cycle(self, time_s: float) -> bool:
        return not round((time_s - self.start_s) / self.step_s) % round(self.cycle_s / self.step_s)


class RunEndedError(Exception):
    """Raised by a pilot, to end a run early with the steps so far."""


class Pilot(Protocol):
    def exchange(
        self, time_s: float, image: Mapping[str, float]
    ) -> tuple[Mapping[str, float], Iterable[CycleReport]]:
        """Shows a step's measurements. Returns the commands in force, and any cycles' reports."""


def run_loop(
    simulated: SimulatedPlant, pilot: Pilot, timing: Timing, progress: Callable[[int], None]
) -> Trace:
    """`progress` is told now and then how many steps are done."""
    columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
    planned: dict[str, array[float]] = defaultdict(lambda: array("d", [math.nan]) * timing.steps)
    solves: dict[str, list[tuple[float, float]]] = defaultdict(list)
    events: list[Event] = []
    gaps: list[float] = []
    foreseen: Mapping[str, float] = {}
    progress_every = 1 if timing.real_time else max(1, timing.steps // 500)
    for step in range(timing.steps):
        time_s = timing.start_s + step * timing.step_s
        try:
            commands, reports = pilot.exchange(time_s, simulated.measure(time_s))
        except RunEndedError:
            break
        row, broken = simulated.advance(time_s, commands)
        for name, value in row.items():
            columns[name].append(value)
        if broken:
            events.append(Event(time_s, "violation", "; ".join(broken)))
        for report in reports:
            foreseen = report.planned
            for solver, elapsed_ms in report.solve_ms.items():
                solves[solver].append((time_s, elapsed_ms))
            if report.plan_gap is not None:
                gaps.append(report.plan_gap)
            if report.fallback:
                events.append(Event(time_s, "fallback", report.fallback))
            events += [Event(time_s, "note", note) for note in report.notes]
            events += [Event(time_s, "note", f"alarm: {alarm}") for alarm in report.alarms]
        for name, value in foreseen.items():
            planned[name][step] = value
        if not step % progress_every:
            progress(step + 1)
    return Trace(
        timing.start_s, timing.step_s, dict(columns), dict(planned), dict(solves), events, gaps
    )
