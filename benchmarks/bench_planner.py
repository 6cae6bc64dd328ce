"""The fleet planner beside CPLEX, how it grows, and a year of `simulate`."""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.fleets import fleet_plant, planner_of, pose, random_unit
from benchmarks.peers.hindsight import most_net_hydrogen_kg
from benchmarks.peers.linearised_miqp import SETTINGS, solve_miqp
from benchmarks.timing import best_time_s, print_table
from h2pilot.inputs import load_inputs, synthetic_inputs
from h2pilot.plants import open_plant

HOURS = 24
MEASURED_YEAR = Path(__file__).parents[2] / "shared/data/power/offshore_six_2016.csv"


def days_of_power_kw(plant, count):
    """Days from all through a year, measured if the data are at hand."""
    if MEASURED_YEAR.exists():
        inputs = load_inputs([MEASURED_YEAR], plant)
    else:
        inputs = synthetic_inputs(plant, None, 365 * 86400, 3600)
    print(f"\nPower: {inputs.label}")
    year_kw = plant.with_available_power(inputs.series).columns["available_kw"]
    firsts = range(0, len(year_kw) - HOURS, len(year_kw) // count + 1)
    return [list(year_kw[first : first + HOURS]) for first in firsts]


def already_running(plant, power_kw):
    """The pattern that a plan would have arrived in."""
    modes = planner_of(plant).solve(pose(plant, [power_kw] * HOURS)).outputs["mode"]
    return [int(mode) for mode in modes[: len(plant.units)]]


def plan_times_s(plant, cases):
    """From Python, so with packing the inputs and unpacking the outputs."""
    solver = planner_of(plant)
    posed = [pose(plant, *case) for case in cases]
    return [best_time_s(lambda inputs=inputs: solver.solve(inputs)) for inputs in posed]


def beside_cplex(six, days_kw):
    # As in `economic`, a start costs a quarter hour of what the unit is worth.
    switching = [unit.tracking_weight * unit.tracking_target_nm3_h**2 / 8 for unit in six.units]
    tracking = open_plant(
        "offshore-six",
        [
            "controller.strategy=tracking",
            f"controller.tracking_horizon_h={HOURS}",
            f"electrolyzer.large.tracking_switch_weight={switching[:3]}",
            f"electrolyzer.small.tracking_switch_weight={switching[3:]}",
        ],
    )
    cases = [(day_kw, already_running(six, day_kw[0])) for day_kw in days_kw]
    peers_s = {
        f"CPLEX, {name}": [
            min(solve_miqp(tracking.units, *case, settings) for _ in range(2)) for case in cases
        ]
        for name, settings in SETTINGS.items()
    }
    median_s, worst_s = (min(map(measure, peers_s.values())) for measure in (median, max))
    times_s = peers_s | {
        "h2pilot, the same objective": plan_times_s(tracking, cases),
        "h2pilot, `economic`": plan_times_s(six, cases),
    }
    *_, economic_s = times_s.values()
    print_table(
        f"Six units, 24 h, {len(cases)} days; ratios to CPLEX's best",
        ["Solver", "Median, ms", "Worst, ms", "Times faster, median", "Times faster, worst"],
        [
            [
                name,
                f"{1e3 * median(each):.3f}",
                f"{1e3 * max(each):.3f}",
                f"{median_s / median(each):.3g}",
                f"{worst_s / max(each):.3g}",
            ]
            for name, each in times_s.items()
        ],
    )
    return median(economic_s)


def large_fleets(six, days_kw, six_s):
    rows = []
    for count in (12, 60):
        rng = random.Random(count)
        plant = fleet_plant([random_unit(rng) for _ in range(count)])
        scale = plant.unit_rating_kw / six.unit_rating_kw
        scaled_kw = [[scale * power_kw for power_kw in day_kw] for day_kw in days_kw]
        plan_s = median(plan_times_s(plant, [(day_kw,) for day_kw in scaled_kw]))
        gaps = [
            1
            + planner_of(plant).solve(pose(plant, day_kw)).objective
            / most_net_hydrogen_kg(plant.units, day_kw)
            for day_kw in scaled_kw[:: len(scaled_kw) // 6]
        ]
        rows.append(
            [
                count,
                f"{1e3 * plan_s:.2f}",
                f"{plan_s / six_s:.0f}",
                f"{max(gaps):.3%} of {len(gaps)} days",
            ]
        )
    print_table(
        "Dissimilar units, 24 h",
        ["Units", "Median, ms", "Times the six-unit time", "Most below the MILP's bound"],
        rows,
    )


def identical_fleets(six, days_kw):
    rows = []
    for count in (4, 200):
        plant = fleet_plant([random_unit(random.Random(0)) | {"count": count}])
        scale, solver = plant.unit_rating_kw / six.unit_rating_kw, planner_of(plant)
        cases = [([scale * power_kw for power_kw in day_kw],) for day_kw in days_kw]
        posed = [pose(plant, *case) for case in cases]
        in_c_s = [min(solver.solve(inputs).elapsed_s for _ in range(5)) for inputs in posed]
        rows.append(
            [count, *(f"{1e3 * median(x):.3f}" for x in (in_c_s, plan_times_s(plant, cases)))]
        )
    print_table("Identical units, 24 h; medians", ["Units", "In C, ms", "From Python, ms"], rows)


def year_of_simulate():
    rows = []
    for example, forecast in (
        ("offshore", "perfect"),
        ("offshore-six", "perfect"),
        ("offshore-six", "persistence"),
    ):
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "h2pilot", "simulate", example, "--forecast", forecast]
            subprocess.run([*command, "--duration", "1h"], check=True, capture_output=True)
            began_s = time.perf_counter()
            subprocess.run(
                [*command, "--duration", "366d", "--out", out], check=True, capture_output=True
            )
            rows.append([example, forecast, f"{time.perf_counter() - began_s:.1f}"])
    print_table(
        "A year of `simulate`, the whole command with its report",
        ["Plant", "Forecast", "Seconds"],
        rows,
    )


if __name__ == "__main__":
    six = open_plant("offshore-six")
    days_kw = days_of_power_kw(six, 100)
    large_fleets(six, days_kw, beside_cplex(six, days_kw))
    identical_fleets(six, days_kw)
    year_of_simulate()
