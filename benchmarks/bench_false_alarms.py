"""Whether the cross-checks trouble a healthy plant whose meters are noisy and late.

Each example runs at the board's cycle, with and without them:

    python -m benchmarks.bench_false_alarms [HOURS [EXAMPLE ...]]
"""

import logging
import sys

from benchmarks.timing import print_table
from codegen.solvers import build_solvers
from firmware_runner.board.solving import InlineSolver
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from h2pilot.examples import EXAMPLES
from h2pilot.plants import open_plant
from h2pilot.runs.setup import RunOptions, set_up
from hil.simulation import SimulatedPlant

ERRORS = ["power_noise=0.02", "meter_lag_s=3", "efficiency_error=0.1"]
JUNE_MORNING_S = 1_780_293_600.0


def run(example, hours, has_checks):
    """The alarms that were raised, and the number of starts."""
    plant = open_plant(example, [f"simulation.{each}" for each in ERRORS])
    cycle_s = plant.controller.cycle_s
    setup = set_up(plant, RunOptions(start_s=JUNE_MORNING_S, duration_s=3600 * hours))
    built = build_solvers(plant, "casadi")
    solvers = {each.name: InlineSolver(built.library, each) for each in built.interfaces}
    controller = make_controller(plant, cycle_s, make_forecast(plant, cycle_s), solvers)
    controller.witness = controller.witness if has_checks else None
    simulated = SimulatedPlant(plant, setup.inputs.series, cycle_s, 0.0)
    alarms, before = [], {}
    for cycle in range(round(3600 * hours / cycle_s)):
        time_s = JUNE_MORNING_S + cycle * cycle_s
        commands, _ = controller.cycle(Now(time_s, time_s), simulated.measure(time_s))
        simulated.advance(time_s, commands)
        active = controller.witness.alarms if has_checks else {}
        active |= {x.unit.name: x.left_off_why for x in controller.fleet.members if x.left_off_why}
        alarms += [f"{subject}: {active[subject]}" for subject in active.keys() - before.keys()]
        before = active
    return alarms, sum(each.starts for each in simulated.units)


def main(hours="6", *examples):
    logging.disable()
    rows, raised = [], []
    for example in examples or EXAMPLES:
        (alarms, starts), (_, plain_starts) = (run(example, float(hours), on) for on in (1, 0))
        rows.append([example, str(len(alarms)), str(starts), str(plain_starts)])
        raised += [f"{example}: {alarm}" for alarm in alarms[:3]]
    header = ["Example", "Alarms", "Starts", "Starts without the checks"]
    print_table(f"Healthy plants, for {hours} h", header, rows)
    print(*raised, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
