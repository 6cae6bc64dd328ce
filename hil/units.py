"""A simulated unit. It does as it is told where it can, and notes each limit that is broken."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

from plant_model.devices.unit import Unit
from plant_model.network import WORKING, Flow, State
from plant_model.units import DAY_S

TOLERANCE = 1e-3
"""A limit counts as broken when it is exceeded by this share of its range."""


class Run(NamedTuple):
    """What a unit does in one step, if it gets the power."""

    flow: Flow
    share: float
    """Of the step, for which it has that flow. For the rest it is getting ready."""
    mean_kw: float


_NOTHING = Run(Flow(0.0), 0.0, 0.0)


class SimulatedUnit:
    def __init__(self, unit: Unit, step_s: float, reaction_s: float) -> None:
        self.unit, self._step_s, self._reaction_s = unit, step_s, reaction_s
        self._cycle_s = max(step_s, reaction_s)
        """The controller's, over which a change of setpoint is judged."""
        self._setpoints_kw = unit.alone.widest_range_kw
        self.faulted = False
        self.draw_factor = 1.0
        self.mode = State.OFF
        self.load = self.power_kw = self.warmth = 0.0
        self.starts = 0
        self._switched_s = self._started_s = self._ready_s = -math.inf
        self._waits_in, self._waiting_kw = State.OFF, 0.0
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
        return bool(self.mode and least_s) and time_s < self._started_s + least_s

    def command(self, time_s: float, commands: Mapping[str, float], broken: list[str]) -> None:
        name = self.unit.name
        mode = State.OFF if self.faulted else commands.get(f"{name}.mode", State.OFF)
        if mode not in self.unit.mode:
            broken.append(f"{name} was commanded into a mode that it does not have")
            mode = State.OFF
        if bool(mode) != bool(self.mode):
            self._switch(time_s, bool(mode), broken)
        if mode != self.mode:
            self._change(time_s, State(int(mode)))
        limits = self.unit.mode[self.mode]
        if limits.min_load == limits.max_load:
            self.load = limits.min_load
        elif (setpoint_kw := commands.get(f"{name}.setpoint_kw")) is not None:
            low_kw, high_kw = sorted(self._setpoints_kw[self.mode])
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
        if (warm_up := self.unit.warm_up) and self.mode in WORKING:
            foreseen = warm_up.warmth_after(self.warmth, self.mode, self._reaction_s)
            if self.load > warm_up.max_load(foreseen) + TOLERANCE:
                broken.append(f"{name} was given more load than its warmth allows")
            self.load = min(self.load, warm_up.max_load(self.warmth))

    def _change(self, time_s: float, mode: State) -> None:
        """A start-up runs its course, whatever mode is then asked for."""
        if not (self.mode and self._waits_in is State.OFF and time_s < self._ready_s):
            wait_s, self._waiting_kw = self.unit.wait(self.mode, mode)
            self._ready_s, self._waits_in = time_s + wait_s, self.mode
        self.mode = mode

    def _switch(self, time_s: float, on: bool, broken: list[str]) -> None:
        unit = self.unit
        if on:
            if time_s - self._switched_s < 60 * unit.min_off_time_min * (1 - TOLERANCE):
                broken.append(f"{unit.name} was started before its least rest was over")
            self.starts += 1
            self._started_s = time_s + unit.startup_s
            self._starts_s.append(time_s)
            while self._starts_s[0] <= time_s - DAY_S * (1 - TOLERANCE):
                self._starts_s.popleft()
            if len(self._starts_s) > (unit.max_starts_per_day or math.inf):
                broken.append(f"{unit.name} was started too often in 24 h")
        self._switched_s = time_s

    def run(self, time_s: float, as_built: Callable[[Flow], Flow], broken: list[str]) -> Run:
        step_s = self._step_s
        share = min((time_s + step_s - self._ready_s) / step_s, 1.0) if self.mode else 0.0
        share = share if share >= 1e-6 else 0.0
        if warm_up := self.unit.warm_up:
            waited = self._waits_in if self.mode else State.OFF
            self.warmth = warm_up.warmth_after(self.warmth, waited, (1 - share) * step_s)
            self.warmth = warm_up.warmth_after(self.warmth, self.mode, share * step_s)
        if not share:
            self._steady = (State.OFF, 0.0)
            return _NOTHING._replace(mean_kw=self._waiting_kw) if self.mode else _NOTHING
        flow = self.unit.mode[self.mode].flow(self.load)
        mode_before, before_kw = self._steady
        if mode_before is not self.mode:
            before_kw = self.unit.power_range_kw[self.mode][0]
        if abs(flow.power_kw - before_kw) > self.unit.ramp_kw_s * self._cycle_s + self._slack_kw:
            broken.append(f"{self.unit.name} was ramped too fast")
        self._steady = (self.mode, flow.power_kw)
        mean_kw = share * flow.power_kw * self.draw_factor + (1 - share) * self._waiting_kw
        return Run(as_built(flow), share, mean_kw)
