"""The strategy `ladder`, after Serna's thesis (University of Valladolid), sections 3.1.2 and 3.2.2.

The battery's depth of discharge moves the plant up or down one stage in a cycle. A stage's units
run at full load. Pumps join one by one within a stage, unless their tank is low or high, and any
other unit that fills a tank runs on its level switches.
"""

from collections import Counter
from collections.abc import Sequence

from firmware_runner.control.report import CycleReport
from firmware_runner.control.strategy import Strategy
from firmware_runner.control.target import Target
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.rule_based.levels import LevelSwitches
from firmware_runner.strategies.rule_based.rules import steady_target
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.units import HOUR_S

# With the battery spent, everything rests until it has regained this share of its range.
_RECOVERED = 0.1
# It is spent when it holds less than this many cycles' draw, which allows for its losses.
SPENT_CYCLES = 1.5
_ROUNDING = 1e-9


def climb(rung: int, dod: float, enter: Sequence[float], leave: Sequence[float]) -> int:
    """At most one step. Rung 0 is below the first thresholds."""
    if rung and dod >= leave[rung - 1] - _ROUNDING:
        return rung - 1
    return rung + 1 if rung < len(enter) and dod <= enter[rung] + _ROUNDING else rung


class Ladder(Strategy):
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        assert plant.ladder
        self._plant, self._settings, self._fleet = plant, plant.ladder, fleet
        self._cycle_h = cycle_s / HOUR_S
        self._levels = LevelSwitches(plant, fleet, cycle_s)
        self._batteries = plant.planned_bus_stores
        self._stages = [[], *map(plant.units_called, plant.ladder.stages)]
        self._pumps = plant.units_called(plant.ladder.pumps)
        self._staged = {index for stage in self._stages for index in stage}
        self._switched = [i for i in plant.feeders if i not in {*self._staged, *self._pumps}]
        self._kind = list(range(len(plant.units)))
        """Identical units that have the same part to play share a number, and take turns."""
        for twins in fleet.twins:
            for part in (self._staged, self._pumps, self._switched):
                alike = [index for index in twins if index in part]
                for index in alike:
                    self._kind[index] = alike[0]
        self._stage: int | None = None
        self._joined = 0
        self._spent = False

    def target(self, seen: Observation, report: CycleReport) -> Target:
        levels, target, report.basis = self._levels, steady_target(self._plant), "rules"
        levels.update(seen)
        self._move(seen)
        wanted = [
            *self._stages[self._stage or 0],
            *(index for index in self._switched if levels.calls_for(index)),
            *(
                index
                for place, index in enumerate(self._pumps)
                if levels.outlet(index).low
                or (place < self._joined and not levels.outlet(index).high)
            ),
        ]
        if self._is_spent(seen):
            return target
        left = Counter(self._kind[index] for index in wanted)
        members = self._fleet.members
        for index in sorted(self._fleet.in_turn(), key=lambda i: not members[i].must_run(seen.now)):
            kind, member = self._kind[index], members[index]
            if left[kind] and member.may_run(seen.now) and not levels.blocked(index):
                left[kind] -= 1
                target.modes[index] = State.PRODUCING
                target.unit_kw[index] = member.unit.full_power_kw
        return target

    def _move(self, seen: Observation) -> None:
        settings, batteries = self._settings, self._batteries
        dod = 1 - sum(seen.levels[b.name] for b in batteries) / sum(b.capacity for b in batteries)
        if self._stage is None:
            self._take_over()
        self._stage = climb(self._stage or 0, dod, settings.enter_dod, settings.leave_dod)
        if not self._stage:
            self._joined = 0
        elif self._pumps:
            join = settings.pump_thresholds(self._stage - 1, len(self._pumps))
            leave = [each + settings.pump_band_dod for each in join]
            self._joined = climb(self._joined, dod, join, leave)

    def _take_over(self) -> None:
        """A plant that is found running carries on from the highest stage that it is running."""
        running = [index for index, member in enumerate(self._fleet.members) if member.mode]
        kinds = Counter(self._kind[index] for index in running)
        self._joined = sum(index in self._pumps for index in running)
        for stage, units in enumerate(self._stages):
            if Counter(self._kind[index] for index in units) <= kinds:
                self._stage = stage

    def _is_spent(self, seen: Observation) -> bool:
        """Without this rest, each trickle of charge would start a unit for one cycle."""
        margin = self._plant.controller.store_margin
        spare_kwh = sum(seen.levels[b.name] - b.limits(margin)[0] for b in self._batteries)
        if self._spent:
            range_kwh = sum(each.maximum - each.limits(0)[0] for each in self._batteries)
            self._spent = spare_kwh < _RECOVERED * range_kwh
        elif self._plant.is_island:
            drawn_kw = seen.load_kw + sum(member.power_kw for member in self._fleet.members)
            short_kwh = (drawn_kw - seen.available_kw) * self._cycle_h
            self._spent = short_kwh > 0 and spare_kwh < SPENT_CYCLES * short_kwh
        return self._spent
