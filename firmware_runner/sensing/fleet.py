"""Follows each unit by its readings: lost, found, tripped, paused or worked by hand."""

import math
from collections.abc import Callable, Collection, Mapping

from firmware_runner.sensing.member import UNSURE_CYCLES, Member
from firmware_runner.sensing.observation import Image, Now
from plant_model.devices.unit import Unit
from plant_model.network import WORKING, State
from plant_model.planning import identical_units
from plant_model.plant import Plant

_STATES = frozenset(State)
_RUNNING = (State.PRODUCING, State.STANDBY, State.GENERATING)

# A unit that shows "off" for this long after it was told to run has tripped.
_TRIP_CYCLES = 3
_TRIP_S = 30.0

LEFT_OFF_S = 1800.0
"""For a unit that went off by itself: someone may be at it, but a plant must not wait for ever."""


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
        was_kept_alive = now.steady_s > member.troubled_s + UNSURE_CYCLES * self._cycle_s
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
