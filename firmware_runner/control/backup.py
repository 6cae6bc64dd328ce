"""Keeps the lights on: starts a unit that supplies, or sheds a load, before storage runs out.

Whatever is cheaper comes first. The dispatch applies it at the last moment to any target, and the
rules apply it early.
"""

import math
from typing import NamedTuple

from firmware_runner.control.target import NO_WORTH, Target, Worth
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from plant_model.network import Flow, State
from plant_model.plant import Plant
from plant_model.units import HOUR_S
from plant_model.valuation import Valuation

GENERATING = State.GENERATING

_LEAST_HOLD_S = 900.0  # so that a passing cloud or kettle does not make an engine chatter
_LEAD_MARGIN = 1.5  # on the wait for a unit, in which the loads may rise
_SAMPLES = 8
_MOST_BRIDGE_SHARE = 0.25
_RECHARGING = Worth(1e-13, 1e-9)  # storage takes its surplus, and only curtailing comes later


class Habit(NamedTuple):
    start_share: float
    """Of each storage's range, this much is not counted on."""
    stop_share: float
    """And this much, once a measure has been taken."""
    worth: Worth
    """Of a unit that it runs."""


LAST_MOMENT = Habit(0.0, 0.0, Worth(math.inf, 1e-9))


class _Measure(NamedTuple):
    price_per_kwh: float
    is_shedding: bool
    place: int
    """Among the loads, or else among the units."""
    best_kw: float = 0.0
    """What the unit supplies where it is cheapest."""


class Backup:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float, habit: Habit) -> None:
        self._plant, self._members = plant, fleet.members
        self._cycle_s, self._habit = cycle_s, habit
        self._bridge_share = _bridge_share(plant)
        self._rounding_kw = 1e-9 * plant.unit_rating_kw
        self._measures = sorted(_measures(plant)) if plant.loads else []
        self._taken_s: dict[_Measure, float] = {}

    def secure(self, target: Target, seen: Observation) -> list[str]:
        """Changes the target as far as the loads need it, and says what is newly changed."""
        if not self._measures:
            return []
        now_s, news = seen.now.steady_s, []
        usable = [each for each in self._measures if each.is_shedding or self._can_run(each, seen)]
        open_ones = [each for each in usable if not _is_in(target, each)]
        held = {each: self._taken_s[each] for each in open_ones if each in self._taken_s}
        lacking_kw = self._served_kw(target, seen) - seen.available_kw
        lacking_kw -= sum(self._gain_kw(each, seen) for each in usable if _runs_in(target, each))
        self._taken_s, in_deficit = {}, lacking_kw > self._plant.firm_supply_kw
        # What must stay as it is comes first, so that nothing else is taken for the same lack.
        fresh = {each for each, since_s in held.items() if now_s < since_s + _LEAST_HOLD_S - 1e-3}
        paid_per_kwh = -math.inf
        for measure in sorted(open_ones, key=lambda each: not self._is_bound(each, fresh, seen)):
            share = self._habit.stop_share if measure in held else self._habit.start_share
            # It is due no later than any that is dearer, however long that one takes to start.
            later = open_ones[open_ones.index(measure) :]
            share += self._bridge_share * any(not each.is_shedding for each in later)
            is_short = lacking_kw > self._held_kw(seen, self._lead_s(later, seen), share)
            saves = measure.is_shedding and measure.price_per_kwh < paid_per_kwh and in_deficit
            if measure in fresh or is_short or saves:
                paid_per_kwh = max(paid_per_kwh, measure.price_per_kwh)
                self._taken_s[measure] = held.get(measure, now_s)
                news += [self._words(measure)] * (measure not in held)
                self._take(measure, target, lacking_kw, seen)
                lacking_kw -= self._gain_kw(measure, seen)
        # Storage must also last until a unit that is resting may start again.
        wait_s = self._lead_s(self._measures, seen)
        if self._taken_s or lacking_kw > self._held_kw(seen, wait_s, self._bridge_share):
            self._stop_drawing(target, seen)
        return news

    def _served_kw(self, target: Target, seen: Observation) -> float:
        loads = zip(seen.loads_kw, target.served, strict=True)
        return seen.reserved_kw + sum(power_kw for power_kw, served in loads if served)

    def _is_bound(self, measure: _Measure, fresh: set[_Measure], seen: Observation) -> bool:
        runs_on = not measure.is_shedding and self._members[measure.place].must_run(seen.now)
        return runs_on or measure in fresh

    def _can_run(self, measure: _Measure, seen: Observation) -> bool:
        """Its stores must last until another unit can have taken over."""
        member = self._members[measure.place]
        lead_h = self._lead_s(self._measures, seen) / HOUR_S
        if not member.may_run(seen.now):
            return False
        for state, name, per_h in member.unit.full_inflows_per_h:
            store = self._plant.stores[name]
            spare = seen.levels[name] - seen.doubts.get(name, 0.0) - store.minimum
            spare -= self._plant.controller.store_margin * store.span
            # One that is not running needs more, or each trickle would start it.
            span_h = lead_h + (member.mode is not GENERATING) * _LEAST_HOLD_S / HOUR_S
            drain_per_h = self._plant.drain_per_h(store, seen.series) - per_h
            if state is GENERATING and spare < drain_per_h * span_h:
                return False
        return True

    def _lead_s(self, measures: list[_Measure], seen: Observation) -> float:
        """For how long the loads must do without the slowest, if it is not taken now."""
        waits_s = [0.0]
        for member in (self._members[each.place] for each in measures if not each.is_shedding):
            must_rest = bool(member.mode) or not member.may_run(seen.now)
            waits_s.append(member.unit.startup_s + must_rest * 60 * member.unit.min_off_time_min)
        return self._cycle_s + _LEAD_MARGIN * max(waits_s)

    def _held_kw(self, seen: Observation, span_s: float, share: float) -> float:
        """What the exchanges can supply for so long, with a share of their stores set aside."""
        plant, held_kw = self._plant, self._plant.firm_supply_kw + self._rounding_kw
        share += plant.controller.store_margin
        for exchange, store in zip(plant.exchanges, plant.bus_stores, strict=False):
            spare_kwh = seen.levels[store.name] - seen.doubts.get(store.name, 0.0) - store.minimum
            spare_kwh -= share * store.span
            held_kw -= exchange.power_range_kw(0, spare_kwh, span_s / HOUR_S)[0]
        return held_kw

    def _gain_kw(self, measure: _Measure, seen: Observation) -> float:
        if measure.is_shedding:
            return seen.loads_kw[measure.place]
        return -self._members[measure.place].power_range_kw(GENERATING)[1]

    def _take(self, measure: _Measure, target: Target, lack_kw: float, seen: Observation) -> None:
        place, bridge = measure.place, self._bridge_share
        if measure.is_shedding:
            target.served[place] = False
            return
        target.modes[place], target.in_need = GENERATING, True
        target.unit_kw[place] = -max(lack_kw, measure.best_kw)
        target.unit_worth[place] = self._habit.worth
        stored_kw = self._held_kw(seen, self._cycle_s, bridge) - self._plant.firm_supply_kw
        if bridge and stored_kw < 2 * self._rounding_kw:
            target.unit_kw[place] = -self._gain_kw(measure, seen)
            target.unit_worth[place] = _RECHARGING

    def _stop_drawing(self, target: Target, seen: Observation) -> None:
        """Nothing is burnt or shed for the sake of a unit."""
        spare_kw = seen.available_kw - seen.load_kw
        for index, member in enumerate(self._members):
            if target.modes[index] not in (State.OFF, GENERATING):
                least_kw = member.unit.power_range_kw[target.modes[index]][0]
                if spare_kw < least_kw:
                    target.modes[index] = State.OFF
                    continue
                target.unit_kw[index] = min(target.unit_kw[index], spare_kw)
                target.unit_worth[index] = NO_WORTH
                spare_kw -= max(target.unit_kw[index], least_kw)
        target.curtailed_kw = 0.0

    def _words(self, measure: _Measure) -> str:
        if measure.is_shedding:
            return f"{self._plant.loads[measure.place].name} shed: too little power"
        return f"{self._members[measure.place].unit.name} runs: the loads need it"


