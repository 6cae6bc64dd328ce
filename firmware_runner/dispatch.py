"""Fits a target to the measured power and to every limit. Each command passes through here."""

import math
from dataclasses import dataclass, field

from firmware_runner.fleet import Fleet, Member
from firmware_runner.observation import Observation
from firmware_runner.target import Target, Worth
from plant.devices.base import HYDROGEN, State
from plant.devices.unit import Unit, hydrogen_kg_h
from plant.plant import Plant
from plant.units import HOUR_S

OFF, PRODUCING, GENERATING = State.OFF, State.PRODUCING, State.GENERATING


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
        if self._plant.tank and (stop := self._fit_tank(units, out.modes, seen)):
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
        levers = []
        for storage, kw, (gain, loss) in zip(
            self._plant.storages, target.storage_kw, target.storage_prices, strict=True
        ):
            (floor, ceiling), level = self._limits[storage.name], seen.levels[storage.name]
            span_h = self._cycle_s / HOUR_S
            low_kw, high_kw = storage.power_range_kw(ceiling - level, level - floor, span_h)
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
        self, units: dict[int, _Lever], modes: list[State], seen: Observation
    ) -> tuple[int, str] | None:
        """Narrows the units' ranges so that the tank ends the cycle within its limits."""
        (floor, ceiling), level = self._limits[HYDROGEN], seen.levels[HYDROGEN]
        tank, span_h = self._plant.stores[HYDROGEN], self._cycle_s / HOUR_S
        demand_kg_h = seen.series.get(tank.demand_series, 0.0) * tank.drain_per_demand
        for mode, most_kg_h, reason in (
            (PRODUCING, (ceiling - level) / span_h + demand_kg_h, "the tank is full"),
            (GENERATING, (level - floor) / span_h - demand_kg_h, "the tank is empty"),
        ):
            group = {i: lever for i, lever in units.items() if modes[i] is mode}
            pairs = [(self._members[i].unit, lever) for i, lever in group.items()]
            if pairs and not _limit_hydrogen(pairs, mode, most_kg_h):
                sizes = {i: abs(lever.low_kw) for i, lever in group.items()}
                return self._first_to_stop(sizes, 0.0, seen), reason
        return None

    def _first_to_stop(
        self, frees_kw: dict[int, float], needed_kw: float, seen: Observation
    ) -> int:
        """One that has not started yet, or else one free to stop: the smallest that is enough."""

        def reluctance(index: int) -> tuple[bool, bool, bool, float, float]:
            member, enough = self._members[index], frees_kw[index] >= needed_kw
            size_kw = frees_kw[index] if enough else -frees_kw[index]
            return bool(member.mode), member.must_run(seen.now), not enough, size_kw, -member.run_s

        return min(frees_kw, key=reluctance)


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


def _limit_hydrogen(group: list[tuple[Unit, _Lever]], mode: State, most_kg_h: float) -> bool:
    """Cuts the units' ranges to make or use at most so much. False if even the least is more."""
    ends = [
        (x.high_kw, x.low_kw) if mode is GENERATING else (x.low_kw, x.high_kw) for _, x in group
    ]

    def flow_kg_h(share: float) -> float:
        return sum(
            abs(hydrogen_kg_h(unit.mode[mode].flow(unit.load_at(mode, a + share * (b - a)))))
            for (unit, _), (a, b) in zip(group, ends, strict=True)
        )

    # No unit moves more hydrogen than at its full current, whichever way that flows.
    if sum(unit.full_output_kg_h for unit, _ in group) <= most_kg_h or flow_kg_h(1.0) <= most_kg_h:
        return True
    if flow_kg_h(0.0) > most_kg_h:
        return False
    fits, exceeds = 0.0, 1.0
    for _ in range(12):
        share = (fits + exceeds) / 2
        fits, exceeds = (share, exceeds) if flow_kg_h(share) <= most_kg_h else (fits, share)
    for (_, lever), (least_kw, most_kw) in zip(group, ends, strict=True):
        lever.low_kw, lever.high_kw = sorted((least_kw, least_kw + fits * (most_kw - least_kw)))
        lever.kw = min(max(lever.kw, lever.low_kw), lever.high_kw)
    return True
