"""Poses the rest of the day to the solver of `ocp/phased.py`, and reads its answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from firmware_runner.control.plan import Plan
from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.native import Result, Values
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.phased import supervisor
from firmware_runner.strategies.planning.checking import RejectedPlanError
from plant_model.network import State
from plant_model.planning import actuator_names, actuators_of, parameter_values
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.strategies import strategy_of
from plant_model.units import HOUR_S

# Yesterday's clouds say nothing of today's: without a real forecast, the present lasts this long.
_PRESENT_MIN = 30
# A level beyond a limit is to be back within this time.
_RETURN_S = 1800.0
# Outside the operating range there is nothing to solve, and a plan's steps are this long.
_REST_STEP_MIN = 60


@dataclass(slots=True)
class DayPlan(Plan):
    working: range
    """The steps that are segments of the operating range."""
    day: Series
    """The forecast that it rests on, by the minute."""
    points_kw: list[Sequence[float]]
    """The unit's power at each step's start, middle and end."""

    def shift(self, by_s: float) -> None:
        Plan.shift(self, by_s)
        self.day = Series(self.day.start_s + by_s, self.day.step_s, self.day.columns)

    def foreseen_kw(self, name: str, time_s: float) -> float:
        return self.day.columns[name][int(time_s + 1e-3 - self.day.start_s) // 60]

    def unit_kw(self, step: int, time_s: float) -> float:
        """On the step's parabola."""
        along = min(
            (time_s - self.edges_s[step]) / (self.edges_s[step + 1] - self.edges_s[step]), 1
        )
        start_kw, middle_kw, end_kw = self.points_kw[step]
        bulge_kw = middle_kw - (start_kw + end_kw) / 2
        return start_kw + along * (end_kw - start_kw + 4 * (1 - along) * bulge_kw)


