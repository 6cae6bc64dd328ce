"""Level switches: what each tank's level asks of the units that fill and drain it."""

from dataclasses import dataclass

from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from plant_model.devices.base import State
from plant_model.devices.water import Pump
from plant_model.plant import Plant
from plant_model.units import HOUR_S


@dataclass(slots=True)
class Switches:
    """Each stays set until the level has come back by the tank's band, so that none chatters."""

    empty: bool = False
    low: bool = False
    high: bool = False
    full: bool = False


class LevelSwitches:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_h = plant, fleet.members, cycle_s / HOUR_S
        self._switches = {name: Switches() for name in plant.tank_flows}
        self._fills: list[list[Switches]] = [[] for _ in plant.units]
        self._drains: list[list[Switches]] = [[] for _ in plant.units]
        for name, flows in plant.tank_flows.items():
            for index, mode, per_h in flows:
                if mode is State.PRODUCING:
                    (self._fills if per_h > 0 else self._drains)[index].append(self._switches[name])
        self.suppliers = [
            index
            for index, unit in enumerate(plant.units)
            if isinstance(unit, Pump) and unit.to_tank
        ]
        """The units that are only there to fill a tank."""

    def update(self, seen: Observation) -> None:
        for name, switches in self._switches.items():
            store, level = self._plant.stores[name], seen.levels[name]
            floor, ceiling = store.limits(self._plant.controller.store_margin)
            # As in dispatch, a unit does not count on those that work the other way.
            rise = fall = -seen.series.get(store.demand_series, 0.0) * store.drain_per_demand
            for index, mode, per_h in self._plant.tank_flows[name]:
                if self._members[index].mode is mode:
                    rise, fall = rise + max(per_h, 0.0), fall + min(per_h, 0.0)
            fill, (low, high, band) = store.fill(level), store.marks
            switches.low = fill <= low or (switches.low and fill < low + band)
            switches.high = fill >= high or (switches.high and fill > high - band)
            switches.empty = level + fall * self._cycle_h <= floor or (
                switches.empty and fill < band
            )
            switches.full = level + rise * self._cycle_h >= ceiling or (
                switches.full and fill > 1 - band
            )

    def blocked(self, index: int) -> bool:
        """Whether the unit would run a tank dry, or over."""
        return any(s.empty for s in self._drains[index]) or any(s.full for s in self._fills[index])

    def outlet(self, index: int) -> Switches:
        """Of the tank that one of the `suppliers` fills."""
        return self._fills[index][0]

    def calls_for(self, index: int) -> bool:
        """One of the `suppliers` runs from its tank's low mark to its high mark."""
        outlet = self.outlet(index)
        return outlet.low or (bool(self._members[index].mode) and not outlet.high)

    def urgency(self, index: int) -> int:
        """A low tank raises the units that fill it and lowers those that drain it; a high one, the
        reverse."""
        raised = sum(each.low - each.high for each in self._fills[index])
        return raised - sum(each.low - each.high for each in self._drains[index])
