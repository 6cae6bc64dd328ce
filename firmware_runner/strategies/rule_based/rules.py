"""Control without a solver: the strategy `rules`, and the fallback of all the others.

The sources serve the load, then electrolysis, then the battery, then export, and the grid holds the
tank above its floor. Off grid with storage, the units follow filtered power. A unit that fills
a water tank runs on that tank's level switches, and comes before electrolysis.
"""

from firmware_runner.control.target import Target, Worth
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.rule_based.levels import LevelSwitches
from plant_model.devices.base import HYDROGEN, State
from plant_model.plant import Plant
from plant_model.units import HOUR_S

# Ranks in place of prices. A surplus goes to the highest, and a deficit falls on the lowest.
_EXPORT, _CHARGE, _FOLLOW, _DISCHARGE, _IMPORT, _HOLD = 1.0, 2.0, 3.0, 4.0, 5.0, 6.0

# Shares of a tank's range. Between each pair, the rules carry on as they were.
_TOP_UP_BELOW, _TOP_UP_UNTIL = 0.05, 0.15
_RESUME_BELOW, _PAUSE_ABOVE = 0.95, 0.99

# Following filtered power, a unit starts at this many times its least power, and runs on down to
# that share of it. The stores' distance from half full is made up over the given time.
_START_AT, _STOP_AT = 1.5, 0.5
_RECHARGE_H = 4.0


def steady_target(plant: Plant) -> Target:
    """Every unit off. Those that are then started hold their power while anything else can give."""
    return Target(
        modes=[State.OFF] * len(plant.units),
        unit_kw=[0.0] * len(plant.units),
        unit_worth={
            State.PRODUCING: Worth(_EXPORT, _HOLD),
            State.GENERATING: Worth(_HOLD, _FOLLOW),
        },
        storage_kw=[0.0] * len(plant.storages),
        storage_prices=[(_CHARGE, _DISCHARGE)] * len(plant.storages),
        grid_prices=(_EXPORT, _IMPORT),
    )


class Rules:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._fleet, self._cycle_h = plant, fleet, cycle_s / HOUR_S
        self._filtering = bool(plant.storages) and not plant.grid
        self._topping_up = self._paused = False
        self._levels = LevelSwitches(plant, fleet, cycle_s)
        self._has_water = bool(plant.tank_flows.keys() - {HYDROGEN})

    def target(self, seen: Observation) -> Target:
        plant, target = self._plant, steady_target(self._plant)
        target.unit_worth[State.PRODUCING] = Worth(_FOLLOW, _FOLLOW)
        surplus_kw = budget_kw = seen.available_kw - seen.load_kw
        if self._filtering:
            budget_kw = seen.filtered_kw - seen.load_kw + self._spare_charge_kw(seen)
            self._smooth_with_storage(target, seen)
        if plant.tank:
            budget_kw = self._mind_tank(target, seen, budget_kw)
        self._fill(target, seen, State.PRODUCING, budget_kw)
        if plant.tank and not self._topping_up and not any(target.modes):
            self._fill(target, seen, State.GENERATING, -surplus_kw - self._discharge_kw(seen))
        return target

    def _queue(self, seen: Observation) -> list[int]:
        """The units that may have power, the first served first."""
        in_turn, levels = self._fleet.in_turn(), self._levels
        if not self._has_water:
            return in_turn
        levels.update(seen)
        suppliers = [i for i in in_turn if i in levels.suppliers and levels.calls_for(i)]
        others = [index for index in in_turn if index not in levels.suppliers]
        return [index for index in (*suppliers, *others) if not levels.blocked(index)]

    def _fill(self, target: Target, seen: Observation, mode: State, budget_kw: float) -> None:
        """Gives each unit in turn all that it can take, skipping one whose least does not fit."""
        members, rounding_kw = self._fleet.members, 1e-9 * self._plant.unit_rating_kw
        order = sorted(self._queue(seen), key=lambda i: not members[i].must_run(seen.now))
        holding = self._filtering and mode is State.PRODUCING
        kept_kw = self._kept_running(order, seen, budget_kw) if holding else {}
        for index in order:
            member = members[index]
            if mode not in member.unit.mode or not member.may_run(seen.now):
                continue
            least_kw, most_kw = map(abs, member.unit.power_range_kw[mode])
            needed_kw = least_kw
            kept = kept_kw.pop(index, None) is not None
            free_kw = budget_kw - sum(kept_kw.values())
            if mode is State.GENERATING and not self._plant.grid:
                needed_kw = 2 * rounding_kw  # there is nothing else to carry the load
            elif self._filtering:
                needed_kw *= _START_AT
            if kept or free_kw + rounding_kw >= needed_kw:
                power_kw = min(max(free_kw, least_kw), most_kw)
                budget_kw -= power_kw
                target.modes[index] = mode
                target.unit_kw[index] = -power_kw if mode is State.GENERATING else power_kw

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

    def _spare_charge_kw(self, seen: Observation) -> float:
        stores = (self._plant.stores[storage.name] for storage in self._plant.storages)
        return sum(seen.levels[s.name] - sum(s.limits(0)) / 2 for s in stores) / _RECHARGE_H

    def _smooth_with_storage(self, target: Target, seen: Observation) -> None:
        """The units hold still while storage can take the difference: the fullest gives first."""
        target.unit_worth[State.PRODUCING] = Worth(_EXPORT, _HOLD)
        for index, storage in enumerate(self._plant.storages):
            fill = self._plant.stores[storage.name].fill(seen.levels[storage.name])
            target.storage_prices[index] = (_CHARGE - fill / 2, _DISCHARGE - fill / 2)

    def _discharge_kw(self, seen: Observation) -> float:
        """What storage can give in this cycle, leaving a little for the fuel cell to start on."""
        return sum(
            storage.rated_power_kw
            for storage in self._plant.storages
            if self._plant.stores[storage.name].fill(seen.levels[storage.name]) > _TOP_UP_UNTIL
        )

    def _mind_tank(self, target: Target, seen: Observation, budget_kw: float) -> float:
        plant, tank = self._plant, self._plant.stores[HYDROGEN]
        demand_kg_h = seen.series.get(tank.demand_series, 0.0) * tank.drain_per_demand
        lead_h = self._cycle_h + max(unit.startup_s for unit in plant.units) / HOUR_S
        fill = tank.fill(seen.levels[HYDROGEN])
        coming_fill = tank.fill(seen.levels[HYDROGEN] - demand_kg_h * lead_h)
        self._paused = fill > (_RESUME_BELOW if self._paused else _PAUSE_ABOVE)
        self._topping_up = coming_fill < (_TOP_UP_UNTIL if self._topping_up else _TOP_UP_BELOW)
        if self._paused:
            return 0.0
        if not (self._topping_up and plant.grid):
            return budget_kw
        target.unit_worth[State.PRODUCING] = Worth(_FOLLOW, _HOLD)
        most_kw = min(plant.unit_rating_kw, budget_kw + plant.grid.max_import_kw)
        return max(budget_kw, most_kw)