class PhasedPlanner:
    def __init__(
        self, plant: Plant, fleet: Fleet, forecast: Forecast, phases: supervisor.Supervisor
    ) -> None:
        self._plant, self._forecast, self._phases = plant, forecast, phases
        (self._member,), (self._unit,) = fleet.members, plant.units
        (self._tank,), self._settings = plant.stores.values(), plant.controller.phases
        (self.solver_name,) = strategy_of(plant).solvers
        self._capacity = self._settings.segments(strategy_of(plant).whole_day)
        self._floor_kg, self._ceiling_kg = self._tank.limits(plant.controller.store_margin)
        self._day = Series(-math.inf, 60.0, {})

    def pose(self, seen: Observation) -> Values:
        time_s = seen.now.time_s
        self._foresee(seen)
        day, minute = self._day, self._day.index(time_s)
        phases = self._phases(self._settings, self._unit, day)
        ahead = supervisor.segments_from(minute, phases, self._settings.segment_min)
        segments = ahead[: self._capacity]
        begin_min, end_min = (ahead[0].begin_min, ahead[-1].end_min) if ahead else (minute, minute)
        before = list(supervisor.divide(minute, max(begin_min, minute), _REST_STEP_MIN))
        after = supervisor.divide(end_min, len(day), _REST_STEP_MIN) if segments == ahead else ()
        edges_s = [time_s, *(day.start_s + 60 * span[1] for span in (*before, *segments, *after))]

        self._seen, self._edges_s = seen, edges_s
        self._working = range(len(before), len(before) + len(segments))
        self._demand_kg_h = [
            max(demand, 0.0) * self._tank.drain_per_demand
            for demand in self._forecast.means(self._plant.series_of[self._tank.name][0], edges_s)
        ]
        self._early_levels_kg = self._draining(seen.levels[self._tank.name], range(len(before)))
        self._inputs = self._solver_inputs([segment.mode for segment in segments])
        return self._inputs

    def _foresee(self, seen: Observation) -> None:
        """The day's past stays as it was last foreseen, so that a phase keeps its beginning."""
        time_s, day = seen.now.time_s, self._day
        midnight_s, end_s = supervisor.day_around_s(self._settings, time_s + 1e-3)
        minutes = round((end_s - midnight_s) / 60)
        minute = Series(midnight_s, 60.0, {}).index(time_s)
        edges_s = [time_s, *(midnight_s + 60 * edge for edge in range(minute + 1, minutes + 1))]
        columns = {}
        for name in ("available_kw", "load_kw"):
            past = day.columns[name][:minute] if day.start_s == midnight_s else [0.0] * minute
            ahead = [0.0] * (minutes - minute)
            if name in self._plant.series_defaults:
                ahead = [kw if kw > 0 else 0.0 for kw in self._forecast.means(name, edges_s)]
                if self._forecast.known_until_s <= time_s:
                    ahead[:_PRESENT_MIN] = [seen.series[name]] * min(len(ahead), _PRESENT_MIN)
            columns[name] = [*past, *ahead]
        columns["supply_kw"] = [offer - load for offer, load in zip(*columns.values(), strict=True)]
        self._day = Series(midnight_s, 60.0, columns)

    def _draining(self, level_kg: float, steps: range) -> list[float]:
        """The level before and after each of some steps in which the unit is off."""
        levels_kg, least_kg = [level_kg], min(level_kg, self._tank.minimum)
        for step in steps:
            span_h = (self._edges_s[step + 1] - self._edges_s[step]) / HOUR_S
            levels_kg.append(max(levels_kg[-1] - self._demand_kg_h[step] * span_h, least_kg))
        return levels_kg

    def _solver_inputs(self, wanted: list[State]) -> dict[str, list[float]]:
        unit, working, level_kg = self._unit, self._working, self._early_levels_kg[-1]
        edges_s = self._edges_s[working.start : working.stop + 1]
        # With the means of these parts as its three points, Simpson's rule gives the exact energy.
        parts_s = [a + (b - a) * part for a, b in pairwise(edges_s) for part in (0, 1 / 6, 5 / 6)]
        parts_s.append(edges_s[-1])
        supply_kw = self._day.means("supply_kw", parts_s)

        modes, most_loads, other_modes = [], [], []
        for index, (mode, span_s) in enumerate(zip(wanted, pairwise(edges_s), strict=True)):
            around_kw = supply_kw[3 * index : 3 * index + 3]
            idle = supervisor.idle_mode(unit)
            if not self._member.healthy or self._plant.in_maintenance(unit.name, *span_s):
                mode = idle = State.OFF
            if self._most_load(idle, around_kw) is None:
                idle = State.OFF
            most_load = self._most_load(mode, around_kw)
            modes.append(idle if most_load is None else mode)
            most_loads.append(most_load or 0.0)
            other_modes.append(idle)
            if mode is State.GENERATING:  # as published, a fuel cell does not count on the sun
                load_kw = self._day.means("load_kw", parts_s[3 * index : 3 * index + 4])
                supply_kw[3 * index : 3 * index + 3] = [-power_kw for power_kw in load_kw]

        # Above any gain from tracking, and falling, so that a limit is passed as late as it can be.
        price = 20 * (1 + max(map(abs, supply_kw), default=0.0) / unit.full_power_kw)
        prices = [price * (1 - 0.2 * index / self._capacity) for index in range(len(wanted))]
        floors, ceilings = [-math.inf], [math.inf]
        for edge_s in edges_s[1:]:
            grace = max(1 - (edge_s - edges_s[0]) / _RETURN_S, 0.0)
            floor_kg = self._floor_kg - grace * max(self._floor_kg - level_kg, 0.0)
            ceiling_kg = self._ceiling_kg + grace * max(level_kg - self._ceiling_kg, 0.0)
            floors += [-math.inf, (floor_kg - level_kg) / unit.full_output_kg_h]
            ceilings += [math.inf, (ceiling_kg - level_kg) / unit.full_output_kg_h]

        def padded(values: Sequence[float], each: int = 1) -> list[float]:
            """The unused segments go first. All in them is fixed, so the solver skips them."""
            return [*[0.0] * (each * (self._capacity - len(wanted))), *values]

        return {
            "unit": parameter_values(unit),
            "day.lengths": padded([(b - a) / HOUR_S for a, b in pairwise(edges_s)]),
            "day.mode": padded(modes),
            "day.other_mode": padded(other_modes),
            "day.most_load": padded(most_loads),
            "day.supply": padded([power_kw / unit.full_power_kw for power_kw in supply_kw], 3),
            "day.demand": padded([self._demand_kg_h[k] / unit.full_output_kg_h for k in working]),
            "day.breach_price": padded(prices),
            "day.floor": padded(floors, 2),
            "day.ceiling": padded(ceilings, 2),
        }

    def _most_load(self, mode: State, supply_kw: Sequence[float]) -> float | None:
        """As far as the grid can take up the difference. None if even the least is too much."""
        least_kw = self._unit.power_range_kw[mode][0]
        if mode is State.GENERATING:
            limit_kw = min(max(supply_kw), 0.0) - self._plant.firm_intake_kw
            return self._unit.load_at(mode, limit_kw) if limit_kw <= least_kw else None
        limit_kw = min(supply_kw) + self._plant.firm_supply_kw
        return self._unit.load_at(mode, limit_kw) if limit_kw >= least_kw else None

    def read(self, result: Result) -> DayPlan:
        unit, working, edges_s = self._unit, self._working, self._edges_s
        steps = len(edges_s) - 1
        modes = [State.OFF] * steps
        points_kw: list[Sequence[float]] = [(0.0, 0.0, 0.0)] * steps
        wanted, idle = self._inputs["day.mode"], self._inputs["day.other_mode"]
        keeps = result.outputs.get("day.keeps_mode", [1.0] * self._capacity)
        unused = self._capacity - len(working)
        for index, step in enumerate(working, unused):
            if not min(abs(keeps[index]), abs(keeps[index] - 1)) < 1e-3:
                raise RejectedPlanError(f"it chooses {keeps[index]:.1%} of a mode")
            is_kept = keeps[index] > 0.5
            modes[step] = State(int((wanted if is_kept else idle)[index]))
            curve = unit.mode[modes[step]]
            loads = result.outputs["day.load"][3 * index : 3 * index + 3]
            loads = loads if is_kept else [curve.min_load] * 3
            for load in loads:
                if not curve.min_load - 1e-6 <= load <= curve.max_load + 1e-6:
                    raise RejectedPlanError(f"it runs {unit.name} at {load:.1%}, past a limit")
            points_kw[step] = [curve.flow(load).power_kw for load in loads]
        unit_kw = [(start + 4 * middle + end) / 6 for start, middle, end in points_kw]

        gains = result.outputs["day.gained"][2 * unused + 2 :: 2]
        levels_kg = self._early_levels_kg
        levels_kg = levels_kg + [levels_kg[-1] + gain * unit.full_output_kg_h for gain in gains]
        levels_kg += self._draining(levels_kg[-1], range(working.stop, steps))[1:]
        available_kw, load_kw = (self._day.means(x, edges_s) for x in ("available_kw", "load_kw"))
        power_kw = self._balanced(unit_kw, available_kw, load_kw)
        return DayPlan(
            self._seen.now,
            edges_s,
            available_kw,
            load_kw,
            [load_kw] * len(self._plant.loads),
            [modes],
            power_kw,
            [[0.0] * steps for _ in power_kw],
            [levels_kg],
            working,
            self._day,
            points_kw,
        )

    def _balanced(
        self, unit_kw: list[float], available_kw: list[float], load_kw: list[float]
    ) -> list[list[float]]:
        """Every actuator's power: the grid takes up the difference, and then the load is shed."""
        plant, (grid,) = self._plant, self._plant.exchanges
        (low_kw, high_kw), (absorbed, supplied) = grid.limits_kw, actuators_of(grid)
        spare_kw = [a - b - c for a, b, c in zip(available_kw, load_kw, unit_kw, strict=True)]
        rows = {
            self._unit.name: unit_kw,
            supplied.name: [min(max(kw, low_kw), 0.0) for kw in spare_kw],
            absorbed.name: [min(max(kw, 0.0), high_kw) for kw in spare_kw],
        }
        shed_kw = [
            min(max(kw - low_kw, -most), 0.0) for kw, most in zip(spare_kw, load_kw, strict=True)
        ]
        return [rows.get(name, shed_kw) for name in actuator_names(plant)]
