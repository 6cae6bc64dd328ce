"""What the controller remembers of each unit, and what that allows the unit to do."""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from firmware_runner.sensing.observation import Image, Now
from plant_model.devices.unit import Unit
from plant_model.network import WORKING, State
from plant_model.planning import identical_units
from plant_model.plant import Plant
from plant_model.units import DAY_S

_ROUNDING_S = 1e-3
_STATES = frozenset(State)
_RUNNING = (State.PRODUCING, State.STANDBY, State.GENERATING)

# A unit that shows "off" for this long after it was told to run has tripped.
_TRIP_CYCLES = 3
_TRIP_S = 30.0

LEFT_OFF_S = 1800.0
"""For a unit that went off by itself: someone may be at it, but a plant must not wait for ever."""

# A reading stands in for a few cycles, so a unit may have missed that many commands unnoticed.
_UNSURE_CYCLES = 4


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
    """What it may be drawing although it was told to stop."""
    recent_kw: deque[float] = field(default_factory=lambda: deque(maxlen=_UNSURE_CYCLES))
    showed_on: bool = False
    """When it was last heard."""
    is_paused: bool = False
    """It is told to work, and stands by of its own accord, as at full pressure."""
    has_worked: bool = False
    overdraws: bool = False
    underdraws: bool = False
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


