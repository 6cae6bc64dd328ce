"""Keeps the lights on: starts units that supply, or sheds loads, before storage runs out.

It takes the cheapest set of measures that is enough, and holds each for a while. The dispatch
applies it at the last moment to any target, and the rules apply it early.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from firmware_runner.control.headroom import LEAST_HOLD_S, Headroom, bridge_share
from firmware_runner.control.measures import (
    Measure,
    Measures,
    Option,
    by_price,
    cheapest,
    cost_per_h,
    measures_of,
    share_by_price,
    shed_kw,
    units_of,
)
from firmware_runner.control.shortage import Margins, Shortage
from firmware_runner.control.target import NO_WORTH, Target, Worth
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from plant_model.network import State
from plant_model.plant import Plant

OFF, PRODUCING, GENERATING = State.OFF, State.PRODUCING, State.GENERATING

_RECHARGING = Worth(1e-13, 1e-9)  # storage takes its surplus, and only curtailing comes later
_LIKE_A_LOAD = Worth(0.0, math.inf)
_SPARED = 2.0  # a unit that is to be spared costs this many times the dearest


class Habit(NamedTuple):
    margins: Margins
    worth: Worth
    """Of a unit that it runs."""


LAST_MOMENT = Habit(Margins(), Worth(math.inf, 1e-9))


class Decision(NamedTuple):
    shortage: Shortage
    measures: Measures
    """All that are to be in force, whether the target had them or not."""
    ballast_kw: Mapping[int, float] = {}
    overrules: bool = False
    """Whether the target must change for them."""

    @property
    def freed_kw(self) -> float:
        """What shedding leaves to the units. Storage comes first, to bring the loads back."""
        surplus_kw = max(-self.shortage.lack_kw(self.measures), 0.0)
        stored_kw = min(surplus_kw, self.shortage.room.storable_kw) if self.measures else 0.0
        return max(shed_kw(self.measures) - stored_kw, 0.0)


class Backup:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float, habit: Habit) -> None:
        self._plant, self._members = plant, fleet.members
        self._cycle_s, self._habit = cycle_s, habit
        self._bridge_share = bridge_share(plant)
        self._measures = measures_of(plant)
        self._prices = {each: each.price_per_kwh for each in units_of(self._measures)}
        self._suppliers = [each.place for each in self._prices]
        self._taken_s: dict[Measure, float] = {}

    def decide(
        self,
        target: Target,
        seen: Observation,
        *,
        kept_shed: Collection[int] = (),
        wanted_kw: Mapping[int, float] = {},
        spared: Collection[int] = (),
    ) -> Decision | None:
        """The loads in `kept_shed` are not given back. The units in `wanted_kw` get up to that
        power, if fuel alone can provide it. The units in `spared` supply only as a last resort."""
        if not (self._measures and (self._plant.loads or wanted_kw or self._taken_s)):
            return None
        room = Headroom(self._plant, self._members, self._cycle_s, seen)
        usable = self._usable(room, kept_shed, spared)
        given = tuple(each for each in usable if _is_in(target, each))
        held = tuple(each for each in usable if each in self._taken_s and each not in given)
        load_kw = seen.load_kw - sum(seen.loads_kw[index] for index in kept_shed)
        shortage = Shortage(
            self._plant, room, self._habit.margins, self._bridge_share, load_kw, usable, held
        )
        if not (held or wanted_kw) and self._is_sound(given, shortage, target):
            self._taken_s = {}
            return Decision(shortage, given)
        bound = tuple(each for each in usable if self._is_bound(each, given, seen))
        wider = self._for_the_demands(shortage, bound, wanted_kw) if wanted_kw else None
        shortage, chosen = wider or (shortage, _for_the_loads(shortage, bound))
        ballast_kw = shortage.ballast(chosen) or {}
        if not (ballast_kw or shortage.demands_kw) and all(each in given for each in chosen):
            self._taken_s = {}
            return Decision(shortage, given)
        return self._hand_over(Decision(shortage, chosen, ballast_kw, overrules=True), given)

    def impose(self, decision: Decision | None, target: Target) -> list[str]:
        """Changes the target to suit, and says what is newly changed."""
        if decision is None:
            return []
        shortage, measures, news = decision.shortage, decision.measures, []
        if decision.overrules:
            own = [each for each in measures if not _is_in(target, each)]
            news = [self._words(each) for each in own if each not in shortage.held]
            for each in shortage.usable:
                if each.is_shedding:
                    target.served[each.place] = each not in measures
                elif each not in measures and units_of(measures) and _is_in(target, each):
                    target.modes[each.place] = OFF
            self._run(decision, target)
        if decision.overrules or self._must_save_storage(decision):
            self._limit_drawing(decision, target)
        return news

    def shed(self, lack_kw: float, served: list[bool], seen: Observation) -> list[str]:
        """For what only shows in the end, as while a unit starts: sheds the cheapest loads that
        make up a lack, and says which."""

        def judge(loads: Measures) -> Option:
            return Option(max(lack_kw - shed_kw(loads), 0.0), cost_per_h(loads, 0.0, 0.0), loads)

        loads = (each for each in self._measures if each.is_shedding and served[each.place])
        chosen = cheapest((), tuple(x for x in loads if seen.loads_kw[x.place]), judge).measures
        for each in chosen:
            served[each.place] = False
        return [self._words(each) for each in chosen]

    def _usable(
        self, room: Headroom, kept_shed: Collection[int], spared: Collection[int]
    ) -> Measures:
        """Brings each measure up to date, and returns those that can be taken now."""
        lead_s, usable = room.lead_s(self._suppliers), []
        for each in self._measures:
            if each.is_shedding:
                each.gain_kw = room.seen.loads_kw[each.place]
                usable += [each] * (each.gain_kw > 0 and each.place not in kept_shed)
            elif room.can_supply(each.place, lead_s):
                each.gain_kw = -self._members[each.place].power_range_kw(GENERATING)[1]
                each.price_per_kwh = self._prices[each]
                if each.place in spared:
                    each.price_per_kwh = _SPARED * max(self._prices.values())
                usable.append(each)
        return by_price(usable)

    def _is_sound(self, given: Measures, shortage: Shortage, target: Target) -> bool:
        """Whether the target's own measures are enough, and its own units take any excess."""
        room = shortage.room
        now = tuple(x for x in given if x.is_shedding or not room.idle_cycles(x.place, GENERATING))
        excess_kw = shortage.excess_kw(now)
        for member, mode in zip(self._members, target.modes, strict=True) if excess_kw else ():
            excess_kw -= max(member.power_range_kw(mode)[1], 0.0) if mode else 0.0
        return excess_kw <= 0 and not shortage.short_kw(given)

    def _is_bound(self, measure: Measure, given: Measures, seen: Observation) -> bool:
        if seen.now.steady_s < self._taken_s.get(measure, -math.inf) + LEAST_HOLD_S - 1e-3:
            return True
        if measure.is_shedding:
            return False
        return measure in given or self._members[measure.place].must_run(seen.now)

    def _for_the_demands(
        self, shortage: Shortage, bound: Measures, wanted_kw: Mapping[int, float]
    ) -> tuple[Shortage, Measures] | None:
        """Serves them too, unless that would shed a load or need a unit that draws on a store."""
        engines = tuple(each for each in shortage.usable if each.is_fuelled)
        if not engines or any(each not in engines for each in units_of(bound)):
            return None
        alone = _for_the_loads(shortage, tuple(each for each in bound if each.is_shedding))
        kept = (*(each for each in alone if each.is_shedding), *units_of(bound))
        free_kw = sum(each.gain_kw for each in engines) + self._plant.firm_supply_kw
        free_kw -= shortage.lack_kw(kept)
        demands_kw = {}
        for index, most_kw in wanted_kw.items():
            if free_kw >= self._members[index].power_range_kw(PRODUCING)[0]:
                demands_kw[index] = min(free_kw, most_kw)
                free_kw -= demands_kw[index]
        wider = replace(shortage, demands_kw=demands_kw)
        best = cheapest(kept, engines, wider.judge)
        return (wider, best.measures) if demands_kw and not best.short_kw else None

    def _hand_over(self, decision: Decision, given: Measures) -> Decision:
        """The last measures stay until the new ones work. A unit and its ballast are started so
        as to be ready together, since neither can run without the other."""
        shortage, chosen, ballast_kw, _ = decision
        modes = {each.place: GENERATING for each in units_of(chosen)}
        modes |= dict.fromkeys(ballast_kw, PRODUCING)
        waits = {index: shortage.room.idle_cycles(index, mode) for index, mode in modes.items()}
        last, early = max(waits.values(), default=0), set[int]()
        if ballast_kw:
            early = {i for i, wait in waits.items() if wait < last and not self._members[i].mode}
        if last:
            old = (x for x in shortage.held if x.is_shedding or self._members[x.place].mode)
            chosen = by_price({*chosen, *old})
        now_s = shortage.room.seen.now.steady_s
        self._taken_s = {x: self._taken_s.get(x, now_s) for x in chosen if x not in given}
        return decision._replace(
            measures=tuple(x for x in chosen if x.is_shedding or x.place not in early),
            ballast_kw={index: kw for index, kw in ballast_kw.items() if index not in early},
        )

    def _run(self, decision: Decision, target: Target) -> None:
        """The cheapest units carry what the grid cannot. As far as storage takes the rest, each
        runs at least where its kWh is cheapest, and flat out if storage is within its margin."""
        shortage, units = decision.shortage, units_of(decision.measures)
        room, margin = shortage.room, self._bridge_share + self._habit.margins.first
        is_low = margin and room.stored_kw(self._cycle_s, margin) < shortage.rounding_kw
        lack_kw = shortage.lack_kw(decision.measures) + sum(decision.ballast_kw.values())
        powers_kw = share_by_price(units, lack_kw - self._plant.firm_supply_kw)
        left_kw = lack_kw - sum(powers_kw)
        storable_kw = max(room.storable_kw + min(left_kw, 0.0), 0.0)
        own = [(x, kw) for x, kw in zip(units, powers_kw, strict=True) if not _is_in(target, x)]
        if own and not self._plant.is_island:
            target.exchange_kw[-1] = -max(left_kw, 0.0)
        for each, power_kw in own:
            aim_kw = each.gain_kw if is_low else each.best_kw
            more_kw = min(max(aim_kw - power_kw, 0.0), storable_kw)
            storable_kw -= more_kw
            target.modes[each.place], target.unit_kw[each.place] = GENERATING, -power_kw - more_kw
            target.unit_worth[each.place] = _RECHARGING if is_low else self._habit.worth
            target.in_need = True
        for takers_kw, worth in (
            (decision.ballast_kw, NO_WORTH),
            (shortage.demands_kw, _LIKE_A_LOAD),
        ):
            for index, power_kw in takers_kw.items():
                target.modes[index], target.unit_kw[index] = PRODUCING, power_kw
                target.unit_worth[index] = worth

    def _must_save_storage(self, decision: Decision) -> bool:
        """It must also last until a unit that is resting may start again."""
        shortage, measures = decision.shortage, decision.measures
        lack_kw = shortage.lack_kw(measures) - sum(each.gain_kw for each in units_of(measures))
        lack_kw -= self._plant.firm_supply_kw + shortage.rounding_kw
        room = shortage.room
        return lack_kw > 0 and lack_kw > room.stored_kw(
            room.lead_s(self._suppliers), self._bridge_share
        )

    def _limit_drawing(self, decision: Decision, target: Target) -> None:
        """Nothing is burnt or shed for the other units: they share what is free in any case."""
        shortage, measures = decision.shortage, decision.measures
        spare_kw = decision.freed_kw - shortage.lack_kw(()) - sum(decision.ballast_kw.values())
        spare_kw += 0.0 if units_of(measures) else self._plant.firm_supply_kw
        for index, (member, mode) in enumerate(zip(self._members, target.modes, strict=True)):
            if mode in (OFF, GENERATING) or index in (*decision.ballast_kw, *shortage.demands_kw):
                continue
            least_kw = member.unit.power_range_kw[mode][0]
            if spare_kw + shortage.rounding_kw < least_kw:
                target.modes[index] = OFF
                continue
            target.unit_kw[index] = min(target.unit_kw[index], spare_kw)
            target.unit_worth[index] = target.unit_worth[index]._replace(more=0.0)
            spare_kw -= max(target.unit_kw[index], least_kw)
        target.curtailed_kw = 0.0

    def _words(self, measure: Measure) -> str:
        if measure.is_shedding:
            return f"{self._plant.loads[measure.place].name} shed: too little power"
        return f"{self._members[measure.place].unit.name} runs: the loads need it"


def _for_the_loads(shortage: Shortage, bound: Measures) -> Measures:
    """What is bound stays, unless its power has nowhere to go or keeps a better unit out."""
    if shortage.excess_kw(bound):
        bound = tuple(each for each in bound if each.is_shedding)
    best = cheapest(bound, shortage.usable, shortage.judge)
    if best.short_kw and bound:
        afresh = cheapest((), shortage.usable, shortage.judge)
        best = afresh if afresh.short_kw < best.short_kw else best
    return best.measures


def _is_in(target: Target, measure: Measure) -> bool:
    if measure.is_shedding:
        return not target.served[measure.place]
    return target.modes[measure.place] is GENERATING
