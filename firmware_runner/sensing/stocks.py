"""How much each store must hold, for a demand that comes faster than the plant can make it.

The measure is the deepest dip that the demand would have made in a full store, with the units
working flat out. It is taken from the timetable and from what has been seen, at whatever time of
day, so it holds when the clock is wrong.
"""

import math
from dataclasses import dataclass

from firmware_runner.sensing.observation import Observation
from plant_model.network import HYDROGEN, Store
from plant_model.plant import Plant
from plant_model.units import DAY_S, HOUR_S

_MARGIN = 1.25
_FADES_IN_S = 60 * DAY_S
_TIMETABLE_STEP_S = 900.0


@dataclass(slots=True)
class Watch:
    deepest: float = 0.0
    watched_s: float = 0.0
    has_drawn: bool = False
    dip: float = 0.0


class Stocks:
    """Only a plant that can buy power, or burn fuel for it, has a choice in how much it keeps."""

    def __init__(self, plant: Plant, fuelled_kw: float = 0.0) -> None:
        self._plant, self._last_s = plant, math.nan
        self._supply_kw = plant.firm_supply_kw + fuelled_kw
        stores = (plant.stores[name] for name in plant.unit_flows if self._supply_kw)
        self._chains = [(store, *supply_chain(plant, store)) for store in stores if store.demand]
        self.watches = {store.name: Watch() for store, _, _ in self._chains}
        self._scheduled = {chain[0].name: self._scheduled_dip(*chain) for chain in self._chains}

    def observe(self, seen: Observation) -> None:
        """Fills in its `stocks` and `unproven`."""
        if self._chains:
            seen.stocks = self.needed(seen)
            seen.unproven = frozenset(x.name for x, _, _ in self._chains if self._is_unproven(x))

    def needed(self, seen: Observation) -> dict[str, float]:
        """Learns from this cycle, and returns each store's stock."""
        plant, stocks = self._plant, {}
        span_s = 0.0 if math.isnan(self._last_s) else seen.now.steady_s - self._last_s
        self._last_s = seen.now.steady_s
        spare_kw = self._supply_kw + seen.available_kw - seen.load_kw + seen.shed_kw
        for store, most_per_h, needed_kw in self._chains:
            watch, drain_per_h = self.watches[store.name], plant.drain_per_h(store, seen.series)
            net_per_h = drain_per_h - most_per_h * min(max(spare_kw / needed_kw, 0.0), 1.0)
            watch.dip = min(max(watch.dip + net_per_h * span_s / HOUR_S, 0.0), store.span)
            watch.deepest = max(watch.dip, watch.deepest * math.exp(-span_s / _FADES_IN_S))
            watch.watched_s += span_s
            watch.has_drawn |= drain_per_h > 0
            stocks[store.name] = _MARGIN * max(watch.deepest, self._scheduled[store.name])
        return stocks

    def _is_unproven(self, store: Store) -> bool:
        """In its first day. With sources, filling up wastes their surplus, so any draw will do."""
        assert store.demand
        if store.demand.default is not None or self._plant.drainers(store.name):
            return False
        watch = self.watches[store.name]
        return watch.watched_s < DAY_S and not (watch.has_drawn and self._plant.sources)

    def _scheduled_dip(self, store: Store, most_per_h: float, needed_kw: float) -> float:
        if not (store.demand and store.demand.schedule):
            return 0.0
        load_kw = sum(load.load_kw or 0.0 for load in self._plant.loads)
        most_per_h *= min(max((self._supply_kw - load_kw) / needed_kw, 0.0), 1.0)
        dip = deepest = 0.0
        for begin_s in range(int(DAY_S), int(15 * DAY_S), int(_TIMETABLE_STEP_S)):
            demand = store.demand.usual(begin_s, begin_s + _TIMETABLE_STEP_S)
            net_per_h = demand * store.drain_per_demand - most_per_h
            dip = max(dip + net_per_h * _TIMETABLE_STEP_S / HOUR_S, 0.0)
            deepest = max(deepest, dip)
        return deepest


def supply_chain(plant: Plant, store: Store) -> tuple[float, float]:
    """The most that can keep flowing into a store, and the power that this takes."""
    most_per_h, needed_kw = 0.0, 1e-9
    for unit in (plant.units[index] for index in plant.fillers(store.name)):
        inflows = unit.full_flow.inflow_per_h
        per_h, power_kw = inflows[store.name], unit.full_power_kw
        for upstream in (plant.stores[name] for name in inflows if inflows[name] < 0):
            if upstream.medium == store.medium == HYDROGEN:
                fed_per_h, feeding_kw = supply_chain(plant, upstream)
                per_h, power_kw = min(per_h, fed_per_h), power_kw + feeding_kw
        most_per_h, needed_kw = most_per_h + per_h, needed_kw + power_kw
    return most_per_h, needed_kw
