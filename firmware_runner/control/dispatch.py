"""Fits a target to the measured power and to every limit. Each command passes through here."""

import math

from firmware_runner.control.backup import LAST_MOMENT, Backup
from firmware_runner.control.electrolysis import Electrolysis, deliver_first
from firmware_runner.control.headroom import LEFT_OF_RANGE
from firmware_runner.control.import_line import LineHolder
from firmware_runner.control.levers import (
    Lack,
    Lever,
    balance,
    limit_flow,
    load_in_turn,
    pool,
    share_out,
)
from firmware_runner.control.outlets import Outlets
from firmware_runner.control.target import NO_WORTH, Setpoints, Target, Worth
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.network import State, Store
from plant_model.plant import Plant
from plant_model.units import HOUR_S

OFF, STANDBY, GENERATING = State.OFF, State.STANDBY, State.GENERATING

# Storage may be smaller or lossier than its model. So one cycle leaves this share of the way to a
# limit for the next, but no more than that share of the whole range.
_LEFT_OF_ROOM, _LEFT_OF_RANGE = 0.2, LEFT_OF_RANGE


class Dispatcher:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_s = plant, fleet.members, cycle_s
        self._backup = Backup(plant, fleet, cycle_s, LAST_MOMENT)
        self._electrolysis = Electrolysis(plant, fleet.members)
        self._line = LineHolder(plant, fleet.members, cycle_s)
        self._outlets = Outlets(plant, fleet.members, cycle_s)
        self._rounding_kw = 1e-9 * plant.unit_rating_kw
        self._in_turn = {i for i, unit in enumerate(plant.units) if unit.favours_full_load}
        self._shed_s: dict[int, float] = {}
        """Since when each load that is shed has been."""
        # Plans keep the whole margin clear, so following one does not run into these.
        self._limits = {
            name: store.limits(plant.controller.store_margin / 2)
            for name, store in plant.stores.items()
        }
        # Each store's inlet (+1) and outlet (−1), with the most that each unit's mode moves there.
        self._sides = [
            (plant.stores[name], sign, side)
            for name, flows in plant.unit_flows.items()
            for sign in (+1, -1)
            if (side := {(i, mode): sign * per_h for i, mode, per_h in flows if sign * per_h > 0})
        ]

    def fit(self, target: Target, seen: Observation) -> Setpoints:
        now_s, loads = seen.now.steady_s, self._plant.loads
        resting = [
            index
            for index, since_s in self._shed_s.items()
            if now_s + 1e-3 < since_s + 60 * loads[index].min_off_time_min
        ]
        for index in resting:
            target.served[index] = False
        decision = self._backup.decide(target, seen, kept_shed=resting)
        surprises = self._backup.impose(decision, target)
        modes = [
            self._allowed_mode(member, wanted, seen)
            for member, wanted in zip(self._members, target.modes, strict=True)
        ]
        out = Setpoints(modes, [], [], list(target.served), surprises=surprises)
        out.outflows_per_h = self._outlets.wanted_per_h(target.aims, seen)
        self._line.begin(target, seen)
        while lack := self._try(target, seen, out):
            index = self._first_to_stop(lack, seen)
            modes[index] = OFF
            if self._members[index].mode:
                surprises.append(f"{self._members[index].unit.name} stopped: {lack.reason}")
        self._outlets.fit(out, seen)
        if loads:
            shed = (index for index, served in enumerate(out.served) if not served)
            self._shed_s = {index: self._shed_s.get(index, now_s) for index in shed}
        return out

    @staticmethod
    def _allowed_mode(member: Member, wanted: State, seen: Observation) -> State:
        if member.is_paused:  # it is left to resume, while there would be power for that
            least_kw = member.unit.power_range_kw[member.mode][0]
            return member.mode if least_kw <= seen.available_kw - seen.load_kw else OFF
        if wanted is State.PRODUCING and member.is_held_down:
            return member.mode if member.available else OFF
        if wanted:
            return wanted if member.may_run(seen.now) else OFF
        return member.mode if member.must_run(seen.now) else OFF

    def _try(self, target: Target, seen: Observation, out: Setpoints) -> Lack | None:
        """Fills in the powers for `out.modes`, or else says that a unit must stop."""
        units, waiting_kw, shares = self._unit_levers(target, seen, out.modes)
        for store, sign, flows in self._sides:
            if lack := self._fit_store(store, sign, flows, units, out, target, seen):
                return lack
        net_kw = seen.available_kw - seen.load_kw - sum(waiting_kw.values())
        net_kw += sum(
            kw for kw, served in zip(seen.loads_kw, out.served, strict=True) if not served
        )
        exchanges = self._exchange_levers(target, seen, net_kw)
        stored = exchanges[: len(self._plant.bus_stores)]
        if lack := self._electrolysis.fit_output(units, out.modes, seen):
            return lack
        if lack := self._electrolysis.fit_power(units, waiting_kw, stored, seen):
            return lack
        for index, share in shares.items():
            units[index].scale(share)
        groups: dict[tuple[State, Worth], list[int]] = {}
        for index, lever in units.items():
            groups.setdefault((out.modes[index], lever.worth), []).append(index)
        pools = [pool([units[index] for index in group]) for group in groups.values()]
        curtailed = Lever(target.curtailed_kw, 0.0, seen.available_kw, NO_WORTH)
        left_kw = balance(
            [*pools, *(each for pair in exchanges for each in pair), curtailed], net_kw
        )
        if abs(left_kw) > self._rounding_kw:
            least_kw = waiting_kw | {index: lever.ends_kw[0] for index, lever in units.items()}
            # A unit that is starting up in order to supply is the way out, and no cause.
            causes = {
                index: abs(power_kw)
                for index, power_kw in least_kw.items()
                if power_kw * left_kw < 0 and (power_kw < 0 or out.modes[index] is not GENERATING)
            }
            if left_kw < 0 and self._line.binds:
                lack = self._line.make_up(-left_kw, causes, out, seen)
                return lack or self._try(target, seen, out)
            if causes:
                reason = "too little power" if left_kw < 0 else "nowhere for its power to go"
                return Lack(causes, abs(left_kw), reason)
            # With no load left to shed, the deficit falls on those without a relay.
            if left_kw < 0 and (news := self._backup.shed(-left_kw, out.served, seen)):
                out.surprises += news
                return self._try(target, seen, out)

        if not self._plant.is_island and curtailed.kw:
            _store_before_curtailing([pair[side] for side in (1, 0) for pair in stored], curtailed)
            deliver_first(pools, exchanges[-1][1], curtailed, seen)
        for group, pooled in zip(groups.values(), pools, strict=True):
            share_out([units[index] for index in group], pooled.kw)
            if group[1:] and not self._in_turn.isdisjoint(group):
                load_in_turn([(self._members[i].unit, out.modes[i], units[i]) for i in group])
        for index, share in shares.items():
            units[index].scale(1 / share)
        out.unit_kw = [
            units[index].kw if index in units else member.unit.power_range_kw[mode][0]
            for index, (member, mode) in enumerate(zip(self._members, out.modes, strict=True))
        ]
        out.exchange_kw = [absorbed.kw + supplied.kw for absorbed, supplied in exchanges]
        out.curtailed_kw = curtailed.kw
        return None

    def _unit_levers(
        self, target: Target, seen: Observation, modes: list[State]
    ) -> tuple[dict[int, Lever], dict[int, float], dict[int, float]]:
        """Of those that work in this cycle. Also what units draw while they get ready, and the
        share of their setpoints that those deliver who start late or draw too little."""
        levers, waiting_kw, shares = {}, {}, {}
        for index, mode in enumerate(modes):
            if not mode:
                continue
            member = self._members[index]
            wait_s, drawn_kw = member.wait_for(mode, seen.now)
            if member.is_paused and mode is member.mode:
                wait_s, drawn_kw = math.inf, member.unit.power_range_kw.get(STANDBY, (0.0,))[0]
            elif member.is_deaf and mode is member.mode:  # its power is among the loads
                wait_s, drawn_kw = math.inf, 0.0
            if wait_s >= self._cycle_s - 1e-3:
                waiting_kw[index] = drawn_kw
                continue
            least_kw, most_kw = member.power_range_kw(mode)
            low_kw, high_kw = (most_kw, least_kw) if mode is GENERATING else (least_kw, most_kw)
            if (reach_kw := member.unit.ramp_kw_s * self._cycle_s) < math.inf:
                from_kw = member.power_kw if member.mode is mode else least_kw
                from_kw = min(max(from_kw, low_kw), high_kw)
                low_kw, high_kw = max(low_kw, from_kw - reach_kw), min(high_kw, from_kw + reach_kw)
            if member.is_held_down and mode is State.PRODUCING:
                high_kw = min(high_kw, max(member.power_kw, low_kw))
            if wait_s > 0 and mode is GENERATING:
                shares[index] = 1 - wait_s / self._cycle_s
                waiting_kw[index] = drawn_kw * (1 - shares[index])
            elif wait_s > 0 and drawn_kw > low_kw:  # there must be room for its start-up too
                waiting_kw[index] = drawn_kw - low_kw
            elif member.drawn_share < 1 and mode is member.mode:
                shares[index] = member.drawn_share
            levers[index] = Lever(target.unit_kw[index], low_kw, high_kw, target.unit_worth[index])
            if member.overdraws and mode is member.mode:
                worth = _after_its_equals(target.unit_worth[index])
                levers[index] = Lever(member.power_kw, low_kw, high_kw, worth)
        return levers, waiting_kw, shares

    def _exchange_levers(
        self, target: Target, seen: Observation, net_kw: float
    ) -> list[tuple[Lever, Lever]]:
        """For each, one that absorbs and one that supplies."""
        levers, lacking_kw, span_h = [], max(-net_kw, 0.0), self._cycle_s / HOUR_S
        for exchange, kw, (gain, loss) in zip(
            self._plant.exchanges, target.exchange_kw, target.exchange_prices, strict=True
        ):
            low_kw, high_kw = exchange.limits_kw
            if store := self._plant.stores.get(exchange.name):
                (floor, ceiling), level = self._limits[store.name], seen.levels[store.name]
                reserve = target.reserves.get(store.name, store.reserve)
                floor += reserve - store.reserve
                most_left = _LEFT_OF_RANGE * (ceiling - floor) * (not self._line.is_pressed)
                doubt = seen.doubts.get(store.name, 0.0)
                room, spare = _usable(ceiling - doubt - level, most_left), level - floor - doubt
                low_kw, high_kw = exchange.power_range_kw(room, _usable(spare, most_left), span_h)
                if lacking_kw and reserve:
                    spare = _usable(spare + reserve, most_left)
                    low_kw = min(
                        low_kw, max(exchange.power_range_kw(0, spare, span_h)[0], -lacking_kw)
                    )
                lacking_kw = max(lacking_kw + low_kw, 0.0)
            else:
                low_kw = max(low_kw, -self._line.allowed_kw)
            low_kw = max(low_kw, -seen.supply_limits_kw.get(exchange.name, math.inf))
            absorbed = Lever(kw, 0.0, high_kw, Worth(gain, gain))
            levers.append((absorbed, Lever(kw, low_kw, 0.0, Worth(loss, loss))))
        return levers

    def _fit_store(
        self,
        store: Store,
        sign: int,
        flows: dict[tuple[int, State], float],
        units: dict[int, Lever],
        out: Setpoints,
        target: Target,
        seen: Observation,
    ) -> Lack | None:
        """Narrows the units' ranges so that a store ends the cycle within a limit.

        The units on its other side are not counted on, since they may yet have to stop.
        """
        modes = out.modes
        group = [index for index in units if (index, modes[index]) in flows]
        (floor, ceiling), level = self._limits[store.name], seen.levels[store.name]
        if target.in_need and all(modes[index] is GENERATING for index in group):
            floor -= store.reserve
        room = (ceiling - level if sign > 0 else level - floor) - seen.doubts.get(store.name, 0.0)
        drain_per_h = self._plant.drain_per_h(store, seen.series)
        if sign > 0 and store.demand and store.demand.schedule:
            drain_per_h = 0.0  # what is only expected may not come
        if sign > 0:
            drain_per_h += self._outlets.drain_per_h(store, out)
        most_per_h = room * HOUR_S / self._cycle_s + sign * drain_per_h
        if not group or sum(flows[index, modes[index]] for index in group) <= most_per_h:
            return None
        working = [(self._members[i].unit, modes[i], units[i]) for i in group]
        if limit_flow(working, lambda flow: flow.inflow_per_h[store.name], most_per_h):
            return None
        sizes = {index: abs(units[index].low_kw) for index in group}
        reason = f"{store.name} is {'full' if sign > 0 else 'empty'}"
        return Lack(sizes, 0.0, reason)

    def _first_to_stop(self, lack: Lack, seen: Observation) -> int:
        """One that has not started yet, or else one free to stop: the smallest that is enough."""
        frees_kw, needed_kw, _ = lack

        def reluctance(index: int) -> tuple[float, ...]:
            member, enough = self._members[index], frees_kw[index] >= needed_kw
            size_kw = frees_kw[index] if enough else -frees_kw[index]
            is_bound = bool(member.mode), member.must_run(seen.now), member.overdraws
            return *is_bound, not enough, size_kw, -member.run_s

        return min(frees_kw, key=reluctance)


def _after_its_equals(worth: Worth) -> Worth:
    """A unit that draws more than it is told may not follow, so the others are moved first."""
    return Worth(worth.more * (1 - 1e-6), worth.less * (1 + 1e-6))


def _usable(way: float, most_left: float) -> float:
    return way - min(_LEFT_OF_ROOM * way, most_left)


def _store_before_curtailing(storage: list[Lever], curtailed: Lever) -> None:
    """A plan that foresees plenty does not mind when storage fills, but it may be wrong."""
    for lever in storage:
        if lever.worth.more >= 0:
            moved_kw = min(curtailed.kw, lever.high_kw - lever.kw)
            lever.kw, curtailed.kw = lever.kw + moved_kw, curtailed.kw - moved_kw
