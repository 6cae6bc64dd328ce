"""Level switches: what each store's level asks of the units that fill and drain it."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from plant_model.network import HYDROGEN, State, Store
from plant_model.plant import Plant
from plant_model.units import HOUR_S

_PACED_OVER = 0.4  # of its inlet's range, a unit goes from its least load to its greatest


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
        self._switches = {name: Switches() for name in plant.unit_flows}
        self._fills: list[list[Switches]] = [[] for _ in plant.units]
        self._drains: list[list[Switches]] = [[] for _ in plant.units]
        for name, flows in plant.unit_flows.items():
            for index, mode, per_h in flows:
                if mode is State.PRODUCING:
                    (self._fills if per_h > 0 else self._drains)[index].append(self._switches[name])
        tanks = [name for name in plant.unit_flows if plant.stores[name].medium == HYDROGEN]
        self._carriers = {i for name in tanks for i in plant.fillers(name) if i in plant.feeders}
        routes = {i: tuple(plant.units[i].full_flow.inflow_per_h) for i in self._carriers}
        alike = Counter(routes.values())
        self._parallel = {i: (way, alike[way]) for i, way in routes.items() if alike[way] > 1}
        """The carriers that work side by side: the tanks that they join, and how many they are."""
        self.is_needed = bool(plant.feeders) or len(tanks) < len(plant.unit_flows)
        """A plant that only makes hydrogen into tanks does without."""

    def update(self, seen: Observation) -> None:
        for name, switches in self._switches.items():
            store, level = self._plant.stores[name], seen.levels[name]
            floor, ceiling = store.limits(self._plant.controller.store_margin)
            # As in dispatch, a unit does not count on those that work the other way.
            rise = fall = -self._plant.drain_per_h(store, seen.series)
            for index, mode, per_h in self._plant.unit_flows[name]:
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
        """Of the store that one of the plant's feeders fills."""
        return self._fills[index][0]

    def calls_for(self, index: int) -> bool:
        """A feeder runs from its store's low mark to its high mark.

        But hydrogen is always wanted downstream, so that the electrolyzers have room.
        """
        outlet, is_on = self.outlet(index), bool(self._members[index].mode)
        if index in self._carriers:
            return is_on or not any(inlet.low for inlet in self._drains[index])
        return outlet.low or (is_on and not outlet.high)

    def staggered(self, called: list[int], urgent: Collection[int], seen: Observation) -> list[int]:
        """Of carriers side by side, one leads. Each further one joins at a higher level of their
        inlet, or at once if it is urgent, and leaves when that is low."""
        kept, ahead = [], Counter[tuple[str, ...]]()
        for index in called:
            member = self._members[index]
            if index in self._parallel and member.may_run(seen.now):
                route, count = self._parallel[index]
                if ahead[route] and not self._joins(index, ahead[route] / count, urgent, seen):
                    continue
                ahead[route] += 1
            kept.append(index)
        return kept

    def _joins(self, index: int, share: float, urgent: Collection[int], seen: Observation) -> bool:
        if any(inlet.low for inlet in self._drains[index]):
            return False
        if self._members[index].mode or index in urgent:
            return True
        return all(
            inlet.fill(seen.levels[inlet.name]) - inlet.marks.low
            > share * (inlet.marks.high - inlet.marks.low)
            for inlet in self._inlets(index)
        )

    def _inlets(self, index: int) -> list[Store]:
        inflows = self._members[index].unit.full_flow.inflow_per_h
        return [self._plant.stores[name] for name, per_h in inflows.items() if per_h < 0]

    def pace(self, index: int, seen: Observation) -> float:
        """The share of its range of load at which a unit keeps up with what feeds it."""
        if not self._members[index].unit.is_mover:
            return 1.0
        inlets = self._inlets(index)
        fill = min(inlet.fill(seen.levels[inlet.name]) - inlet.marks.low for inlet in inlets)
        return min(max(fill / _PACED_OVER, 0.0), 1.0)

    def urgency(self, index: int) -> int:
        """A low tank raises the units that fill it and lowers those that drain it; a high one, the
        reverse."""
        raised = sum(each.low - each.high for each in self._fills[index])
        return raised - sum(each.low - each.high for each in self._drains[index])
