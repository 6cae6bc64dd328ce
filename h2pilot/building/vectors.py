"""Test vectors: what each solver is asked in a few short, fixed runs, and what it answers here."""

from pathlib import Path
from typing import Any

from firmware_runner.board.solving import InlineSolver
from firmware_runner.native import Interface, NativeSolver, Status, Values
from h2pilot.inputs import synthetic_inputs
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, Setup
from hil.loop import Timing
from plant_model.plant import Plant
from plant_model.units import DAY_S, HOUR_S

_START_HOURS = (4, 12, 20)
_CYCLES = 15


def record_vectors(plant: Plant, backend: str) -> dict[str, list[dict[str, Any]]]:
    """Each solver's last question of each run. The forecast is whole, as a board's at its best."""
    settings = plant.controller
    duration_s = 2 * DAY_S + settings.horizon_h * HOUR_S
    inputs = synthetic_inputs(plant, None, duration_s, settings.plan_step_s)
    forecast = plant.with_available_power(inputs.series)
    last: dict[str, dict[str, Any]] = {}

    class Recorder(InlineSolver):
        def __init__(self, library: Path, interface: Interface) -> None:
            super().__init__(library, interface)
            self._setup = library, interface

        def submit(self, inputs: Values, deadline_s: float) -> None:
            super().submit(inputs, 0.0)  # a deadline would make the run depend on the machine
            asked = {name: list(values) for name, values in inputs.items()}
            if (result := NativeSolver(*self._setup).solve(asked)).status is Status.SOLVED:
                last[self._setup[1].name] = {
                    "inputs": asked,
                    "status": result.status.name,
                    "objective": result.objective,
                    "outputs": result.outputs,
                }

    vectors: dict[str, list[dict[str, Any]]] = {}
    for hour in _START_HOURS:
        start_s = inputs.series.start_s + hour * HOUR_S
        timing = Timing(start_s, _CYCLES, settings.cycle_s, settings.cycle_s)
        setup = Setup(plant, RunOptions(backend=backend), inputs, timing, forecast, [])
        simulate(setup, solver=Recorder)
        for name in sorted(last):
            vectors.setdefault(name, []).append(last.pop(name))
    return vectors
