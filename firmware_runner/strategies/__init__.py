"""The strategies that can be handed to the cycle. `plant_model.strategies` says what each fits."""

import math
from collections.abc import Callable, Mapping

from firmware_runner.board.solving import Solver
from firmware_runner.control.controller import Controller
from firmware_runner.control.strategy import Strategy
from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.forecasting.scorecard import Scorecard
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.strategies.phased import supervisor
from firmware_runner.strategies.phased.following import PhasedPlanning, PhasedReader
from firmware_runner.strategies.phased.planner import PhasedPlanner
from firmware_runner.strategies.planned import Planned
from firmware_runner.strategies.planning.planner import RollingPlanner
from firmware_runner.strategies.planning.reading import PlanReader
from firmware_runner.strategies.planning.replanning import Planning
from firmware_runner.strategies.rule_based.ladder import Ladder
from firmware_runner.strategies.rule_based.priority import Priority
from firmware_runner.strategies.rule_based.rules import Rules
from firmware_runner.strategies.short_term.refining import ShortTerm
from plant_model.plant import Plant
from plant_model.short_term import SOLVER_NAME, suits_short_term

Solvers = Mapping[str, Solver]
Maker = Callable[[Plant, Fleet, float, Forecast, Solvers], Strategy]


def _rolling(
    plant: Plant, fleet: Fleet, cycle_s: float, forecast: Forecast, solvers: Solvers
) -> Strategy:
    scorecard = Scorecard(plant, forecast) if forecast.ends_s == math.inf else None
    planner = RollingPlanner(plant, fleet, forecast, cycle_s, scorecard)
    planning = Planning(plant, fleet, forecast, planner, solvers[planner.solver_name])
    short_term = None
    if SOLVER_NAME in solvers and suits_short_term(plant, cycle_s):
        short_term = ShortTerm(plant, fleet, solvers[SOLVER_NAME], cycle_s)
    reader = PlanReader(plant, fleet, cycle_s)
    return Planned(plant, fleet, cycle_s, planning, reader, short_term, scorecard)


def _phased(phases: supervisor.Supervisor) -> Maker:
    def make(
        plant: Plant, fleet: Fleet, cycle_s: float, forecast: Forecast, solvers: Solvers
    ) -> Strategy:
        planner = PhasedPlanner(plant, fleet, forecast, phases)
        planning = PhasedPlanning(plant, fleet, forecast, planner, solvers[planner.solver_name])
        return Planned(plant, fleet, cycle_s, planning, PhasedReader(plant, fleet, cycle_s))

    return make


def _rule_based(kind: type[Rules | Ladder]) -> Maker:
    return lambda plant, fleet, cycle_s, forecast, solvers: kind(plant, fleet, cycle_s)


MAKERS: dict[str, Maker] = {
    "economic": _rolling,
    "tracking": _rolling,
    "single-phase": _phased(supervisor.single_phase),
    "variable-window": _phased(supervisor.variable_window),
    "fixed-window": _phased(supervisor.fixed_window),
    "hybrid": _phased(supervisor.single_phase),
    "three-phase": _phased(supervisor.three_phases),
    "ladder": _rule_based(Ladder),
    "priority": _rule_based(Priority),
    "rules": _rule_based(Rules),
}


def make_controller(
    plant: Plant, cycle_s: float, forecast: Forecast, solvers: Solvers
) -> Controller:
    """The cycle, with the plant file's strategy."""
    fleet = Fleet(plant, cycle_s)
    strategy = MAKERS[plant.controller.strategy](plant, fleet, cycle_s, forecast, solvers)
    return Controller(plant, cycle_s, fleet, forecast, strategy)
