"""Poses the plant's present state to the generated planner, and reads its answer."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any, Protocol

from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.native import Result, Values
from firmware_runner.sensing.fleet import Fleet, Member
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.planning.plan import Plan, RejectedPlanError
from firmware_runner.strategies.planning.valuation import EXPORT_PREFERENCE, Valuation
from plant_model.devices.base import Conditions, State
from plant_model.planning import (
    actuator_names,
    condition_count,
    outlook_steps,
    parameter_values,
    planned_devices,
)
from plant_model.plant import Plant
from plant_model.units import HOUR_S


class Planner(Protocol):
    solver_name: str

    def pose(self, seen: Observation) -> Values:
        """The solver's inputs."""

    def read(self, result: Result) -> Plan:
        """The answer to the last question posed. Raises `RejectedPlanError`."""


class RollingPlanner:
    """For `economic` and `tracking`: the modes and loads of every step up to the horizon."""

    solver_name = "planner"

    def __init__(self, plant: Plant, fleet: Fleet, forecast: Forecast, cycle_s: float) -> None:
        self._plant, self._fleet, self._forecast, self._cycle_s = plant, fleet, forecast, cycle_s
        self._actuators = len(actuator_names(plant))
        self._devices = [x for device in planned_devices(plant) for x in parameter_values(device)]
        self._outlook_steps = outlook_steps(plant)
        self._most_steps = plant.controller.plan_steps + self._outlook_steps
        self._fixed_valuation = None if plant.grid else Valuation(plant, (), ())

    def pose(self, seen: Observation) -> Values:
        plant, members = self._plant, self._fleet.members
        plan_edges_s = self._edges_s(seen.now.time_s)
        edges_s = plan_edges_s + self._outlook_edges_s(plan_edges_s[-1])
        planned, steps = len(plan_edges_s) - 1, len(edges_s) - 1
        series = {name: self._forecast.means(name, edges_s) for name in plant.series_defaults}
        available_kw = [max(kw - seen.reserved_kw, 0.0) for kw in series["available_kw"]]
        load_kw = [max(power_kw, 0.0) for power_kw in series.get("load_kw", [0.0] * steps)]
        valuation, conditions = self._prices(edges_s, load_kw, series.get("price_per_kwh"))
        drains = [
            [
                max(x, 0.0) * store.drain_per_demand
                for x in series.get(store.demand_series, [0.0] * steps)
            ]
            for store in plant.planned_stores
        ]
        levels = [seen.levels[store.name] for store in plant.planned_stores]
        states = [self._state(member, seen, edges_s) for member in members]
        self._posed = (
            seen.now,
            plan_edges_s,
            available_kw[:planned],
            load_kw[:planned],
            levels,
            states,
        )

        def by_step(*columns: list[float]) -> list[float]:
            unused = [0.0] * (len(columns) * (self._most_steps - steps))
            return [*chain.from_iterable(zip(*columns, strict=True)), *unused]

        modes, holds_h, available, max_starts = zip(*states, strict=True)
        return {
            "steps": [planned, steps - planned],
            "step_h": by_step([(end - begin) / HOUR_S for begin, end in pairwise(edges_s)]),
            "supply_kw": by_step(available_kw),
            "demand_kw": by_step(load_kw),
            "conditions": by_step(*conditions),
            "drain": by_step(*drains),
            "mode": modes,
            "hold_h": holds_h,
            "available": by_step(*available),
            "max_starts": by_step(*max_starts),
            "terms": valuation.terms,
            "stores": [*chain(*map(valuation.store_terms, plant.planned_stores, levels))],
            "devices": self._devices,
        }

    def _edges_s(self, time_s: float) -> list[float]:
        """Steps keep to the clock, as prices do, unless a cycle is as long as a step."""
        settings = self._plant.controller
        steps, step_s = settings.plan_steps, settings.plan_step_s
        if self._forecast.is_flat:
            steps = min(steps, settings.steps_in(settings.persistence_horizon_h))
        began_s = (
            time_s if self._cycle_s >= step_s else (time_s + self._cycle_s / 2) // step_s * step_s
        )
        ends_s = self._forecast.ends_s
        if time_s < ends_s < began_s + steps * step_s:
            steps = max(math.ceil((ends_s - began_s) / step_s - 1e-6), 1)
            return [time_s, *(began_s + step * step_s for step in range(1, steps)), ends_s]
        return [time_s, *(began_s + step * step_s for step in range(1, steps + 1))]

    def _outlook_edges_s(self, horizon_s: float) -> list[float]:
        """Longer steps beyond the horizon, as far as there is a real forecast."""
        step_s = self._plant.controller.outlook_step_h * HOUR_S
        until_s, edges_s = self._forecast.known_until_s, [horizon_s]
        while len(edges_s) <= self._outlook_steps and edges_s[-1] < until_s - 1:
            edges_s.append(min(((edges_s[-1] + 1) // step_s + 1) * step_s, until_s))
        return edges_s[1:]

    def _prices(
        self, edges_s: list[float], load_kw: list[float], market: list[float] | None
    ) -> tuple[Valuation, list[list[float]]]:
        """The valuation, and a column for each of the `Conditions` if the plant has any."""
        plant, steps = self._plant, len(load_kw)
        buy = sell = [0.0] * steps
        if plant.grid:
            middles_s = ((begin + end) / 2 for begin, end in pairwise(edges_s))
            prices = map(plant.grid.prices_per_kwh, middles_s, market or [0.0] * steps)
            buy, sell = map(list, zip(*prices, strict=True))
        valuation = self._fixed_valuation or Valuation(plant, buy, sell)
        if not condition_count(plant):
            return valuation, []
        sell = [price + EXPORT_PREFERENCE * valuation.typical_per_kwh for price in sell]
        return valuation, list(Conditions(load_kw, buy, sell, [valuation.shed_per_kwh] * steps))

    def _state(
        self, member: Member, seen: Observation, edges_s: list[float]
    ) -> tuple[int, float, list[float], list[float]]:
        """A unit's mode, hold, availability and starts, as `h2p_plan_inputs` describes them."""
        plant, unit, now = self._plant, member.unit, seen.now
        steps = len(edges_s) - 1
        spans_s = list(pairwise(edges_s))
        # A plan shows when a unit draws power, and a step counts if it is ready for most of it.
        ready_s = now.time_s + member.ready_s - now.steady_s
        starting = bool(member.mode) and ready_s > sum(spans_s[0]) / 2
        mode = State.OFF if starting else member.mode
        held_on_s = member.hold_s(now) if mode and member.must_run(now) else 0.0

        available = [float(member.healthy)] * steps
        if not mode and (unit.startup_s or unit.min_off_time_min):
            free_s = now.time_s + (0.0 if starting else member.hold_s(now)) - 1e-3
            ready_s = ready_s if starting else free_s + unit.startup_s
            for step, (begin_s, end_s) in enumerate(spans_s):
                available[step] *= begin_s >= free_s and (begin_s + end_s) / 2 >= ready_s
        if unit.name in plant.outages_s:
            for step, (begin_s, end_s) in enumerate(spans_s):
                available[step] *= not plant.in_maintenance(unit.name, begin_s, end_s)

        max_starts = [math.inf] * steps
        if unit.max_starts_per_day is not None:
            leads_s = (max(begin_s - unit.startup_s - now.time_s, 0.0) for begin_s, _ in spans_s)
            max_starts = [
                member.starts_left(now.steady_s + lead_s) + starting for lead_s in leads_s
            ]
        return list(unit.mode).index(mode), held_on_s / HOUR_S, available, max_starts

    def read(self, result: Result) -> Plan:
        made, edges_s, available_kw, load_kw, levels, states = self._posed

        def columns(name: str, count: int) -> list[list[float]]:
            return [result.outputs[name][i : count * len(load_kw) : count] for i in range(count)]

        units = self._plant.units
        try:
            modes = [
                list(map(dict(enumerate(unit.mode)).__getitem__, codes))  # type: ignore[arg-type]
                for unit, codes in zip(units, columns("mode", len(units)), strict=True)
            ]
        except KeyError as error:
            raise RejectedPlanError(f"it names a mode {error} that does not exist") from None
        plan = Plan(
            made,
            edges_s,
            available_kw,
            load_kw,
            modes,
            columns("power_kw", self._actuators),
            columns("value_per_kwh", self._actuators),
            [
                [now, *later]
                for now, later in zip(levels, columns("level", len(levels)), strict=True)
            ],
        )
        for group in self._fleet.twins:
            self._take_turns(plan, group, states)
        return plan

    def _take_turns(self, plan: Plan, twins: list[int], states: Sequence[object]) -> None:
        """Among identical units in the same state, the least used gets the most work, soonest."""
        tables: list[list[Any]] = [plan.modes, plan.power_kw, plan.value_per_kwh]
        left = twins
        while left:
            alike = [index for index in left if states[index] == states[left[0]]]
            left = [index for index in left if index not in alike]
            busiest = sorted(
                alike, key=lambda index: list(map(bool, plan.modes[index])), reverse=True
            )
            freshest = sorted(alike, key=lambda index: self._fleet.members[index].run_s)
            for table in tables:
                for index, row in zip(freshest, [table[index] for index in busiest], strict=True):
                    table[index] = row
