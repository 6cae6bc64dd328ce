"""What the controller remembers of a unit, and what that allows the unit to do."""

import math
from collections import deque
from dataclasses import dataclass, field

from firmware_runner.sensing.observation import Now
from plant_model.devices.unit import Unit
from plant_model.network import WORKING, State
from plant_model.units import DAY_S

_ROUNDING_S = 1e-3

# A reading stands in for a few cycles, so a unit may have missed that many commands unnoticed.
UNSURE_CYCLES = 4


@dataclass(slots=True)
class Member:
    """Its times are on the steady clock."""

    unit: Unit
    """As it works at the stores' present levels."""
    mode: State = State.OFF
    """As last commanded."""
    power_kw: float = 0.0
    healthy: bool = True
    """Heard, without a fault, and not held off by an operator."""
    available: bool = True
    """Healthy, and not in maintenance."""
    switched_s: float = -math.inf
    """When it last started or stopped."""
    seen_on_s: float = -math.inf
    """When it last showed that it was on. A stop may take effect late."""
    ready_s: float = -math.inf
    """When its start-up, or its return from standby, ends."""
    is_resuming: bool = False
    """Whether that wait began in standby."""
    warmth: float = 0.0
    run_s: float = 0.0
    starts_s: deque[float] = field(default_factory=deque)
    """Its starts in the last 24 h."""
    heard: bool = False
    was_on: bool | None = None
    """Before it was lost, or before the runner restarted."""
    may_have_run: bool = False
    """Since the state was saved. If so, it takes its rest in full."""
    unresponsive_s: float = 0.0
    lost_s: float | None = None
    """Since when its state has been unknown."""
    reserved_kw: float = 0.0
    """What it draws, or may, out of the controller's hands."""
    recent_kw: deque[float] = field(default_factory=lambda: deque(maxlen=UNSURE_CYCLES))
    showed_on: bool = False
    """When it was last heard."""
    is_paused: bool = False
    """It is told to work, and stands by of its own accord, as at full pressure."""
    has_worked: bool = False
    overdraws: bool = False
    is_deaf: bool = False
    """It overdraws and has ignored a cut, so its power counts as a load."""
    is_held_down: bool = False
    """It is given no more power, since a fault has lately overdrawn the bus."""
    drawn_share: float = 1.0
    """Of its setpoint, for one that lastingly draws less."""
    troubled_s: float = -math.inf
    """When its watchdog last had cause to stop it."""
    left_off_why: str = ""
    left_off_s: float = -math.inf

    def leave_off(self, now: Now, why: str) -> None:
        self.left_off_why, self.left_off_s = why, now.steady_s
        self.healthy = self.available = False

    def power_range_kw(self, mode: State) -> tuple[float, float]:
        """At its least and at its greatest load, as warm as it is."""
        unit = self.unit
        if not unit.warm_up or self.warmth >= 1 or mode not in WORKING:
            return unit.power_range_kw[mode]
        most_kw = unit.mode[mode].flow(unit.warm_up.max_load(self.warmth)).power_kw
        return unit.power_range_kw[mode][0], most_kw

    def wait_for(self, mode: State, now: Now) -> tuple[float, float]:
        """How long it would still take to be ready in a mode, and what it draws until then."""
        if self.mode and self.ready_s > now.steady_s and (mode in WORKING or not self.is_resuming):
            before = State.STANDBY if self.is_resuming else State.OFF
            return self.ready_s - now.steady_s, self.unit.wait(before, mode)[1]
        return self.unit.wait(self.mode, mode)

    def hold_s(self, now: Now) -> float:
        """For how much longer it must stay on, or off."""
        if self.mode is State.OFF:
            until_s = max(self.switched_s, self.seen_on_s) + 60 * self.unit.min_off_time_min
        else:
            until_s = self.switched_s + self.unit.startup_s + 60 * self.unit.min_on_time_min
        return until_s - now.steady_s if until_s > now.steady_s + _ROUNDING_S else 0.0

    def must_run(self, now: Now) -> bool:
        if not (self.mode and self.available and self.unit.min_on_time_min):
            return False
        return self.hold_s(now) > 0

    def starts_left(self, steady_s: float) -> float:
        """How many more starts it may have made by a given time."""
        if self.unit.max_starts_per_day is None:
            return math.inf
        recent = sum(start_s > steady_s - DAY_S + _ROUNDING_S for start_s in self.starts_s)
        return max(self.unit.max_starts_per_day - recent, 0)

    def may_run(self, now: Now) -> bool:
        if self.mode or not self.available:
            return self.available
        return not self.hold_s(now) and self.starts_left(now.steady_s) > 0

    def record(self, now: Now, mode: State, power_kw: float) -> None:
        if mode and mode is not self.mode:
            wait_s, _ = self.wait_for(mode, now)
            if not self.mode or self.ready_s <= now.steady_s:
                self.is_resuming = self.mode is State.STANDBY
            if wait_s or not self.mode or self.ready_s > now.steady_s:
                self.ready_s = now.steady_s + wait_s
        if bool(mode) != bool(self.mode):
            self.switched_s = now.steady_s
            if mode:
                self.starts_s.append(now.steady_s)
                while self.starts_s[0] < now.steady_s - DAY_S:
                    self.starts_s.popleft()
        self.mode, self.power_kw = mode, power_kw
        self.recent_kw.append(power_kw)
