"""Control without a solver: the strategy `rules`, and the fallback of all the others.

The sources serve the loads, then the units that fill stores, then electrolysis, then storage, and
then export. Power is bought, or fuel burnt, only to keep a store's stock for its demand and its
quotas, and a new peak of import is set only if those would fail. On an island with storage, the
units follow filtered power.
"""

from firmware_runner.control.backup import Backup, Habit
from firmware_runner.control.measures import shed_kw, units_of
from firmware_runner.control.report import CycleReport
from firmware_runner.control.shortage import Margins
from firmware_runner.control.strategy import Strategy
from firmware_runner.control.target import Target, Worth
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.rule_based.levels import LevelSwitches
from firmware_runner.strategies.rule_based.stockkeeping import Stockkeeping
from plant_model.contracts.limits import IMPORT_AIM
from plant_model.network import State
from plant_model.plant import Plant

# Ranks in place of prices. A surplus goes to the highest, and a deficit falls on the lowest.
_EXPORT, _CHARGE, _FOLLOW, _DISCHARGE, _IMPORT, _HOLD = 1.0, 2.0, 3.0, 4.0, 5.0, 6.0
_STEADY, _FOLLOWING = Worth(_EXPORT, _HOLD), Worth(_FOLLOW, _FOLLOW)
_BUYING, _SAVING_IMPORT = Worth(_FOLLOW, _HOLD), Worth(_HOLD, _FOLLOW)

# A unit that backs the loads up starts while storage has some left, and charges it as it runs.
_STORAGE_LOW = 0.15
_EARLY = Habit(
    Margins(first=_STORAGE_LOW, further=0.05, ending=0.35), Worth(1.2 * _EXPORT, _FOLLOW)
)

# Following filtered power, a unit starts at this many times its least power, and runs on down to
# that share of it. The distance of storage from its aim is made up over the given time.
_START_AT, _STOP_AT = 1.5, 0.5
_RECHARGE_H = 4.0
# The aim is half full, but nearly full where what storage lacks at night must be burnt.
_AIM, _AIM_WITH_BACKUP = 0.5, 0.95


def steady_target(plant: Plant) -> Target:
    """Every unit off. Those that are then started hold their power while anything else can give."""
    stores, units, exchanges = len(plant.bus_stores), len(plant.units), len(plant.exchanges)
    return Target(
        modes=[State.OFF] * units,
        unit_kw=[0.0] * units,
        unit_worth=[_STEADY] * units,
        exchange_kw=[0.0] * exchanges,
        exchange_prices=[(_CHARGE, _DISCHARGE)] * stores
        + [(_EXPORT, _IMPORT)] * (exchanges - stores),
        served=[True] * len(plant.loads),
    )


