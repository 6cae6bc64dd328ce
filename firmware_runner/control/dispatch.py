"""Fits a target to the measured power and to every limit. Each command passes through here."""

import math
from dataclasses import dataclass, field

from firmware_runner.control.target import Target, Worth
from firmware_runner.sensing.fleet import Fleet, Member
from firmware_runner.sensing.observation import Observation
from plant_model.devices.base import HYDROGEN, State, Store
from plant_model.devices.unit import Unit
from plant_model.plant import Plant
from plant_model.units import HOUR_S

OFF, PRODUCING, GENERATING = State.OFF, State.PRODUCING, State.GENERATING

# Storage may be smaller or lossier than its model. So one cycle leaves this share of the way to a
# limit for the next, but no more than that share of the whole range.
_LEFT_OF_ROOM, _LEFT_OF_RANGE = 0.2, 0.02


@dataclass(slots=True)
class Setpoints:
    modes: list[State]
    unit_kw: list[float]
    storage_kw: list[float]
    grid_kw: float = 0.0
    curtailed_kw: float = 0.0
    forced_stops: dict[str, str] = field(default_factory=dict)
    """The running units that had to stop against the target, each with the reason."""


@dataclass(slots=True)
class _Lever:
    """A power drawn from the bus, and how far it can move."""

    kw: float
    low_kw: float
    high_kw: float
    worth: Worth

    def __post_init__(self) -> None:
        self.kw = min(max(self.kw, self.low_kw), self.high_kw)


_NO_WORTH = Worth(0.0, 0.0)


