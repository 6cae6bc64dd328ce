"""A solar day as the runner poses it, and as the dissertation states it for other solvers."""

import ocp
from benchmarks.peers.nlp import LEAN_IPOPT, through_casadi
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Now, Observer
from firmware_runner.strategies.phased.planner import PhasedPlanner
from firmware_runner.strategies.phased.supervisor import single_phase
from hil.simulation import SimulatedPlant
from ocp.phased import SymbolicUnit, add_tank
from ocp.toolbox.transcription import transcribe
from plant_model.planning import parameter_values


def posed(plant, series, time_s):
    """The solver's inputs for the rest of the day, under a perfect forecast."""
    now, image = Now(time_s, 0.0), SimulatedPlant(plant, series, 60, 0).measure(time_s)
    fleet, seen = Fleet(plant, 60), Observer(plant, 60).observe(now, image)
    forecast = make_forecast(plant, 60, series.between(time_s, time_s + 86400))
    fleet.observe(now, image, seen.levels)
    forecast.observe(seen)
    return PhasedPlanner(plant, fleet, forecast, single_phase).pose(seen)


def trimmed(inputs, without=()):
    """The number of segments in use, and the inputs for a mesh of just those."""
    room, used = len(inputs["day.lengths"]), sum(map(bool, inputs["day.lengths"]))
    return used, {
        name: values[(room - used) * (len(values) // room) :] if name.startswith("day.") else values
        for name, values in inputs.items()
        if name not in ("day.other_mode", *without)
    }


def single_phase_problem(unit):
    """The dissertation's eq. 40, with neither modes nor soft limits."""
    problem = ocp.Problem()
    symbolic = SymbolicUnit(unit, problem.parameter("unit", size=len(parameter_values(unit))))
    producing = symbolic.modes[1]
    day = problem.phase("day", run_time_lengths=True)
    load = day.control("load", lower=producing.min_load, upper=1, kind="discontinuous")
    power, made = symbolic.shares(producing, load)
    gained = day.state("gained", initial=0, lower=day.series("floor"), upper=day.series("ceiling"))
    day.derivative(gained, made - day.series("demand", kind="constant"))
    problem.minimize(day.integral((power - day.series("supply", kind="discontinuous")) ** 2))
    return problem


def hybrid_problem(unit, published):
    """The dissertation's binary variable bounds the current (its eq. 42). Otherwise it weighs the
    two modes' costs: the optimum is the same, and the relaxation is far tighter."""
    problem = ocp.Problem()
    symbolic = SymbolicUnit(unit, problem.parameter("unit", size=len(parameter_values(unit))))
    _, producing, standby = symbolic.modes
    day = problem.phase("day", run_time_lengths=True)
    supply = day.series("supply", kind="discontinuous")
    active = day.control("active", lower=0, upper=1, guess=1, integer=True)
    least = standby.min_load if published else producing.min_load
    load = day.control("load", lower=least, upper=1, kind="discontinuous")
    power, made = symbolic.shares(producing, load)
    cost = (power - supply) ** 2
    if published:
        day.subject_to(load >= least + active * (producing.min_load - least))
        day.subject_to(load <= least + active * (1 - least))
    else:
        resting, _ = symbolic.shares(standby, standby.min_load)
        cost = active * cost + (1 - active) * (resting - supply) ** 2
    problem.minimize(day.integral(cost + add_tank(day, active * made)))
    return problem


def branch_and_bound(unit, inputs, *, published=False, gap=0.0):
    """A run of Bonmin, which may stop at this relative gap."""
    segments, given = trimmed(inputs, without=("day.mode", "day.most_load"))
    transcription = transcribe(hybrid_problem(unit, published), segments)
    problem, integers = transcription.stagewise, set(transcription.integers()["day.active"])
    return through_casadi(
        problem,
        transcription.stagewise_inputs(given),
        "bonmin",
        LEAN_IPOPT | {"algorithm": "B-BB", "allowable_fraction_gap": gap},
        discrete=[index in integers for index in range(problem.outputs["variables"])],
    )
