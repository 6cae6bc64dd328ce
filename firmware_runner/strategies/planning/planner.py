"""Poses the plant's present state to the generated planner, and reads its answer."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any, Protocol

from firmware_runner.control.plan import Plan, Prospect
from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.native import Result, Values
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.planning.appraisal import Appraisal
from firmware_runner.strategies.planning.checking import RejectedPlanError
from firmware_runner.strategies.planning.disturbance import count_disturbance
from firmware_runner.strategies.planning.restocking import Ahead
from firmware_runner.strategies.planning.timeline import Timeline
from plant_model.contracts.base import Outlook
from plant_model.network import State
from plant_model.planning import (
    actuator_names,
    aim_names,
    has_states,
    most_steps,
    parameter_values,
    planned_devices,
)
from plant_model.plant import Plant
from plant_model.strategies import strategy_of
from plant_model.units import HOUR_S
from plant_model.valuation import EXPORT_PREFERENCE, Valuation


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
        self._plant, self._fleet, self._forecast = plant, fleet, forecast
        self._actuators = len(actuator_names(plant))
        self._aims = aim_names(plant)
        self._devices = planned_devices(plant)
        self._parameters = [parameter_values(device) for device in self._devices]
        self._timeline, self._tracks = Timeline(plant, forecast, cycle_s), strategy_of(plant).tracks
        self._most_steps = most_steps(plant)
        self._has_states = has_states(plant)
        self._appraisal = Appraisal(plant, forecast)
        self._last: Plan | None = None
        self._island_valuation = Valuation(plant, {}, tracking=self._tracks)

    def pose(self, seen: Observation) -> Values:
        plant, members = self._plant, self._fleet.members
        timeline = self._timeline.steps_from(seen.now.time_s)
        edges_s, whole, steps = timeline.edges_s, timeline.whole, len(timeline.edges_s) - 1
        series = {name: self._means(name, edges_s) for name in plant.series_defaults}
        unowned_kw = count_disturbance(plant, series, seen.reserved_kw)
        available_kw = series["available_kw"]
        loads_kw = [series[plant.series_of[load.name][0]] for load in plant.loads]
        load_kw = [sum(each) for each in zip(unowned_kw, *loads_kw, strict=True)]
        valuation, conditions = self._conditions(edges_s, series)
        if books := seen.books:
            prices = valuation.usual_cost_per_kg, valuation.unmet_per_kg, valuation.shed_per_kwh
            outlook = Outlook(edges_s, self._forecast.ends_s, series, *prices)
            for contract in plant.contracts:
                told = contract.tell(books.accounts[contract.name], outlook)
                conditions += map(told.__getitem__, contract.told)
        drains = [
            [store.drain_per_demand * each for each in series[plant.series_of[store.name][0]]]
            if store.demand
            else [0.0] * steps
            for store in plant.planned_stores
        ]
        levels = [seen.levels[store.name] for store in plant.planned_stores]
        states = [self._state(member, seen, edges_s) for member in members]
        self._posed = seen.now, timeline, available_kw, load_kw, loads_kw, levels, states

        def by_step(*columns: Sequence[float]) -> list[float]:
            unused = [0.0] * (len(columns) * (self._most_steps - steps))
            return [*chain.from_iterable(zip(*columns, strict=True)), *unused]

        appraisal, end_s = self._appraisal, edges_s[-1]
        stores = appraisal.stores(valuation, seen, Ahead(edges_s, available_kw, load_kw, drains))
        modes, holds_h, warmths, available, max_starts = zip(*states, strict=True)
        return {
            "steps": [whole, steps - whole],
            "nodes": [plant.controller.plan_nodes or 0],
            "hint": self._hint(edges_s[: whole + 1]) if self._has_states else [],
            "step_h": by_step([(end - begin) / HOUR_S for begin, end in pairwise(edges_s)]),
            "supply_kw": by_step(available_kw),
            "demand_kw": by_step(load_kw),
            "conditions": by_step(*conditions),
            "drain": by_step(*drains),
            "mode": modes,
            "hold_h": holds_h,
            "warmth": warmths,
            "available": by_step(*available),
            "max_starts": by_step(*max_starts),
            "terms": valuation.terms._replace(readiness_share=appraisal.readiness_share(end_s)),
            "stores": [*chain(*stores)],
            "devices": self._device_parameters(),
        }

    def _hint(self, edges_s: list[float]) -> list[float]:
        """The last plan's modes in these steps, which the search tries first."""
        units, last, hint = self._plant.units, self._last, list[float]()
        for begin_s, end_s in pairwise(edges_s):
            if not last or (step := last.step_at((begin_s + end_s) / 2)) is None:
                break
            hint += (list(u.mode).index(x[step]) for u, x in zip(units, last.modes, strict=True))
        return hint + [-1.0] * (self._most_steps * len(units) - len(hint))

    def _means(self, name: str, edges_s: list[float]) -> list[float]:
        means, signal = self._forecast.means(name, edges_s), self._plant.signals.get(name)
        return [x if x > 0 else 0.0 for x in means] if signal and not signal.is_signed else means

    def _conditions(
        self, edges_s: list[float], series: dict[str, list[float]]
    ) -> tuple[Valuation, list[Sequence[float]]]:
        """The valuation, and a column for each of each device's conditions."""
        plant, names = self._plant, list[str]()
        columns: list[Sequence[float]] = []
        for device in (device for device in self._devices if device.CONDITIONS):
            middles_s = ((begin + end) / 2 for begin, end in pairwise(edges_s))
            own = (series[name] for name in plant.series_of[device.name])
            columns += zip(*map(device.conditions, middles_s, *own), strict=True)
            names += device.CONDITIONS
        if plant.is_island:
            return self._island_valuation, columns
        prices = dict(zip(names, columns, strict=True))
        spans_s = [end - begin for begin, end in pairwise(edges_s)]
        valuation = Valuation(plant, prices, spans_s, tracking=self._tracks)
        sold, nudge = (
            names.index("export_price_per_kwh"),
            EXPORT_PREFERENCE * valuation.typical_per_kwh,
        )
        columns[sold] = [price + nudge for price in columns[sold]]
        return valuation, columns

    def _device_parameters(self) -> list[float]:
        """A unit whose work follows the stores' levels is planned as it works at present."""
        for index, member in enumerate(self._fleet.members):
            if member.unit is not self._devices[index]:
                self._parameters[index] = parameter_values(member.unit)
        return [*chain(*self._parameters)]

    def _state(
        self, member: Member, seen: Observation, edges_s: list[float]
    ) -> tuple[int, float, float, list[float], list[float]]:
        """A unit's mode, hold, warmth, availability and starts, as `h2p_plan_inputs` has them."""
        plant, unit, now = self._plant, member.unit, seen.now
        steps = len(edges_s) - 1
        spans_s = list(pairwise(edges_s))
        # A plan shows when a unit draws power, and a step counts if it is ready for most of it.
        ready_s = now.time_s + member.ready_s - now.steady_s
        starting = bool(member.mode) and not member.is_resuming and ready_s > sum(spans_s[0]) / 2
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
        place = list(unit.mode).index(mode)
        return place, held_on_s / HOUR_S, member.warmth, available, max_starts

    def read(self, result: Result) -> Plan:
        made, timeline, available_kw, load_kw, loads_kw, levels, states = self._posed
        whole, units = timeline.whole, self._plant.units

        def columns(name: str, count: int, first: int = 0, end: int = whole) -> list[list[float]]:
            values = result.outputs[name]
            return [values[count * first + i : count * end : count] for i in range(count)]

        try:
            modes = [
                list(map(dict(enumerate(unit.mode)).__getitem__, codes))  # type: ignore[arg-type]
                for unit, codes in zip(units, columns("mode", len(units)), strict=True)
            ]
        except KeyError as error:
            raise RejectedPlanError(f"it names a mode {error} that does not exist") from None
        [gap], stores = result.outputs["gap"], len(levels)
        shown = columns("level", stores + len(self._aims))
        plan = Plan(
            made,
            timeline.edges_s[: whole + 1],
            available_kw[:whole],
            load_kw[:whole],
            [own_kw[:whole] for own_kw in loads_kw],
            modes,
            columns("power_kw", self._actuators),
            columns("value_per_kwh", self._actuators),
            [[now, *later] for now, later in zip(levels, shown, strict=False)],
            aims=dict(zip(self._aims, shown[stores:], strict=True)),
            is_cold=columns("is_cold", len(units) * self._has_states),
            gap=gap if gap >= 0 else None,
        )
        if (end := timeline.to_horizon) > whole:
            plan.prospect = Prospect(
                timeline.edges_s[whole + 1 : end + 1],
                available_kw[whole:end],
                columns("power_kw", self._actuators, whole, end),
                columns("level", len(shown), whole, end)[:stores],
            )
        for group in self._fleet.twins:
            self._take_turns(plan, group, states)
        self._last = plan
        return plan

    def _take_turns(self, plan: Plan, twins: list[int], states: Sequence[object]) -> None:
        """Among identical units in the same state, the least used gets the most work, soonest."""
        tables: list[list[Any]] = [plan.modes, plan.power_kw, plan.value_per_kwh]
        tables += [plan.is_cold] * self._has_states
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
