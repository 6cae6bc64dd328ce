"""The control cycle. `simulate` and the board run this same code; only the I/O differs."""

from collections.abc import Mapping

from firmware_runner.board.solving import Solver
from firmware_runner.control.dispatch import Dispatcher, Setpoints
from firmware_runner.control.probing import OfferProbe, probes
from firmware_runner.control.report import CycleReport
from firmware_runner.control.safe_state import SafeStatePolicy
from firmware_runner.control.target import Target
from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.sensing.doubt import Doubt
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Image, Now, Observation, Observer
from firmware_runner.strategies.phased import PhasedPlanner, PhasedPlanning, PhasedReader
from firmware_runner.strategies.planning.plan import Plan, PlanReader
from firmware_runner.strategies.planning.planner import RollingPlanner
from firmware_runner.strategies.planning.replanning import Planning
from firmware_runner.strategies.rule_based.ladder import Ladder
from firmware_runner.strategies.rule_based.priority import Priority
from firmware_runner.strategies.rule_based.rules import Rules
from firmware_runner.strategies.short_term.refining import ShortTerm
from plant_model.consistency import WITHOUT_SOLVER
from plant_model.plant import Plant
from plant_model.settings.phases import PHASED_STRATEGIES
from plant_model.short_term import SOLVER_NAME, suits_short_term

_RULES: dict[str, type[Rules | Ladder]] = {"ladder": Ladder, "priority": Priority}