class Dispatcher:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_s = plant, fleet.members, cycle_s
        self._rounding_kw = 1e-9 * plant.unit_rating_kw
        # Plans keep the whole margin clear, so following one does not run into these.
        self._limits = {
            name: store.limits(plant.controller.store_margin / 2)
            for name, store in plant.stores.items()
        }
        # Each tank's inlet (+1) and outlet (−1), with the most that each unit's mode moves there.
        self._tank_sides = [
            (plant.stores[name], sign, side)
            for name, flows in plant.tank_flows.items()
            for sign in (+1, -1)
            if (side := {(i, mode): sign * per_h for i, mode, per_h in flows if sign * per_h > 0})
        ]

    def fit(self, target: Target, seen: Observation) -> Setpoints:
        modes = [
            self._allowed_mode(member, wanted, seen)
            for member, wanted in zip(self._members, target.modes, strict=True)
        ]
        setpoints = Setpoints(modes, [], [])
        while stop := self._try(target, seen, setpoints):
            index, reason = stop
            modes[index] = OFF
            if self._members[index].mode:
                setpoints.forced_stops[self._members[index].unit.name] = reason
        return setpoints

    @staticmethod
    def _allowed_mode(member: Member, wanted: State, seen: Observation) -> State:
        if wanted:
            return wanted if member.may_run(seen.now) else OFF
        return member.mode if member.must_run(seen.now) else OFF

    def _try(self, target: Target, seen: Observation, out: Setpoints) -> tuple[int, str] | None:
        """Fills in the powers for `out.modes`, or else says which unit must stop and why."""
        units = {
            index: lever
            for index, mode in enumerate(out.modes)
            if mode and (lever := self._unit_lever(index, mode, target, seen))
        }
        for store, sign, flows in self._tank_sides:
            if stop := self._fit_tank(store, sign, flows, units, out.modes, seen):
                return stop
        groups = {
            mode: [lever for index, lever in units.items() if out.modes[index] is mode]
            for mode in dict.fromkeys(out.modes[index] for index in units)
        }
        pooled = [_pool(group, target.unit_worth.get(mode)) for mode, group in groups.items()]
        storages = self._storage_levers(target, seen)
        grid = self._grid_levers(target)
        curtailed = _Lever(target.curtailed_kw, 0.0, seen.available_kw, _NO_WORTH)
        levers = [*pooled, *(lever for pair in storages for lever in pair), *grid, curtailed]
        left_kw = _balance(levers, seen.available_kw - seen.load_kw)
        if abs(left_kw) > self._rounding_kw:
            # A deficit with nothing left to stop falls on the load.
            causes = {i: abs(u.low_kw) for i, u in units.items() if u.low_kw * left_kw < 0}
            if causes:
                reason = "too little power" if left_kw < 0 else "nowhere for its power to go"
                return self._first_to_stop(causes, abs(left_kw), seen), reason

        if grid and curtailed.kw:
            discharges_first = [pair[side] for side in (1, 0) for pair in storages]
            _store_before_curtailing(discharges_first, curtailed)
        for group, pool in zip(groups.values(), pooled, strict=True):
            _share_out(group, pool.kw)
        out.unit_kw = [
            units[index].kw if index in units else member.unit.power_range_kw[mode][0]
            for index, (member, mode) in enumerate(zip(self._members, out.modes, strict=True))
        ]
        out.storage_kw = [charge.kw + discharge.kw for charge, discharge in storages]
        out.grid_kw = -sum(lever.kw for lever in grid)
        out.curtailed_kw = curtailed.kw
        return None

    def _unit_lever(
        self, index: int, mode: State, target: Target, seen: Observation
    ) -> _Lever | None:
        """None while the unit is starting up, and so draws nothing in this cycle."""
        member = self._members[index]
        unit, now_s = member.unit, seen.now.steady_s
        ready_s = member.ready_s if member.mode else now_s + unit.startup_s
        if ready_s >= now_s + self._cycle_s - 1e-3:
            return None
        least_kw, most_kw = unit.power_range_kw[mode]
        low_kw, high_kw = (most_kw, least_kw) if mode is GENERATING else (least_kw, most_kw)
        if unit.ramp_kw_s < math.inf:
            from_kw = member.power_kw if member.mode is mode else least_kw
            reach_kw = unit.ramp_kw_s * self._cycle_s
            low_kw, high_kw = max(low_kw, from_kw - reach_kw), min(high_kw, from_kw + reach_kw)
        return _Lever(target.unit_kw[index], low_kw, high_kw, _NO_WORTH)

    def _storage_levers(self, target: Target, seen: Observation) -> list[tuple[_Lever, _Lever]]:
        levers, lacking_kw = [], max(seen.load_kw - seen.available_kw, 0.0)
        for storage, kw, (gain, loss) in zip(
            self._plant.storages, target.storage_kw, target.storage_prices, strict=True
        ):
            (floor, ceiling), level = self._limits[storage.name], seen.levels[storage.name]
            span_h = self._cycle_s / HOUR_S
            most_left = _LEFT_OF_RANGE * (ceiling - floor)
            doubt = seen.doubts.get(storage.name, 0.0)
            room = _usable(ceiling - doubt - level, most_left)
            spare = level - floor - doubt
            low_kw, high_kw = storage.power_range_kw(room, _usable(spare, most_left), span_h)
            if lacking_kw and (reserve := self._plant.stores[storage.name].reserve):
                lowest_kw, _ = storage.power_range_kw(
                    0, _usable(spare + reserve, most_left), span_h
                )
                low_kw = min(low_kw, max(lowest_kw, -lacking_kw))
            lacking_kw = max(lacking_kw + low_kw, 0.0)
            charge = _Lever(kw, 0.0, high_kw, Worth(gain, gain))
            levers.append((charge, _Lever(kw, low_kw, 0.0, Worth(loss, loss))))
        return levers

    def _grid_levers(self, target: Target) -> list[_Lever]:
        grid, (gain, loss) = self._plant.grid, target.grid_prices
        if not grid:
            return []
        return [
            _Lever(-target.grid_kw, 0.0, grid.max_export_kw, Worth(gain, gain)),
            _Lever(-target.grid_kw, -grid.max_import_kw, 0.0, Worth(loss, loss)),
        ]

    def _fit_tank(
        self,
        store: Store,
        sign: int,
        flows: dict[tuple[int, State], float],
        units: dict[int, _Lever],
        modes: list[State],
        seen: Observation,
    ) -> tuple[int, str] | None:
        """Narrows the units' ranges so that a tank ends the cycle within a limit.

        The units on its other side are not counted on, since they may yet have to stop.
        """
        (floor, ceiling), level = self._limits[store.name], seen.levels[store.name]
        room = (ceiling - level if sign > 0 else level - floor) - seen.doubts.get(store.name, 0.0)
        demand_per_h = seen.series.get(store.demand_series, 0.0) * store.drain_per_demand
        most_per_h = room * HOUR_S / self._cycle_s + sign * demand_per_h
        group = [index for index in units if (index, modes[index]) in flows]
        if not group or sum(flows[index, modes[index]] for index in group) <= most_per_h:
            return None
        working = [(self._members[i].unit, modes[i], units[i]) for i in group]
        if _limit_flow(working, store.name, most_per_h):
            return None
        sizes = {index: abs(units[index].low_kw) for index in group}
        tank = "the tank" if store.name == HYDROGEN else store.name
        return self._first_to_stop(sizes, 0.0, seen), f"{tank} is {'full' if sign > 0 else 'empty'}"

    def _first_to_stop(
        self, frees_kw: dict[int, float], needed_kw: float, seen: Observation
    ) -> int:
        """One that has not started yet, or else one free to stop: the smallest that is enough."""

        def reluctance(index: int) -> tuple[bool, bool, bool, float, float]:
            member, enough = self._members[index], frees_kw[index] >= needed_kw
            size_kw = frees_kw[index] if enough else -frees_kw[index]
            return bool(member.mode), member.must_run(seen.now), not enough, size_kw, -member.run_s

        return min(frees_kw, key=reluctance)