class Rules(Strategy):
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._fleet = plant, fleet
        self._filtering = plant.is_island and bool(plant.bus_stores)
        self._levels = LevelSwitches(plant, fleet, cycle_s)
        self._stock = Stockkeeping(plant, fleet, cycle_s)
        self._backup = Backup(plant, fleet, cycle_s, _EARLY)
        self._drawing = {i for i, unit in enumerate(plant.units) if unit.work is State.PRODUCING}
        is_backed_up = plant.loads and any(unit.backs_up for unit in plant.units)
        self._aim = _AIM_WITH_BACKUP if is_backed_up else _AIM

    def target(self, seen: Observation, report: CycleReport) -> Target:
        plant, target, report.basis = self._plant, steady_target(self._plant), "rules"
        surplus_kw = budget_kw = seen.available_kw - seen.load_kw
        if self._filtering:
            budget_kw = seen.filtered_kw - seen.load_kw + self._spare_charge_kw(seen)
            self._drain_the_fullest_first(target, seen)
        else:
            target.unit_worth = [_FOLLOWING] * len(plant.units)
        self._stock.update(seen)
        queue = [i for i in self._queue(seen) if i in self._drawing and not self._stock.pauses(i)]
        decision = self._backup.decide(
            target, seen, wanted_kw=self._fuelled_kw(queue, seen), spared=self._stock.spared
        )
        measures = decision.measures if decision else ()
        self._hand_out(target, seen, queue, budget_kw + (decision.freed_kw if decision else 0.0))
        if not (plant.is_island or any(target.modes) or units_of(measures)):
            lacking_kw = -surplus_kw - shed_kw(measures) - self._discharge_kw(seen)
            self._save_import(target, seen, lacking_kw)
        self._backup.impose(decision, target)
        return target

    def _queue(self, seen: Observation) -> list[int]:
        """The units that may have power, the first served first."""
        in_turn, levels, feeders = self._fleet.in_turn(), self._levels, self._plant.feeders
        if not levels.is_needed:
            return in_turn
        levels.update(seen)
        called = [
            i for i in in_turn if i in feeders and (levels.calls_for(i) or self._stock.lacks(i))
        ]
        called = levels.staggered(called, self._stock.rescuers, seen)
        others = (index for index in in_turn if index not in feeders)
        return [index for index in (*called, *others) if not levels.blocked(index)]

    def _fuelled_kw(self, queue: list[int], seen: Observation) -> dict[int, float]:
        """The units for which a generator may run, with the power that each can use."""
        rescuers = (i for i in queue if i in self._stock.rescuers and self._stock.has_fuel)
        members = self._fleet.members
        return {i: self._range_kw(i, seen)[1] for i in rescuers if members[i].may_run(seen.now)}

    def _range_kw(self, index: int, seen: Observation) -> tuple[float, float]:
        least_kw, most_kw = self._fleet.members[index].power_range_kw(State.PRODUCING)
        return least_kw, least_kw + (most_kw - least_kw) * self._levels.pace(index, seen)

    def _hand_out(
        self, target: Target, seen: Observation, queue: list[int], budget_kw: float
    ) -> None:
        """Gives each unit in turn all that it can take, skipping one whose least does not fit."""
        members, rounding_kw = self._fleet.members, 1e-9 * self._plant.unit_rating_kw
        buyers, bought_kw = self._stock.buyers, self._plant.firm_supply_kw
        is_rescuing = self._stock.rescuers and self._plant.contracts
        rescue_kw = self._stock.rescue_kw(seen) - budget_kw if is_rescuing else 0.0
        if self._plant.direct_outlet:  # there is nowhere to put more than keeps the pace
            bought_kw = min(bought_kw, max(rescue_kw, 0.0))
        if line := seen.limits.line:
            target.aims[IMPORT_AIM] = max(line.peak_kw, rescue_kw)
            bought_kw = min(bought_kw, target.aims[IMPORT_AIM])
        matched_kw = seen.available_kw + seen.limits.credit_kw
        order = sorted(queue, key=lambda i: (not members[i].must_run(seen.now), i not in buyers))
        kept_kw = self._kept_running(order, seen, budget_kw) if self._filtering else {}
        for index in (index for index in order if members[index].may_run(seen.now)):
            least_kw, most_kw = self._range_kw(index, seen)
            kept = kept_kw.pop(index, None) is not None
            free_kw = budget_kw - sum(kept_kw.values())
            if index in buyers:
                free_kw, target.unit_worth[index] = free_kw + bought_kw, _BUYING
            splits = members[index].unit.full_output_kg_h > 0
            free_kw = min(free_kw, matched_kw) if splits else free_kw
            if members[index].unit.is_mover:
                target.unit_worth[index] = Worth(0.0, _HOLD)  # a surplus must not upset its pace
            if kept or free_kw + rounding_kw >= least_kw * (_START_AT if self._filtering else 1):
                target.modes[index] = State.PRODUCING
                target.unit_kw[index] = min(max(free_kw, least_kw), most_kw)
                budget_kw -= target.unit_kw[index]
                matched_kw -= target.unit_kw[index] * splits

    def _kept_running(
        self, order: list[int], seen: Observation, budget_kw: float
    ) -> dict[int, float]:
        """The least power of each running unit that the budget keeps on. It is set aside first."""
        kept_kw: dict[int, float] = {}
        for index in order:
            member = self._fleet.members[index]
            least_kw = member.unit.power_range_kw[State.PRODUCING][0]
            running = member.mode is State.PRODUCING and member.may_run(seen.now)
            if running and budget_kw >= sum(kept_kw.values()) + _STOP_AT * least_kw:
                kept_kw[index] = least_kw
        return kept_kw

    def _save_import(self, target: Target, seen: Observation, lacking_kw: float) -> None:
        """Hydrogen that is to spare covers what would be bought."""
        for index in self._fleet.in_turn():
            member = self._fleet.members[index]
            if (
                member.unit.backs_up
                and member.may_run(seen.now)
                and self._stock.may_burn(index, seen)
            ):
                least_kw, most_kw = map(abs, member.power_range_kw(State.GENERATING))
                if lacking_kw >= least_kw * (1 - 1e-9):
                    target.modes[index], target.unit_worth[index] = State.GENERATING, _SAVING_IMPORT
                    target.unit_kw[index] = -min(lacking_kw, most_kw)
                    lacking_kw += target.unit_kw[index]

    def _spare_charge_kw(self, seen: Observation) -> float:
        limits = ((seen.levels[store.name], *store.limits(0)) for store in self._plant.bus_stores)
        return sum(x - low - self._aim * (high - low) for x, low, high in limits) / _RECHARGE_H

    def _drain_the_fullest_first(self, target: Target, seen: Observation) -> None:
        for index, store in enumerate(self._plant.bus_stores):
            fill = store.fill(seen.levels[store.name])
            target.exchange_prices[index] = (_CHARGE - fill / 2, _DISCHARGE - fill / 2)

    def _discharge_kw(self, seen: Observation) -> float:
        """What storage can give in this cycle, leaving a little for a fuel cell to start on."""
        return -sum(
            float(exchange.limits_kw[0])
            for exchange, store in zip(self._plant.exchanges, self._plant.bus_stores, strict=False)
            if store.fill(seen.levels[store.name]) > _STORAGE_LOW
        )
