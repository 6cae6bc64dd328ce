"""What the rules make of the stores: when to buy power for one, to pause, and to burn hydrogen."""

from collections.abc import Mapping, Set

from firmware_runner.control.outlets import dues
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from firmware_runner.sensing.stocks import Stocks, supply_chain
from plant_model.contracts.limits import Outflow
from plant_model.devices.unit import hydrogen_kg_h
from plant_model.network import HYDROGEN, State, Store
from plant_model.plant import Plant
from plant_model.units import HOUR_S
from plant_model.valuation import fuel_per_kwh

# Shares of a store's range. Between each pair, the rules carry on as they were.
_LEAST_STOCK, _TOP_UP_BAND = 0.05, 0.1
_LAST_STOCK = 0.025  # below the least, so that the grid is tried before a generator
_LAST_DUES = 0.5  # of a day's
_MOST_STOCK, _MOST_TOPPED_UP = 0.92, 0.98
_RESUME_BELOW, _PAUSE_ABOVE = 0.95, 0.99

_LEAST_RUN_H = 0.5  # a unit is started only with room, or hydrogen, for so long at its least load

_CATCHING_UP = 1.25  # a store that runs short is filled this much faster than it is drawn on


class Stockkeeping:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_h = plant, fleet.members, cycle_s / HOUR_S
        self._lead_h = self._cycle_h + max(unit.startup_s for unit in plant.units) / HOUR_S
        self._stores = [plant.stores[name] for name in plant.unit_flows]
        self._tanks = [store for store in self._stores if store.medium == HYDROGEN]
        self._resume_below = {tank.name: self._resume_fill(tank) for tank in self._tanks}
        self._demanded = {s.name for s in self._stores if s.demand and s.demand.is_expected}
        self._short: set[str] = set()
        self._starving: set[str] = set()
        self._ample: set[str] = set()
        self._full: set[str] = set()
        self._refused: set[int] = set()
        self._kept_fill: dict[str, float] = {}
        self._held_kg: float | None = None
        self._is_behind, self._gained_kg = False, 0.0
        """What the tanks have gained from surplus power alone."""
        self.buyers: set[int] = set()
        """The units that may run on bought power."""
        self.rescuers: set[int] = set()
        """The units without which a demand would soon fail. A generator may run for them."""
        self.spared: set[int] = set()
        """The units that would burn what a generator has to make again."""
        fuelled_kw = sum(unit.full_power_kw for unit in plant.units if fuel_per_kwh(unit))
        self.has_fuel = fuelled_kw > 0
        self._with_fuel = Stocks(plant, fuelled_kw) if fuelled_kw else None
        self._dues = dict[str, float]()
        self._last_stocks: Mapping[str, float] = {}
        """What a store needs even with every generator running."""

    def update(self, seen: Observation) -> None:
        if self._stores:
            self._update_stores(seen)
        if direct := self._plant.direct_outlet:
            limit = seen.limits.outflows[direct.name]
            self._refused = self._beyond(limit)
            least_kg_h = min(map(self._least_kg_h, self._plant.electrolyzers))
            self._is_behind = limit.paced_per_h > (least_kg_h * 0.999) * (not self._is_behind)
            makers = {*self._plant.electrolyzers}
            self.buyers, self.rescuers = (
                (each | makers if self._is_behind else each - makers)
                for each in (self.buyers, self.rescuers)
            )

    def _least_kg_h(self, index: int) -> float:
        mode = self._members[index].unit.mode[State.PRODUCING]
        return float(hydrogen_kg_h(mode.flow(mode.min_load)))

    def _beyond(self, limit: Outflow) -> set[int]:
        """The electrolyzers whose least output would not be taken, or not for long enough."""
        refused, taken_kg_h = set(), limit.most_per_h
        for index in sorted(self._plant.electrolyzers, key=lambda i: not self._members[i].mode):
            member, least_kg_h = self._members[index], self._least_kg_h(index)
            run_h = max(_LEAST_RUN_H, member.unit.min_on_time_min / 60)
            is_scrap = not (member.mode or limit.paced_per_h) and limit.room < least_kg_h * run_h
            taken_kg_h -= least_kg_h
            refused |= {index} if taken_kg_h < 0 or is_scrap else set()
        return refused

    def _update_stores(self, seen: Observation) -> None:
        self._dues = dues(self._plant, seen)
        self._short = {store.name for store in self._stores if self._is_short(store, seen)}
        self._last_stocks = self._with_fuel.needed(seen) if self._with_fuel else seen.stocks
        self._starving = {
            store.name
            for store in self._stores
            if self._nears_its_end(store, seen, _TOP_UP_BAND * (store.name in self._starving))
        }
        self._full = {
            tank.name
            for tank in self._tanks
            if tank.fill(seen.levels[tank.name])
            > (self._resume_below[tank.name] if tank.name in self._full else _PAUSE_ABOVE)
        }
        held_kg = sum(seen.levels[tank.name] for tank in self._tanks)
        gain_kg = 0.0 if self._held_kg is None else held_kg - self._held_kg
        paid_for = self.buyers | self.rescuers if self.has_fuel else self.buyers
        was_buying = any(self._plant.units[index].full_output_kg_h for index in paid_for)
        self._held_kg, self._gained_kg = (
            held_kg,
            0.0 if was_buying else max(self._gained_kg + gain_kg, 0.0),
        )
        self.buyers = self._suppliers(self._short) if self._plant.firm_supply_kw else set()
        self._ample = {x.name for x in self._stores if self._is_ample(x, seen)}
        self.rescuers = self._suppliers(self._starving, self._ample)
        self.spared = self._spared(seen) if self.has_fuel else set()

    def rescue_kw(self, seen: Observation) -> float:
        """The least power with which the rescuers gain on the demands."""
        plant, units = self._plant, [self._plant.units[index] for index in self.rescuers]
        needed_kw = 0.0
        if self._is_behind and plant.direct_outlet:
            makers = [plant.units[index] for index in plant.electrolyzers]
            kwh_kg = max(unit.full_power_kw / unit.full_output_kg_h for unit in makers)
            needed_kw = (
                _CATCHING_UP * kwh_kg * seen.limits.outflows[plant.direct_outlet.name].paced_per_h
            )
        for store in map(plant.stores.__getitem__, self._starving):
            a_day = self._dues[store.name] + seen.stocks.get(store.name, 0.0)
            drain_per_h = plant.drain_per_h(store, seen.series) + a_day / 24
            most_per_h, full_kw = supply_chain(plant, store)
            needed_kw += full_kw * min(_CATCHING_UP * drain_per_h / (most_per_h or 1.0), 1.0)
        duties = {(*unit.full_flow.inflow_per_h,): unit for unit in units}
        return max(needed_kw, sum(unit.power_range_kw[unit.work][0] for unit in duties.values()))

    def lacks(self, index: int) -> bool:
        """Whether a store that the unit fills is below its stock."""
        return any(index in self._plant.fillers(name) for name in self._short | self._starving)

    def pauses(self, index: int) -> bool:
        is_full = any(index in self._plant.fillers(name) for name in self._full)
        return is_full or index in self._refused

    def may_burn(self, index: int, seen: Observation) -> bool:
        """Only what will never have to be bought back: with a demand, what a surplus has added."""
        member, plant = self._members[index], self._plant
        mode = member.unit.mode[State.GENERATING]
        span_h = self._cycle_h if member.mode is mode.state else max(self._cycle_h, _LEAST_RUN_H)
        drained = mode.flow(mode.max_load if member.mode else mode.min_load).inflow_per_h
        for name, per_h in drained.items():
            store, needed = plant.stores[name], -per_h * span_h
            spare = seen.levels[name] - store.minimum - self._kept_fill[name] * store.span
            if any(tank.name in self._demanded for tank in self._tanks):
                a_day_kg = 24 * sum(plant.drain_per_h(tank, seen.series) for tank in self._tanks)
                spare = min(spare - a_day_kg, self._gained_kg)
            if spare < needed:
                return False
        return bool(drained)

    def _is_short(self, store: Store, seen: Observation) -> bool:
        plant, name = self._plant, store.name
        drain_per_h = plant.drain_per_h(store, seen.series)
        self._demanded |= {name} if drain_per_h or self._dues[name] else set()
        is_demanded = name in self._demanded
        stock = store.reserve + seen.stocks.get(name, 0.0) + self._dues[name]
        low = stock / store.span + _LEAST_STOCK * is_demanded
        # Without sources there is no surplus to wait for, and so no reason to keep less than all.
        if name in seen.unproven or (is_demanded and not plant.sources):
            low = (
                _MOST_STOCK
                if store.medium == HYDROGEN
                else max(low, store.marks.high - _TOP_UP_BAND)
            )
        low = min(low, _MOST_STOCK)
        until = self._kept_fill[name] = min(low + _TOP_UP_BAND, _MOST_TOPPED_UP)
        coming_fill = store.fill(seen.levels[name] - drain_per_h * self._lead_h)
        return low > 0 and coming_fill < (until if name in self._short else low)

    def _nears_its_end(self, store: Store, seen: Observation, band: float) -> bool:
        """Whether it holds little more than its demand's deepest dip. A reserve is no demand."""
        if store.name not in self._demanded:
            return False
        stock = self._last_stocks.get(store.name, 0.0) + _LAST_DUES * self._dues[store.name]
        low = min(stock / store.span + _LAST_STOCK, _MOST_STOCK)
        drawn = self._plant.drain_per_h(store, seen.series) * 2 * self._lead_h  # two units start
        return store.fill(seen.levels[store.name] - drawn) < min(low + band, _MOST_TOPPED_UP)

    def _spared(self, seen: Observation) -> set[int]:
        """A fuel cell leaves a tank as full as a generator would make it."""
        return {
            index
            for tank in self._tanks
            for index in self._plant.drainers(tank.name)
            if self._nears_its_end(tank, seen, _TOP_UP_BAND * (2 - bool(self._members[index].mode)))
        }

    def _is_ample(self, store: Store, seen: Observation) -> bool:
        """Whether the units that draw on it can go on without its being filled."""
        low = store.marks.low + store.marks.band * (store.name not in self._ample)
        return store.fill(seen.levels[store.name] - store.reserve) > low

    def _suppliers(self, stores: set[str], ample: Set[str] = frozenset()) -> set[int]:
        """The units that fill them, and all that feed those, as far as a store that is ample."""
        plant, wanted, units = self._plant, stores, set[int]()
        while found := {index for name in wanted for index in plant.fillers(name)} - units:
            units |= found
            inflows = (plant.units[index].full_flow.inflow_per_h for index in found)
            wanted = {name for each in inflows for name, per_h in each.items() if per_h < 0}
            wanted -= ample
        return units

    def _resume_fill(self, tank: Store) -> float:
        modes = (self._plant.units[i].mode[State.PRODUCING] for i in self._plant.fillers(tank.name))
        least_kg_h = min(mode.flow(mode.min_load).inflow_per_h[tank.name] for mode in modes)
        return min(_RESUME_BELOW, max(1 - _LEAST_RUN_H * float(least_kg_h) / tank.span, 0.5))
