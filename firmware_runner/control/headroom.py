"""What the plant can still give and take in one cycle: its storage, its grid and its units."""

from collections.abc import Collection, Iterable
from functools import cached_property

from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.units import HOUR_S

PRODUCING, GENERATING = State.PRODUCING, State.GENERATING

LEAST_HOLD_S = 900.0  # so that a passing cloud or kettle does not make an engine chatter
LEFT_OF_RANGE = 0.02
"""The most of storage's range that the dispatch leaves for the next cycle, on nearing a limit."""

_LEAD_MARGIN = 1.5  # on the wait for a unit, in which the loads may rise
_MOST_BRIDGE_SHARE = 0.25


class Headroom:
    """Units are given by their indices."""

    def __init__(
        self, plant: Plant, members: list[Member], cycle_s: float, seen: Observation
    ) -> None:
        self._plant, self._members, self._cycle_s, self.seen = plant, members, cycle_s, seen
        self._storage = list(zip(plant.exchanges, plant.bus_stores, strict=False))
        self._stored_kw: dict[tuple[float, float], float] = {}

    def stored_kw(self, span_s: float, share: float) -> float:
        """What storage can supply for so long, with a share of its range set aside."""
        if (span_s, share) not in self._stored_kw:
            seen, aside, total_kw = self.seen, share + self._plant.controller.store_margin, 0.0
            for exchange, store in self._storage:
                spare_kwh = seen.levels[store.name] - seen.doubts.get(store.name, 0.0)
                spare_kwh -= store.minimum + aside * store.span
                total_kw -= exchange.power_range_kw(0, spare_kwh, span_s / HOUR_S)[0]
            self._stored_kw[span_s, share] = total_kw
        return self._stored_kw[span_s, share]

    @cached_property
    def storable_kw(self) -> float:
        """What storage can take in this cycle."""
        seen, total_kw = self.seen, 0.0
        for exchange, store in self._storage:
            ceiling = store.limits(self._plant.controller.store_margin / 2 + LEFT_OF_RANGE)[1]
            room_kwh = ceiling - seen.levels[store.name] - seen.doubts.get(store.name, 0.0)
            total_kw += exchange.power_range_kw(room_kwh, 0, self._cycle_s / HOUR_S)[1]
        return total_kw

    def lead_s(self, units: Iterable[int]) -> float:
        """For how long the loads must do without the slowest, if it is not run now."""
        waits_s = [0.0]
        for member in (self._members[index] for index in units):
            must_rest = bool(member.mode) or not member.may_run(self.seen.now)
            waits_s.append(member.unit.startup_s + must_rest * 60 * member.unit.min_off_time_min)
        return self._cycle_s + _LEAD_MARGIN * max(waits_s)

    def idle_cycles(self, index: int, mode: State) -> int:
        """How many whole cycles would pass before the unit works."""
        wait_s, _ = self._members[index].wait_for(mode, self.seen.now)
        return int((wait_s + 1e-3) // self._cycle_s)

    def started_in_vain(self, index: int) -> bool:
        """Whether it was lately stopped before it had worked."""
        member = self._members[index]
        is_recent = self.seen.now.steady_s < member.switched_s + LEAST_HOLD_S
        return not member.mode and is_recent and member.switched_s <= member.ready_s

    def can_supply(self, index: int, lead_s: float) -> bool:
        """Its stores must last until another unit can have taken over."""
        plant, member, seen = self._plant, self._members[index], self.seen
        if not member.may_run(seen.now):
            return False
        # One that is not running needs more, or each trickle would start it.
        span_h = (lead_s + (member.mode is not GENERATING) * LEAST_HOLD_S) / HOUR_S
        for state, name, per_h in member.unit.full_inflows_per_h:
            store = plant.stores[name]
            spare = seen.levels[name] - seen.doubts.get(name, 0.0) - store.minimum
            spare -= plant.controller.store_margin * store.span
            drain_per_h = plant.drain_per_h(store, seen.series) - per_h
            if state is GENERATING and spare < drain_per_h * span_h:
                return False
        return True

    def ballast(self, excess_kw: float, busy: Collection[int]) -> dict[int, float] | None:
        """Powers for units that take up an excess, or None if they cannot take it all."""
        powers_kw = {}
        for index in (index for index in self._drawing if index not in busy):
            least_kw, most_kw = self._members[index].power_range_kw(PRODUCING)
            if self._can_draw(index, power_kw := min(max(excess_kw, least_kw), most_kw)):
                powers_kw[index] = power_kw
                if (excess_kw := excess_kw - power_kw) <= 0:
                    return powers_kw
        return None

    @cached_property
    def _drawing(self) -> list[int]:
        """The running first, then the quickest, and then those that can take least."""

        def reluctance(index: int) -> tuple[bool, int, float]:
            member = self._members[index]
            least_kw = member.unit.power_range_kw[PRODUCING][0]
            return member.mode is not PRODUCING, self.idle_cycles(index, PRODUCING), least_kw

        able = (i for i, unit in enumerate(self._plant.units) if PRODUCING in unit.mode)
        return sorted((i for i in able if self._members[i].may_run(self.seen.now)), key=reluctance)

    def _can_draw(self, index: int, power_kw: float) -> bool:
        plant, member, seen = self._plant, self._members[index], self.seen
        if self.idle_cycles(index, PRODUCING) and member.wait_for(PRODUCING, seen.now)[1]:
            return False  # it needs power to get ready, and the power waits for it
        span_h = max(self._cycle_s, (member.mode is not PRODUCING) * LEAST_HOLD_S) / HOUR_S
        for name, per_h in member.unit.flow_at(PRODUCING, power_kw).inflow_per_h.items():
            floor, ceiling = plant.stores[name].limits(plant.controller.store_margin)
            way = ceiling - seen.levels[name] if per_h > 0 else seen.levels[name] - floor
            if way - seen.doubts.get(name, 0.0) < abs(per_h) * span_h:
                return False
        return True


def bridge_share(plant: Plant) -> float:
    """The share of storage that would carry a sudden load until a unit has started for it."""
    span_kwh = sum(store.span for store in plant.bus_stores)
    bridges_kwh = [
        (-unit.power_range_kw[GENERATING][1] - plant.firm_supply_kw) * unit.startup_s / HOUR_S
        for unit in plant.units
        if unit.backs_up
    ]
    bridge_kwh = _LEAD_MARGIN * max([0.0, *bridges_kwh])
    return min(bridge_kwh / span_kwh, _MOST_BRIDGE_SHARE) if span_kwh else 0.0
