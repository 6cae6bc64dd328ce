"""A simulated unit. It does as it is told where it can, and notes each limit that is broken."""

import math
from collections import deque
from collections.abc import Mapping

from plant_model.devices.base import Flow, State
from plant_model.devices.unit import Unit
from plant_model.units import DAY_S

TOLERANCE = 1e-3
"""A limit counts as broken when it is exceeded by this share of its range."""

_NOTHING = Flow(0.0)


class SimulatedUnit:
    def __init__(self, unit: Unit, cycle_s: float) -> None:
        """`cycle_s` is the controller's, over which a change of setpoint is judged."""
        self.unit, self._cycle_s = unit, cycle_s
        self.faulted = False
        self.mode = State.OFF
        self.load = self.power_kw = 0.0
        self.starts = 0
        self._switched_s = self._ready_s = -math.inf
        self._starts_s: deque[float] = deque()
        self._steady: tuple[State, float] = (State.OFF, 0.0)
        self._slack_kw = TOLERANCE * unit.full_power_kw

    def state(self, time_s: float) -> State:
        if self.faulted:
            return State.FAULT
        return State.STARTING if self.mode and time_s < self._ready_s - 1e-3 else self.mode

    def must_run(self, time_s: float) -> bool:
        """Whether its least run time is unfinished, give or take a thousandth."""
        least_s = 60 * self.unit.min_on_time_min * (1 - TOLERANCE)
        return bool(self.mode and least_s) and time_s < self._ready_s + least_s

    def command(self, time_s: float, commands: Mapping[str, float], broken: list[str]) -> None:
        name = self.unit.name
        mode = State.OFF if self.faulted else commands.get(f"{name}.mode", State.OFF)
        if mode not in self.unit.mode:
            broken.append(f"{name} was commanded into a mode that it does not have")
            mode = State.OFF
        if bool(mode) != bool(self.mode):
            self._switch(time_s, bool(mode), broken)
        self.mode = State(int(mode))
        limits = self.unit.mode[self.mode]
        if limits.min_load == limits.max_load:
            self.load = limits.min_load
        elif (setpoint_kw := commands.get(f"{name}.setpoint_kw")) is not None:
            low_kw, high_kw = sorted(self.unit.alone.power_range_kw[self.mode])
            if not low_kw - self._slack_kw <= setpoint_kw <= high_kw + self._slack_kw:
                broken.append(f"{name} was given a setpoint outside its limits")
            self.load = self.unit.alone.load_at(
                self.mode, setpoint_kw if math.isfinite(setpoint_kw) else 0.0
            )
        else:
            load = commands.get(f"{name}.load", limits.min_load)
            if not limits.min_load - TOLERANCE <= load <= limits.max_load + TOLERANCE:
                broken.append(f"{name} was given a load outside its limits")
            self.load = min(limits.max_load, max(limits.min_load, load))

    def _switch(self, time_s: float, on: bool, broken: list[str]) -> None:
        unit = self.unit
        if on:
            if time_s - self._switched_s < 60 * unit.min_off_time_min * (1 - TOLERANCE):
                broken.append(f"{unit.name} was started before its least rest was over")
            self.starts += 1
            self._ready_s = time_s + unit.startup_s
            self._starts_s.append(time_s)
            while self._starts_s[0] <= time_s - DAY_S * (1 - TOLERANCE):
                self._starts_s.popleft()
            if len(self._starts_s) > (unit.max_starts_per_day or math.inf):
                broken.append(f"{unit.name} was started too often in 24 h")
        self._switched_s = time_s

    def run(self, time_s: float, step_s: float, broken: list[str]) -> tuple[Flow, float]:
        """Its flow while it runs, and the share of the step for which it does."""
        share = min((time_s + step_s - self._ready_s) / step_s, 1.0) if self.mode else 0.0
        if share < 1e-6:
            self._steady = (State.OFF, 0.0)
            return _NOTHING, 0.0
        flow = self.unit.mode[self.mode].flow(self.load)
        mode_before, before_kw = self._steady
        if mode_before is not self.mode:
            before_kw = self.unit.power_range_kw[self.mode][0]
        if abs(flow.power_kw - before_kw) > self.unit.ramp_kw_s * self._cycle_s + self._slack_kw:
            broken.append(f"{self.unit.name} was ramped too fast")
        self._steady = (self.mode, flow.power_kw)
        return flow, share
