"""A strategy that follows a plan; failing that the last good plan, and then the rules."""

from firmware_runner.control.plan import Plan
from firmware_runner.control.report import CycleReport
from firmware_runner.control.strategy import Strategy
from firmware_runner.control.target import Setpoints, Target
from firmware_runner.forecasting.scorecard import Scorecard
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Now, Observation
from firmware_runner.strategies.planning.reading import PlanReader
from firmware_runner.strategies.planning.replanning import Planning
from firmware_runner.strategies.rule_based.rules import Rules
from firmware_runner.strategies.short_term.refining import ShortTerm
from plant_model.plant import Plant


class Planned(Strategy):
    def __init__(
        self,
        plant: Plant,
        fleet: Fleet,
        cycle_s: float,
        planning: Planning,
        reader: PlanReader,
        short_term: ShortTerm | None = None,
        scorecard: Scorecard | None = None,
    ) -> None:
        self.scorecard = scorecard
        self._plant, self._members, self._cycle_s = plant, fleet.members, cycle_s
        self._planning, self._reader, self._short_term = planning, reader, short_term
        self._rules = Rules(plant, fleet, cycle_s)
        self._awaited_prices = set(plant.prices)

    @property
    def plan(self) -> Plan | None:
        return self._planning.plan

    @property
    def is_failing(self) -> bool:
        return self._planning.failing

    def target(self, seen: Observation, report: CycleReport) -> Target:
        planning, report.reason = self._planning, self._why_no_plan(seen)
        if report.reason:
            return self._rules.target(seen, report)
        if self.scorecard:
            self.scorecard.observe(seen)
        planning.update(seen, report)
        plan = planning.plan
        if plan and (step := plan.step_at(seen.now.time_s)) is not None:
            return self._follow(plan, step, seen, report)
        target = self._rules.target(seen, report)
        if planning.pending and not planning.failing:
            report.basis = "holding"  # the first plan is on its way: start and stop nothing
            target.modes = [member.mode for member in self._members]
            target.unit_kw = [member.power_kw for member in self._members]
        return target

    def carried_out(self, setpoints: Setpoints) -> None:
        if setpoints.surprises:
            self._planning.surprise()
        if self._short_term:
            self._short_term.storage_kw = setpoints.exchange_kw

    def forget(self) -> None:
        self._planning.forget()

    def hurry(self) -> None:
        self._planning.hurry()

    def _why_no_plan(self, seen: Observation) -> str:
        if not seen.trusts_time:
            return "the time of day is not known"
        self._awaited_prices.difference_update(seen.series)
        return "no market price is known yet" if self._awaited_prices else ""

    def _follow(self, plan: Plan, step: int, seen: Observation, report: CycleReport) -> Target:
        report.basis = "last good plan" if self.is_failing else "plan"
        report.planned = self._foreseen(plan, step, seen.now)
        target = self._reader.target(plan, step, seen)
        if not self._short_term:
            return target
        refined = self._short_term.refine(target, seen, report)
        if refined.modes != target.modes:
            self._planning.surprise()
        return refined

    def _foreseen(self, plan: Plan, step: int, now: Now) -> dict[str, float]:
        foreseen = {"available_kw": plan.available_kw[step]}
        for unit, powers_kw in zip(self._plant.units, plan.power_kw, strict=False):
            foreseen[f"{unit.name}.power_kw"] = powers_kw[step]
        for index, store in enumerate(self._plant.planned_stores):
            level = plan.level_at(index, step, now.time_s + self._cycle_s)
            foreseen[store.channel] = level / store.level_per_reading
        return foreseen | self.scorecard.foreseen() if self.scorecard else foreseen
