"""Keeps a checked plan at hand: decides when one is due, submits it, and collects it."""

import math

from firmware_runner.board.solving import Solver, SolverLostError
from firmware_runner.control.plan import Plan
from firmware_runner.control.report import CycleReport
from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.native import Status
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import CLOCK_STEP_S, Now, Observation
from firmware_runner.strategies.planning.checking import PlanChecker, RejectedPlanError
from firmware_runner.strategies.planning.planner import Planner
from plant_model.planning import actuator_names, actuators_of
from plant_model.plant import Plant

# A surprise or a failure brings the next plan forward, but not closer to the last than this.
_SHORTEST_INTERVAL_S = 60.0


class Planning:
    def __init__(
        self, plant: Plant, fleet: Fleet, forecast: Forecast, planner: Planner, solver: Solver
    ) -> None:
        self._plant, self._members, self._forecast = plant, fleet.members, forecast
        self._planner, self._solver, self._checker = planner, solver, PlanChecker(plant)
        firm = plant.exchanges[len(plant.bus_stores) :]
        firm_names = [each.name for exchange in firm for each in actuators_of(exchange)]
        self._is_firm = [name in firm_names for name in actuator_names(plant)]
        self.plan: Plan | None = None
        self.failing = False
        """Whether the last attempt failed, so that `plan` is older than it should be."""
        self.pending = False
        self._asked_s = -math.inf
        self._surprised = False
        self._expected_kw: float | None = None
        self._prices: dict[str, float | None] = {}
        self._available: list[tuple[bool, ...]] = []

    def update(self, seen: Observation, report: CycleReport) -> None:
        self._follow_clock(seen.now)
        if not self.pending and (self._asked_s == -math.inf or self._is_due(seen)):
            self._solver.submit(self._planner.pose(seen), self._plant.controller.solve_deadline_s)
            self.pending, self._surprised, self._asked_s = True, False, seen.now.steady_s
            self._available = self._availability(seen.now)
            self._expected_kw = seen.filtered_kw - seen.load_kw
            self._prices = {name: seen.series.get(name) for name in self._plant.prices}
        if self.pending:
            try:
                self._collect(report)
            except SolverLostError as error:
                report.fallback = str(error)
            except RejectedPlanError as error:
                report.fallback = f"the plan was rejected: {error}"
            if report.fallback:
                self.pending, self.failing = False, True
                self._solver.reset()
            self._follow_clock(seen.now)

    def surprise(self) -> None:
        self._surprised = True

    def hurry(self) -> None:
        """Makes the next plan due at once."""
        self._asked_s = -math.inf

    def _follow_clock(self, now: Now) -> None:
        """When the clock is set, the plan moves with it, and holds until the next is ready."""
        if plan := self.plan:
            step_s = now.time_s - now.steady_s - (plan.made.time_s - plan.made.steady_s)
            if abs(step_s) > CLOCK_STEP_S:
                plan.shift(step_s)
                self.hurry()

    def _availability(self, now: Now) -> list[tuple[bool, ...]]:
        """A new plan is due when a unit is lost or back, and when its rest is over."""
        return [
            (each.available, not each.heard and each.reserved_kw > 0, each.may_run(now))
            for each in self._members
        ]

    def forget(self) -> None:
        """For when the plan no longer describes the plant, as after a spell in the safe state."""
        self.plan, self._asked_s = None, -math.inf

    def _is_due(self, seen: Observation) -> bool:
        settings, plan = self._plant.controller, self.plan
        age_s = seen.now.steady_s - self._asked_s + 1e-3
        if age_s >= 60 * settings.replan_min:
            return True
        if self._available != self._availability(seen.now):
            return True
        if age_s < _SHORTEST_INTERVAL_S:
            return False
        step = plan.step_at(seen.now.time_s) if plan else None
        if plan is None or step is None or self.failing or self._surprised:
            return True
        if self._has_unforeseen_price(seen):
            return True
        return self._has_strayed(plan, step, seen)

    def _has_unforeseen_price(self, seen: Observation) -> bool:
        changed = (name for name, x in self._prices.items() if seen.series.get(name, x) != x)
        return not all(map(self._forecast.knows, changed))

    def _has_strayed(self, plan: Plan, step: int, seen: Observation) -> bool:
        """The power is far from the plan's and from what it was then, or a store is nearly out."""
        plant, net_kw = self._plant, seen.filtered_kw - seen.load_kw
        expected_kw = (plan.available_kw[step] - plan.load_kw[step], self._expected_kw or 0.0)
        usable_kw = plant.unit_intake_kw + sum(
            each.limits_kw[1] for each in plant.exchanges[: len(plant.bus_stores)]
        )
        strays_kw = (abs(min(net_kw, usable_kw) - min(kw, usable_kw)) for kw in expected_kw)
        if min(strays_kw) > plant.controller.replan_deviation * plant.unit_rating_kw:
            # A grid takes up a passing cloud, so there the plan can wait and see.
            is_fresh = seen.now.steady_s - self._asked_s < plant.controller.plan_step_s / 3
            if not (is_fresh and self._is_taken_up(plan, step, net_kw)):
                return True
        for index, store in enumerate(plant.planned_stores):
            planned, level = plan.level_at(index, step, seen.now.time_s), seen.levels[store.name]
            if planned - level > max(level - store.minimum, 1e-3 * store.capacity):
                return True
        return False

    def _is_taken_up(self, plan: Plan, step: int, net_kw: float) -> bool:
        plant, planned_kw = self._plant, zip(self._is_firm, plan.power_kw, strict=True)
        left_kw = net_kw - sum(row[step] for is_firm, row in planned_kw if not is_firm)
        return not plant.is_island and -plant.firm_supply_kw <= left_kw <= plant.firm_intake_kw

    def _collect(self, report: CycleReport) -> None:
        result = self._solver.collect()
        if result is None:
            return
        report.solve_ms[self._planner.solver_name] = 1000 * result.elapsed_s
        if result.status is not Status.SOLVED:
            report.fallback = f"the solver stopped: {result.status.name.lower().replace('_', ' ')}"
            return
        plan = self._planner.read(result)
        self._checker.check(plan)
        report.plan_gap = plan.gap
        self.plan, self.pending, self.failing = plan, False, False