def _usable(way: float, most_left: float) -> float:
    return way - min(_LEFT_OF_ROOM * way, most_left)


def _store_before_curtailing(storage: list[_Lever], curtailed: _Lever) -> None:
    """A plan that foresees plenty does not mind when storage fills, but it may be wrong."""
    for lever in storage:
        if lever.worth.more >= 0:
            moved_kw = min(curtailed.kw, lever.high_kw - lever.kw)
            lever.kw, curtailed.kw = lever.kw + moved_kw, curtailed.kw - moved_kw


def _pool(group: list[_Lever], worth: Worth | None) -> _Lever:
    kw = low_kw = high_kw = 0.0
    for lever in group:
        kw, low_kw, high_kw = kw + lever.kw, low_kw + lever.low_kw, high_kw + lever.high_kw
    return _Lever(kw, low_kw, high_kw, worth or _NO_WORTH)


def _balance(levers: list[_Lever], budget_kw: float) -> float:
    """Moves the levers, in order of worth, until they draw the budget. Returns what is left."""
    left_kw = budget_kw - sum(lever.kw for lever in levers)
    rising = left_kw > 0
    for lever in sorted(levers, key=lambda each: -each.worth.more if rising else each.worth.less):
        moved_kw = min(max(left_kw, lever.low_kw - lever.kw), lever.high_kw - lever.kw)
        lever.kw += moved_kw
        left_kw -= moved_kw
    return left_kw


def _share_out(group: list[_Lever], total_kw: float) -> None:
    """Each unit moves the same share of the way to its limit."""
    change_kw = total_kw - sum(lever.kw for lever in group)
    rooms_kw = [(lever.high_kw if change_kw > 0 else lever.low_kw) - lever.kw for lever in group]
    if room_kw := sum(rooms_kw):
        for lever, own_kw in zip(group, rooms_kw, strict=True):
            lever.kw += own_kw * min(change_kw / room_kw, 1.0)


def _limit_flow(group: list[tuple[Unit, State, _Lever]], store: str, most_per_h: float) -> bool:
    """Cuts the units' ranges to fill or drain at most so much. False if even the least is more."""
    ends = [
        (x.high_kw, x.low_kw) if mode is GENERATING else (x.low_kw, x.high_kw)
        for _, mode, x in group
    ]

    def flow_per_h(share: float) -> float:
        return sum(
            abs(unit.mode[mode].flow(unit.load_at(mode, a + share * (b - a))).inflow_per_h[store])
            for (unit, mode, _), (a, b) in zip(group, ends, strict=True)
        )

    if flow_per_h(1.0) <= most_per_h:
        return True
    if flow_per_h(0.0) > most_per_h:
        return False
    fits, exceeds = 0.0, 1.0
    for _ in range(12):
        share = (fits + exceeds) / 2
        fits, exceeds = (share, exceeds) if flow_per_h(share) <= most_per_h else (fits, share)
    for (_, _, lever), (least_kw, most_kw) in zip(group, ends, strict=True):
        lever.low_kw, lever.high_kw = sorted((least_kw, least_kw + fits * (most_kw - least_kw)))
        lever.kw = min(max(lever.kw, lever.low_kw), lever.high_kw)
    return True