class Controller:
    def __init__(
        self, plant: Plant, cycle_s: float, forecast: Forecast, solvers: Mapping[str, Solver]
    ) -> None:
        self._plant, self._cycle_s, self._forecast = plant, cycle_s, forecast
        self.fleet = Fleet(plant, cycle_s)
        self._observer = Observer(plant)
        self._doubt = Doubt(plant, self.fleet) if plant.stores else None
        self._probe = OfferProbe(plant, cycle_s) if probes(plant, cycle_s) else None
        self._safe_state = SafeStatePolicy(plant, self.fleet, cycle_s)
        self.paused = self._has_begun = False
        self.trusts_time = True
        self.seen: Observation | None = None
        self._awaits_price = "price_per_kwh" in plant.series_defaults
        self._rules = _RULES.get(plant.controller.strategy, Rules)(plant, self.fleet, cycle_s)
        self._dispatcher = Dispatcher(plant, self.fleet, cycle_s)
        self._reader = PlanReader(plant, self.fleet)
        self.planning: Planning | None = None
        if plant.controller.strategy in PHASED_STRATEGIES:
            phased = PhasedPlanner(plant, self.fleet, forecast)
            self.planning = PhasedPlanning(plant, self.fleet, phased, solvers[phased.solver_name])
            self._reader = PhasedReader(plant, self.fleet, cycle_s)
        elif plant.controller.strategy not in WITHOUT_SOLVER:
            planner = RollingPlanner(plant, self.fleet, forecast, cycle_s)
            self.planning = Planning(plant, self.fleet, planner, solvers[planner.solver_name])
        self._short_term: ShortTerm | None = None
        if SOLVER_NAME in solvers and suits_short_term(plant, cycle_s):
            self._short_term = ShortTerm(plant, self.fleet, solvers[SOLVER_NAME], cycle_s)

    def cycle(
        self, now: Now, image: Image, patient: bool = False
    ) -> tuple[dict[str, float], CycleReport]:
        """From measurements to commands, both by `device.channel`.

        If `patient`, it gives no command before it has once had the measurements that it needs.
        """
        report = CycleReport()
        self.fleet.observe(now, image)
        if self._probe:
            image = {**image, **self._probe.offers(now.steady_s, image)}
        self.seen = seen = self._observer.observe(now, image)
        seen.reserved_kw = self.fleet.reserved_kw
        if self._doubt:
            seen.doubts = self._doubt.margins(seen)
        if not seen.missing and self.trusts_time:
            self._forecast.observe(seen)
        if self.paused:
            report.basis = "paused"
            return self.make_safe(now), report
        if patient and seen.missing and not self._has_begun:
            report.basis, report.reason = "holding", f"no reading of {', '.join(seen.missing)}"
            return {}, report
        self._has_begun = True
        if reason := self._safe_state.reason(seen):
            report.basis, report.reason = "safe state", reason
            report.notes.append(reason)
            return self.make_safe(now, seen), report
        setpoints = self._dispatcher.fit(self._target(seen, report), seen)
        for name, reason in setpoints.forced_stops.items():
            report.notes.append(f"{name} stopped: {reason}")
            if self.planning:
                self.planning.surprise()
        if self._probe:
            self._probe.note(setpoints, seen)
        return self._command(now, setpoints, seen.offers_kw), report

    def make_safe(self, now: Now, seen: Observation | None = None) -> dict[str, float]:
        """The commands of the plant file's safe state. Without `seen`, every unit is off."""
        if self.planning:
            self.planning.forget()
        if self._probe:
            self._probe.forget()
        sources = self._plant.sources
        commands = self._command(now, self._safe_state.setpoints(seen), [0.0] * len(sources))
        if self._plant.safe_state.sources == "zero":
            commands |= {f"{source.name}.limit_kw": 0.0 for source in sources}
        return commands

    def _why_no_plan(self, seen: Observation) -> str:
        if not self.trusts_time:
            return "the time of day is not known"
        self._awaits_price = self._awaits_price and "price_per_kwh" not in seen.series
        return "no market price is known yet" if self._awaits_price else ""

    def _target(self, seen: Observation, report: CycleReport) -> Target:
        """From the plan; failing that from the last good plan, and then from the rules."""
        report.reason = self._why_no_plan(seen) if self.planning else ""
        if planning := None if report.reason else self.planning:
            planning.update(seen, report)
            plan = planning.plan
            if plan and (step := plan.step_at(seen.now.time_s)) is not None:
                report.basis = "last good plan" if planning.failing else "plan"
                report.planned = self._foreseen(plan, step, seen.now)
                target = self._reader.target(plan, step, seen)
                if self._short_term:
                    planned_modes = target.modes
                    target = self._short_term.refine(target, seen, report)
                    if target.modes != planned_modes:
                        planning.surprise()
                return target
        report.basis, target = "rules", self._rules.target(seen)
        if planning and planning.pending and not planning.failing:
            report.basis = "holding"  # the first plan is on its way: start and stop nothing
            target.modes = [member.mode for member in self.fleet.members]
            target.unit_kw = [member.power_kw for member in self.fleet.members]
        return target

    def _foreseen(self, plan: Plan, step: int, now: Now) -> dict[str, float]:
        foreseen = {"available_kw": plan.available_kw[step]}
        for unit, powers_kw in zip(self._plant.units, plan.power_kw, strict=False):
            foreseen[f"{unit.name}.power_kw"] = powers_kw[step]
        for index, store in enumerate(self._plant.planned_stores):
            level = plan.level_at(index, step, now.time_s + self._cycle_s)
            foreseen[store.channel] = level / store.level_per_reading
        return foreseen

    def _command(self, now: Now, setpoints: Setpoints, offers_kw: list[float]) -> dict[str, float]:
        plant, commands, loads = self._plant, {}, []
        if self._short_term:
            self._short_term.storage_kw = setpoints.storage_kw
        for member, mode, power_kw in zip(
            self.fleet.members, setpoints.modes, setpoints.unit_kw, strict=True
        ):
            member.record(now, mode, power_kw)
            name = member.unit.name
            commands[f"{name}.mode"] = float(mode)
            commands[f"{name}.load"] = load = member.unit.load_at(mode, power_kw)
            loads.append(load)
            if power_kw and (alone := member.unit.alone) is not member.unit:
                power_kw = alone.mode[mode].flow(load).power_kw  # without the compressor's share
            commands[f"{name}.setpoint_kw"] = power_kw
        if self._doubt:
            self._doubt.commanded(loads, setpoints.storage_kw)
        for storage, power_kw in zip(plant.storages, setpoints.storage_kw, strict=True):
            commands[f"{storage.name}.setpoint_kw"] = power_kw
        # Off grid the sources curtail themselves. With a grid, they must be told to.
        cut = 0.0
        if plant.grid:
            commands[f"{plant.grid.name}.setpoint_kw"] = setpoints.grid_kw
            cut = setpoints.curtailed_kw / (sum(offers_kw) or 1.0)
        for source, offer_kw in zip(plant.sources, offers_kw, strict=True):
            free_kw = max(source.rated_power_kw, offer_kw)
            commands[f"{source.name}.limit_kw"] = (1 - cut) * offer_kw if cut > 1e-4 else free_kw
        return commands