def _bridge_share(plant: Plant) -> float:
    """The share of storage that would carry a sudden load until a unit has started for it."""
    span_kwh = sum(store.span for store in plant.bus_stores)
    bridges_kwh = [
        (-unit.power_range_kw[GENERATING][1] - plant.firm_supply_kw) * unit.startup_s / HOUR_S
        for unit in plant.units
        if GENERATING in unit.mode
    ]
    bridge_kwh = _LEAD_MARGIN * max([0.0, *bridges_kwh])
    return min(bridge_kwh / span_kwh, _MOST_BRIDGE_SHARE) if span_kwh else 0.0


def _runs_in(target: Target, measure: _Measure) -> bool:
    return not measure.is_shedding and target.modes[measure.place] is GENERATING


def _is_in(target: Target, measure: _Measure) -> bool:
    return not target.served[measure.place] if measure.is_shedding else _runs_in(target, measure)


def _measures(plant: Plant) -> list[_Measure]:
    valuation = Valuation(plant, {})

    def price_per_kwh(flow: Flow) -> float:
        spent = (valuation.worth(plant.stores[name]) * x for name, x in flow.inflow_per_h.items())
        return float((sum(spent) - flow.cost_per_h) / flow.power_kw)

    measures = [
        _Measure(load.shed_price_per_kwh(valuation.shed_per_kwh), True, place)
        for place, load in enumerate(plant.loads)
        if load.sheddable
    ]
    for place, unit in enumerate(plant.units):
        if mode := unit.mode.get(GENERATING):
            step = (mode.max_load - mode.min_load) / _SAMPLES
            flows = (mode.flow(mode.min_load + step * sample) for sample in range(_SAMPLES + 1))
            best = min(flows, key=lambda flow: round(price_per_kwh(flow), 9))
            measures.append(_Measure(price_per_kwh(best), False, place, -best.power_kw))
    return measures
