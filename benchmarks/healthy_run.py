"""One run of bench_false_alarms.py. It needs only the standard library, so PyPy can run it.

python -m benchmarks.healthy_run BUNDLE INPUT.csv HOURS checked|plain
"""

import json
import logging
import sys
from pathlib import Path

from firmware_runner.board.bundle import open_bundle
from firmware_runner.board.solving import InlineSolver
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from hil.simulation import SimulatedPlant
from plant_model.plain_csv import read_plain_csv
from plant_model.series import Series
from plant_model.units import HOUR_S


class _Repeating(Series):
    def index(self, time_s: float) -> int:
        return super().index(time_s) % len(self)


def run(folder: Path, inputs: Path, hours: float, has_checks: bool) -> tuple[list[str], int]:
    """The alarms that the checks raised, and the number of starts."""
    bundle = open_bundle(folder)
    plant, cycle_s = bundle.plant, bundle.plant.controller.cycle_s
    read = read_plain_csv(inputs, plant.series_by_heading)
    series = _Repeating(read.start_s, read.step_s, read.columns)
    solvers = {each.name: InlineSolver(bundle.library, each) for each in bundle.solvers}
    controller = make_controller(plant, cycle_s, make_forecast(plant, cycle_s), solvers)
    witness = controller.witness = controller.witness if has_checks else None
    simulated = SimulatedPlant(plant, series, cycle_s, 0.0)
    alarms, before = list[str](), dict[str, str]()
    for cycle in range(round(HOUR_S * hours / cycle_s)):
        time_s = series.start_s + cycle * cycle_s
        commands, _ = controller.cycle(Now(time_s, time_s), simulated.measure(time_s))
        simulated.advance(time_s, commands)
        active = witness.alarms if witness else {}
        active |= {x.unit.name: x.left_off_why for x in controller.fleet.members if x.left_off_why}
        alarms += [f"cycle {cycle}, {key}: {active[key]}" for key in active.keys() - before.keys()]
        before = active
    return alarms, sum(each.starts for each in simulated.units)


if __name__ == "__main__":
    logging.disable()
    folder, inputs, hours, kind = sys.argv[1:]
    print(json.dumps(run(Path(folder), Path(inputs), float(hours), kind == "checked")))
