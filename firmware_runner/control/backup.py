"""Keeps the lights on: starts a unit that supplies, or sheds a load, before storage runs out.

Whatever is cheaper comes first. The dispatch applies it at the last moment to any target, and the
rules apply it early.
"""

import math
from typing import NamedTuple

from firmware_runner.control.target import Target, Worth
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
        self._plant, self._members, self._cycle_s, self._habit = (
            plant,
            fleet.members,
            cycle_s,
            habit,
        )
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
        self._taken_s = {}
        # What must stay as it is comes first, so that nothing else is taken for the same lack.
        fresh = {each for each, since_s in held.items() if now_s < since_s + _LEAST_HOLD_S - 1e-3}
        for measure in sorted(open_ones, key=lambda each: not self._is_bound(each, fresh, seen)):
            share = self._habit.stop_share if measure in held else self._habit.start_share
            short_kw = lacking_kw - self._held_kw(seen, self._lead_s(measure), share)
            if measure in fresh or short_kw > self._rounding_kw:
                self._taken_s[measure] = held.get(measure, now_s)
                news += [self._words(measure)] * (measure not in held)
                self._take(measure, target, lacking_kw)
                lacking_kw -= self._gain_kw(measure, seen)
        if self._taken_s:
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
        lead_h = max(map(self._lead_s, self._measures), default=0.0) / HOUR_S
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

    def _lead_s(self, measure: _Measure) -> float:
        """For how long the loads must do without it, if it is not taken now."""
        if measure.is_shedding:
            return self._cycle_s
        member = self._members[measure.place]
        rest_s = 60 * member.unit.min_off_time_min if member.mode else 0.0
        return self._cycle_s + _LEAD_MARGIN * (member.unit.startup_s + rest_s)

    def _held_kw(self, seen: Observation, span_s: float, share: float) -> float:
        """What the exchanges can supply for so long, with a share of their stores set aside."""
        plant, held_kw = self._plant, self._plant.firm_supply_kw
        share += plant.controller.store_margin
        for exchange, store in zip(plant.exchanges, plant.bus_stores, strict=False):
            spare_kwh = seen.levels[store.name] - seen.doubts.get(store.name, 0.0) - store.minimum
            held_kw -= exchange.power_range_kw(0, spare_kwh - share * store.span, span_s / HOUR_S)[
                0
            ]
        return held_kw

    def _gain_kw(self, measure: _Measure, seen: Observation) -> float:
        if measure.is_shedding:
            return seen.loads_kw[measure.place]
        return -self._members[measure.place].power_range_kw(GENERATING)[1]

    def _take(self, measure: _Measure, target: Target, lacking_kw: float) -> None:
        if measure.is_shedding:
            target.served[measure.place] = False
        else:
            target.modes[measure.place], target.in_need = GENERATING, True
            target.unit_kw[measure.place] = -max(lacking_kw, measure.best_kw)
            target.unit_worth[measure.place] = self._habit.worth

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
                spare_kw -= max(target.unit_kw[index], least_kw)
        target.curtailed_kw = 0.0

    def _words(self, measure: _Measure) -> str:
        if measure.is_shedding:
            return f"{self._plant.loads[measure.place].name} shed: too little power"
        return f"{self._members[measure.place].unit.name} runs: the loads need it"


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
