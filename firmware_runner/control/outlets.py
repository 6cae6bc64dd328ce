"""The outlets' flows in one cycle: what is wanted of each, and what its store can spare."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from firmware_runner.control.target import Setpoints
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.network import Store
from plant_model.plant import Plant
from plant_model.units import HOUR_S

# Without a plan, what a store holds beyond its dues and this share of its range is sold off.
_KEPT_FILL, _MOST_KEPT_FILL, _SOLD_IN_H = 0.4, 0.9, 2.0


def dues(plant: Plant, seen: Observation) -> defaultdict[str, float]:
    """What the quotas take from each store within a day."""
    due = defaultdict[str, float](float)
    for outlet in plant.outlets:
        due[outlet.from_tank] += seen.limits.outflows[outlet.name].due
    return due


class Outlets:
    """Those that draw on a store. The one that is worth most is served first."""

    def __init__(self, plant: Plant, members: Sequence[Member], cycle_s: float) -> None:
        self._plant, self._members, self._cycle_h = plant, members, cycle_s / HOUR_S
        self._outlets = [(x, plant.stores[x.from_tank]) for x in plant.outlets if x.from_tank]

    def wanted_per_h(self, aims: Mapping[str, float], seen: Observation) -> dict[str, float]:
        """Within its contract. One without an aim is paced, and takes what is to be sold off."""
        wanted, sold_per_h = {}, dict[str, float]()
        for outlet, store in self._outlets:
            limit = seen.limits.outflows[outlet.name]
            if (per_h := aims.get(outlet.aims[0])) is None:
                left_per_h = sold_per_h.setdefault(store.name, self._sold_per_h(store, seen))
                per_h = max(limit.paced_per_h, left_per_h * bool(outlet.price_per_kg))
                per_h = min(per_h, self._beyond_its_demand(store, seen) / self._cycle_h)
                sold_per_h[store.name] -= min(per_h, limit.most_per_h, left_per_h)
            wanted[outlet.name] = min(max(per_h, 0.0), limit.most_per_h)
        return wanted

    def _beyond_its_demand(self, store: Store, seen: Observation) -> float:
        """Where power cannot be bought for its own demand, a day of that is kept back."""
        plant, kept = self._plant, seen.stocks.get(store.name, 0.0)
        if plant.requires_matching or not plant.firm_supply_kw:
            kept = max(kept, 24 * plant.drain_per_h(store, seen.series))
        least = store.minimum + store.reserve + min(kept, _MOST_KEPT_FILL * store.span)
        return max(seen.levels[store.name] - least, 0.0) if kept else math.inf

    def _sold_per_h(self, store: Store, seen: Observation) -> float:
        needed = (
            store.reserve + seen.stocks.get(store.name, 0.0) + dues(self._plant, seen)[store.name]
        )
        kept_fill = min(needed / store.span + _KEPT_FILL, _MOST_KEPT_FILL)
        spare = store.span * max(store.fill(seen.levels[store.name]) - kept_fill, 0.0)
        return spare / max(_SOLD_IN_H, self._cycle_h)

    def drain_per_h(self, store: Store, out: Setpoints) -> float:
        return sum(out.outflows_per_h[x.name] for x, own in self._outlets if own is store)

    def fit(self, out: Setpoints, seen: Observation) -> None:
        """Cuts the wanted flows to what the stores have left, once the units' powers are known."""
        left_per_h: dict[str, float] = {}
        for outlet, store in self._outlets:
            if wanted_per_h := out.outflows_per_h[outlet.name]:
                if store.name not in left_per_h:
                    left_per_h[store.name] = max(self._spare_per_h(store, out, seen), 0.0)
                out.outflows_per_h[outlet.name] = min(wanted_per_h, left_per_h[store.name])
                left_per_h[store.name] -= out.outflows_per_h[outlet.name]

    def _spare_per_h(self, store: Store, out: Setpoints, seen: Observation) -> float:
        plant, name = self._plant, store.name
        floor, _ = store.limits(plant.controller.store_margin / 2)
        spare_per_h = (seen.levels[name] - floor - seen.doubts.get(name, 0.0)) / self._cycle_h
        for index, mode, per_h in plant.unit_flows[name]:
            member = self._members[index]
            if out.modes[index] is mode and (per_h < 0 or not member.wait_for(mode, seen.now)[0]):
                spare_per_h += member.unit.flow_at(mode, out.unit_kw[index]).inflow_per_h[name]
        return spare_per_h - plant.drain_per_h(store, seen.series)