class Fleet:
    def __init__(self, plant: Plant, cycle_s: float) -> None:
        self._plant = plant
        self._cycle_s = cycle_s
        self._last_s: float | None = None
        self.members = [Member(unit) for unit in plant.units]
        self.out_of_service: frozenset[str] = frozenset()
        self.troubled: Collection[str] = ()
        """The devices that may be missing their commands."""
        self.reserved_kw = 0.0
        self.twins = identical_units(plant)
        """The indices of each group of two or more identical units."""
        declared_s = {name: link.watchdog_s for name, link in plant.links.items()}
        self.watchdog_s: Callable[[str], float] = lambda name: declared_s.get(name) or math.inf
        """By a unit's name. A runner puts in what the devices themselves have shown."""

    def observe(self, now: Now, image: Image, levels: Mapping[str, float]) -> None:
        elapsed_s = 0.0 if self._last_s is None else now.steady_s - self._last_s
        self._last_s = now.steady_s
        cycle_ends_s = now.time_s + self._cycle_s
        self.reserved_kw = 0.0
        for unit, member in zip(self._plant.units, self.members, strict=True):
            name, member.unit = unit.name, unit.at(levels)
            state = image.get(f"{name}.state", math.nan)
            if unit.warm_up:
                _follow_warmth(member, state, now, elapsed_s)
            if state not in _STATES:
                self._lose(member, now, image.get(f"{name}.power_kw"))
                self.reserved_kw += member.reserved_kw
                continue
            member.lost_s, member.reserved_kw = None, 0.0
            self._follow_hand(member, state, now, elapsed_s)
            is_held = name in self.out_of_service or bool(member.left_off_why)
            member.healthy = state != State.FAULT and not is_held
            member.available = member.healthy and not self._plant.in_maintenance(
                name, now.time_s, cycle_ends_s
            )
            if state in _RUNNING:
                member.run_s += elapsed_s
                if not (state == State.STANDBY and member.is_resuming):
                    member.ready_s = min(member.ready_s, now.steady_s)
            if state not in (State.OFF, State.FAULT):
                member.seen_on_s = now.steady_s
            if not member.heard and state != State.FAULT:
                self._take_over(member, now, State(int(state)), image.get(f"{name}.power_kw"))
            power_kw = image.get(f"{name}.power_kw")
            if not member.mode and (
                state == State.PRODUCING or (state == State.FAULT and power_kw)
            ):
                member.reserved_kw = _drawn_kw(power_kw, member.unit)
                self.reserved_kw += member.reserved_kw
            stands_by = state == State.STANDBY and member.mode in WORKING
            member.is_paused = stands_by and member.has_worked and member.available
            member.has_worked = member.mode in WORKING and (
                member.is_paused or state == member.mode
            )
            member.available &= not member.is_paused
            ignored = member.mode and state == State.OFF and now.steady_s >= member.ready_s
            member.unresponsive_s = member.unresponsive_s + elapsed_s if ignored else 0.0
            # One that has stopped by itself must rest, and the standing command would restart it.
            dropped_out = state == State.OFF and member.seen_on_s > member.switched_s
            tripped = member.unresponsive_s >= max(_TRIP_S, _TRIP_CYCLES * self._cycle_s)
            if tripped or (member.mode and dropped_out and member.unit.min_off_time_min):
                member.record(now, State.OFF, 0.0)

    def _follow_hand(self, member: Member, state: float, now: Now, elapsed_s: float) -> None:
        """A unit that is switched off behind our back is not fought over."""
        is_on = state not in (State.OFF, State.FAULT)
        name = member.unit.name
        if not member.heard or name in self.troubled or elapsed_s >= self.watchdog_s(name):
            member.troubled_s = now.steady_s
        was_kept_alive = now.steady_s > member.troubled_s + _UNSURE_CYCLES * self._cycle_s
        # Just after a start, a late register may still be showing the stop before it.
        settled_s = member.switched_s + self._plant.controller.settle_s
        has_run = member.showed_on and member.seen_on_s > settled_s
        if member.mode and state == State.OFF and has_run and was_kept_alive:
            member.leave_off(now, "it was switched off by hand, or stopped by itself")
        elif member.left_off_why and is_on and not (member.showed_on or member.mode):
            member.left_off_why, member.heard, member.was_on = "", False, False
        elif now.steady_s > member.left_off_s + LEFT_OFF_S:
            member.left_off_why = ""
        if name in self.out_of_service:  # so that `in-service` ends the wait
            member.left_off_why = ""
        member.showed_on = is_on

    def _lose(self, member: Member, now: Now, power_kw: float | None) -> None:
        """A unit that cannot be heard may go on as it was, until its own watchdog stops it."""
        unit = member.unit
        if member.lost_s is None:
            member.lost_s, member.healthy, member.available = now.steady_s, False, False
            member.reserved_kw = max([member.reserved_kw, *member.recent_kw])
            if member.heard:
                # It may never have heard a stop.
                was_on = bool(member.mode) or member.showed_on or any(member.recent_kw)
                member.heard, member.was_on = False, was_on
            elif member.was_on and not member.reserved_kw:
                member.reserved_kw = _drawn_kw(None, unit)
        if power_kw is not None:
            member.reserved_kw = _drawn_kw(power_kw, unit)
        elif now.steady_s - member.lost_s > self.watchdog_s(unit.name):
            member.reserved_kw = 0.0

    @staticmethod
    def _take_over(member: Member, now: Now, state: State, power_kw: float | None) -> None:
        """A unit that is running when it is first heard from, or heard again, keeps running."""
        member.heard = True
        if member.may_have_run and not state:
            member.seen_on_s = now.steady_s
        member.may_have_run = False
        if member.was_on not in (None, bool(state)):  # it switched unseen: take the latest time
            member.switched_s = now.steady_s
            member.starts_s.extend([now.steady_s] * bool(state))
        if state is State.STARTING:
            state, member.ready_s = member.unit.work, now.steady_s
        member.mode = state if state in member.unit.mode else State.OFF
        least_kw, most_kw = sorted(member.unit.power_range_kw[member.mode])
        member.power_kw = min(max(power_kw or 0.0, least_kw), most_kw)
        member.recent_kw.append(member.power_kw)
        if (warm_up := member.unit.warm_up) and member.mode in WORKING:
            load = member.unit.load_at(member.mode, member.power_kw)
            member.warmth = max(member.warmth, warm_up.warmth_for(load))

    def in_turn(self) -> list[int]:
        """The listed order; among identical units, the running first and then the least used."""
        order = list(range(len(self.members)))
        for group in self.twins:
            ranked = sorted(group, key=lambda i: (not self.members[i].mode, self.members[i].run_s))
            for place, index in zip(group, ranked, strict=True):
                order[place] = index
        return order


def _follow_warmth(member: Member, state: float, now: Now, elapsed_s: float) -> None:
    """A unit that is not known to have been ready is taken to have cooled."""
    warm_up, is_on = member.unit.warm_up, state in _RUNNING and state == member.mode
    assert warm_up
    ready_s = min(max(now.steady_s - member.ready_s, 0.0), elapsed_s) if is_on else 0.0
    was_resuming = member.mode and member.is_resuming and state in (*_RUNNING, State.STARTING)
    waited = State.STANDBY if was_resuming else State.OFF
    member.warmth = warm_up.warmth_after(member.warmth, waited, elapsed_s - ready_s)
    member.warmth = warm_up.warmth_after(member.warmth, member.mode, ready_s)


def _drawn_kw(measured_kw: float | None, unit: Unit) -> float:
    most_kw = unit.full_power_kw if unit.work is State.PRODUCING else 0.0
    known = measured_kw is not None and measured_kw <= most_kw
    return max(measured_kw or 0.0, 0.0) if known else most_kw
