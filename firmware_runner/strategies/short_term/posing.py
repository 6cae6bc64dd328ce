"""Poses the plant's present state and the plan's references to the short-term solver."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from firmware_runner.control.target import Target
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Now, Observation
from firmware_runner.strategies.short_term.gusts import Gusts
from plant_model.devices.storage import Storage
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.short_term import BusTerms, StorageTerms, UnitTerms
from plant_model.strategies import strategy_of
from plant_model.units import HOUR_S
from plant_model.valuation import Valuation

_ROUNDING_S = 1e-3
_FULL = 0.999
_WATER_START_S = 900.0  # of its power: the cost of starting a unit that makes no hydrogen

# As multiples of a start and a stop together: ending on another command than the plan's, and
# cutting a least run short.
_OFF_PLAN, _EARLY_STOP = 1.0, 20.0


class Question(NamedTuple):
    bus: BusTerms
    units: list[UnitTerms]
    storages: list[StorageTerms]
    modes: list[State]
    """What "on" means for each unit."""

    @property
    def inputs(self) -> dict[str, Sequence[float]]:
        return {
            "bus": self.bus,
            "units": [*chain.from_iterable(self.units)],
            "storages": [*chain.from_iterable(self.storages)],
        }


class Poser:
    """A step is a cycle. The weights are scaled so that neither that nor the plant's size changes
    how the plant responds, and so that devices share a gust by their ratings."""

    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_s = plant, fleet.members, cycle_s
        self._settings = plant.controller.short_term
        self._scale_kw = plant.unit_rating_kw
        self._economic = not strategy_of(plant).tracks
        self._storages, self._value_per_kg = plant.all(Storage), Valuation(plant, {}).product_value
        memory_s = self._settings.gust_memory_s
        self._gusts = Gusts(memory_s, cycle_s) if self._economic and memory_s else None

    def pose(
        self,
        target: Target,
        seen: Observation,
        planned: Mapping[str, float],
        storage_kw: Sequence[float],
    ) -> Question:
        """`planned` is what the plan foresaw by channel, and `storage_kw` the last setpoints."""
        modes = [
            wanted or member.mode or State.PRODUCING
            for member, wanted in zip(self._members, target.modes, strict=True)
        ]
        units = [
            self._unit(member, mode, bool(wanted), planned_kw, seen.now)
            for member, mode, wanted, planned_kw in zip(
                self._members, modes, target.modes, target.unit_kw, strict=True
            )
        ]
        net = (seen.available_kw - seen.load_kw) / self._scale_kw
        if self._economic:
            filtered = (seen.filtered_kw - seen.load_kw) / self._scale_kw
            units = _following(units, net - sum(target.exchange_kw) / self._scale_kw, filtered)
        if self._gusts:
            distance = sum(u.planned_power - u.power for u in units if u.drawing and u.planned_on)
            factor = self._gusts.ripple_factor(distance)
            units = [unit._replace(ripple_weight=factor * unit.ripple_weight) for unit in units]
        storages = [
            self._storage(storage, seen, planned, planned_kw, last_kw, target.reserves)
            for storage, planned_kw, last_kw in zip(
                self._storages, target.exchange_kw, storage_kw, strict=True
            )
        ]
        # A load that storage cannot carry, or a surplus that nothing could take, leaves no choice.
        least, most = sum(s.least for s in storages), 1 + sum(s.most for s in storages)
        bus = BusTerms(
            budget=min(max(net, least), most),
            available=min(seen.available_kw / self._scale_kw, most),
            curtailment_weight=self._settings.curtailment_weight,
            terminal_steps=self._settings.terminal_steps,
        )
        return Question(bus, units, storages, modes)

    def _steps(self, span_s: float) -> int:
        return math.ceil((span_s - _ROUNDING_S) / self._cycle_s) if span_s > 0 else 0

    def _unit(
        self, member: Member, mode: State, wanted: bool, planned_kw: float, now: Now
    ) -> UnitTerms:
        unit, settings = member.unit, self._settings
        cycle_s, scale_kw = self._cycle_s, self._scale_kw
        on = bool(member.mode) and member.available
        least_kw, most_kw = member.power_range_kw(mode)
        left_s = min(member.ready_s - now.steady_s, max(unit.startup_s, unit.resume_s))
        least_run_s = 60 * unit.min_on_time_min
        starts_left = member.starts_left(now.steady_s) if member.available else 0

        share = unit.full_power_kw / scale_kw
        start_cost = stop_cost = settings.switch_weight * share / cycle_s
        if self._economic:  # the energy that the lost hydrogen takes, priced as if curtailed
            made_kg_s = unit.full_output_kg_h / HOUR_S
            lost_kg = unit.start_cost_kg + unit.start_cost / (self._value_per_kg or math.inf)
            lost_s = lost_kg / made_kg_s if made_kg_s else _WATER_START_S
            start_cost = settings.curtailment_weight * share * lost_s / cycle_s
        return UnitTerms(
            on=on,
            drawing=on and member.mode is mode and left_s < -_ROUNDING_S,
            power=min(max(member.power_kw, least_kw), most_kw) / scale_kw,
            wait_steps=(max(left_s, 0.0) + _ROUNDING_S) // cycle_s,
            hold_steps=self._steps(member.hold_s(now)) if least_run_s or not on else 0,
            starts_left=min(starts_left, settings.horizon_steps),
            planned_on=wanted and member.available,
            planned_power=max(planned_kw, least_kw) / scale_kw if wanted else 0.0,
            least=least_kw / scale_kw,
            most=most_kw / scale_kw,
            ramp=min(unit.ramp_kw_s * cycle_s / scale_kw, share),
            startup_steps=(unit.startup_s + _ROUNDING_S) // cycle_s,
            min_on_steps=self._steps(least_run_s and least_run_s + unit.startup_s),
            min_off_steps=self._steps(60 * unit.min_off_time_min),
            power_weight=settings.unit_power_weight / share,
            ripple_weight=settings.unit_ripple_weight / share / cycle_s,
            start_cost=start_cost,
            stop_cost=stop_cost,
            early_stop_cost=_EARLY_STOP * (start_cost + stop_cost) / share,
            off_plan_cost=_OFF_PLAN * (start_cost + stop_cost) / settings.terminal_steps,
        )

    def _storage(
        self,
        storage: Storage,
        seen: Observation,
        planned: Mapping[str, float],
        planned_kw: float,
        last_kw: float,
        reserves: Mapping[str, float],
    ) -> StorageTerms:
        settings, cycle_s, scale_kw = self._settings, self._cycle_s, self._scale_kw
        store, level = self._plant.stores[storage.name], seen.levels[storage.name]
        step_h = cycle_s / HOUR_S
        floor, ceiling = store.limits(self._plant.controller.store_margin)
        floor += reserves.get(store.name, store.reserve) - store.reserve
        doubt = seen.doubts.get(storage.name, 0.0)
        least_kw, most_kw = storage.power_range_kw(
            ceiling - doubt - level, level - floor - doubt, settings.horizon_steps * step_h
        )
        gain_kw = storage.flow(planned_kw).inflow_per_h[storage.name]
        if storage.PLANNED:  # the plan gives the charge as this cycle ends
            reference = planned[store.channel] * store.level_per_reading - gain_kw * step_h
            power_weight, ripple_weight = (
                settings.battery_power_weight,
                settings.battery_ripple_weight,
            )
            charge_weight = settings.battery_charge_weight
        else:
            reference = (floor + ceiling) / 2
            power_weight, ripple_weight = settings.ultracapacitor_power_weight, 0.0
            charge_weight = settings.ultracapacitor_charge_weight
        share, capacity_h = storage.rated_power_kw / scale_kw, store.capacity / scale_kw
        return StorageTerms(
            power=last_kw / scale_kw,
            excess=(level - reference) / scale_kw / step_h,
            planned_power=planned_kw / scale_kw,
            planned_gain=gain_kw / scale_kw,
            least=least_kw / scale_kw,
            most=most_kw / scale_kw,
            efficiency=storage.efficiency,
            power_weight=power_weight / share,
            ripple_weight=ripple_weight / share / cycle_s,
            charge_weight=charge_weight * step_h**2 / capacity_h / cycle_s,
            loss_weight=settings.loss_weight if self._economic else 0.0,
        )


def _following(units: list[UnitTerms], total: float, filtered: float) -> list[UnitTerms]:
    """Moves the references to a total, each by the same share of the way to its limit.

    Storing power loses some, so what the plan did not foresee is best given to the units. The
    references go on past their ratings, or lulls would pull them down with no gust to lift them.
    """
    planned = sum(unit.planned_power for unit in units)
    most = sum(unit.planned_on * unit.most for unit in units)
    if filtered > most and planned > _FULL * most:  # a lull first uses up the surplus before it
        total = max(total, most)
    change, beyond = total - planned, max(total / most - 1, 0.0) if most else 0.0
    rooms = [
        unit.planned_on * ((unit.most if change > 0 else unit.least) - unit.planned_power)
        for unit in units
    ]
    share = min(change / room, 1.0) if (room := sum(rooms)) else 0.0
    return [
        unit._replace(
            planned_power=unit.planned_power + share * own + beyond * unit.planned_on * unit.most
        )
        for unit, own in zip(units, rooms, strict=True)
    ]
