"""Carries out a run, in memory or over Modbus."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from firmware_runner.board.solving import InlineSolver
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.strategies import make_controller
from h2pilot.report import Run
from h2pilot.runs.setup import Setup
from h2pilot.runs.summary import totals
from hil.in_memory import InMemoryPilot
from hil.loop import Pilot, run_loop
from hil.simulation import SimulatedPlant
from plant_model.units import HOUR_S, format_time

Progress = Callable[[int], None]


def _quiet(steps_done: int) -> None:
    pass


def simulate(
    setup: Setup, progress: Progress = _quiet, solver: type[InlineSolver] = InlineSolver
) -> Run:
    from codegen.solvers import build_solvers

    plant, cycle_s = setup.plant, setup.timing.cycle_s
    built = build_solvers(plant, setup.options.backend)
    solvers = {each.name: solver(built.library, each) for each in built.interfaces if built.library}
    controller = make_controller(
        plant, cycle_s, make_forecast(plant, cycle_s, setup.known_forecast), solvers
    )
    return run_with(InMemoryPilot(controller, setup.timing), setup, "simulate", progress)


def run_bundle(
    setup: Setup, bundle: Path, transport: str = "tcp", progress: Progress = _quiet
) -> Run:
    from hil.over_modbus import ModbusPilot

    with ModbusPilot(setup.plant, bundle, setup.timing, setup.known_forecast, transport) as pilot:
        return run_with(pilot, setup, "hil", progress)


def serve(setup: Setup, transport: str, where: dict[str, Any], say: Callable[[str], None]) -> Run:
    """The rig alone. `where` holds its host, port and serial ports."""
    from hil.modbus import RigServer
    from hil.serving import ServingPilot

    with RigServer(setup.plant, transport, **where) as server:
        say("\n".join([*server.register_map(), "", "For the board's plant file:"]))
        for name, bus in server.buses.items():
            say(f"  bus.{name} is on {bus.endpoint}")
        say(f"Serving {setup.plant.name} on {setup.inputs.label}. Ctrl-C ends the run.")
        return run_with(ServingPilot(setup.plant, server, setup.timing, say), setup, "serve")


def run_with(pilot: Pilot, setup: Setup, mode: str, progress: Progress = _quiet) -> Run:
    plant, timing, options = setup.plant, setup.timing, setup.options
    simulated = SimulatedPlant(plant, setup.inputs.series, timing.step_s, timing.reaction_s)
    trace = run_loop(simulated, pilot, timing, progress)
    of_contracts, remarks = simulated.contracts.close(simulated.ledger, trace.columns)
    if (books := simulated.contracts.books).hours:
        trace = replace(trace, hourly_ledger="".join([books.header, *books.hours]))
    summary = {
        "plant": plant.name,
        "mode": mode,
        "strategy": plant.controller.strategy,
        "forecast": options.forecast,
        "backend": options.backend,
        "input": setup.inputs.label,
        "synthetic": setup.inputs.synthetic,
        "start": format_time(timing.start_s),
        "duration_h": len(trace) * timing.step_s / HOUR_S,
        "cycle_s": timing.cycle_s,
        **totals(simulated, trace, setup.rates),
        **of_contracts,
        "input_quality": setup.inputs.quality,
        "notes": [*setup.notes, *remarks],
    }
    return Run(plant, trace, summary, plant.controller.strategy)
