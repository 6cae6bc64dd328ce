"""The solar strategies beside Ipopt, fatrop, acados and Bonmin, and a year of `hybrid`.

Our solver is the one in a bundle, with soft limits and room for a longer day. The peers get the
plain problem on just the segments in use. Every solve is from a cold start, and every time is the
solver's own. `--long` adds the year at one-minute cycles.

Ipopt, fatrop and acados have the settings of `bench_toolbox`. In its own loop, acados also has
HPIPM's fast mode and condenses three segments into one. Bonmin's branch and bound has Ipopt's lean
settings, may stop at a gap of 0.01%, and is not charged for function evaluations. Beside the
published problem it gets a tightened one, whose first relaxation is nearly the answer.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.peers.acados_sqp import native_acados
from benchmarks.peers.nlp import TOLERANCE, peers, race, run_of
from benchmarks.peers.solar import branch_and_bound, posed, single_phase_problem, trimmed
from benchmarks.timing import print_table
from codegen.phased import generate_hybrid, generate_phased
from codegen.solvers import build_solvers
from h2pilot.inputs import load_inputs
from h2pilot.plants import open_plant
from ocp.toolbox.transcription import transcribe
from plant_model.plain_csv import write_plain_csv
from plant_model.series import Series
from plant_model.units import DAY_S, HOUR_S

DATA = Path(__file__).parents[2] / "shared" / "data"
DAY, JANUARY = DATA / "pv_day/day.csv", DATA / "power/solar_january.csv"
RANGE_BEGINS_S = 7.25 * HOUR_S
CLOUDIEST = (12, 13, 17, 19, 23)
ROUNDS = 15


def solar(strategy, *settings):
    return open_plant("solar", (f'controller.strategy="{strategy}"', *settings))


def ours(plant, inputs):
    generate = generate_hybrid if plant.controller.strategy == "hybrid" else generate_phased
    return run_of(generate(plant, "casadi"), inputs)


def single_phase_day():
    plant = solar("single-phase")
    series = load_inputs([DAY], plant).series
    inputs = posed(plant, series, series.start_s + RANGE_BEGINS_S)
    segments, given = trimmed(inputs, without=("day.mode", "day.most_load", "day.breach_price"))
    transcription = transcribe(single_phase_problem(plant.units[0]), segments)
    plain = transcription.stagewise, transcription.stagewise_inputs(given)
    fastest = {"hpipm_mode": "SPEED", "qp_solver_cond_N": segments // 3}
    with native_acados(*plain, TOLERANCE, **fastest) as acados:
        runs = [("h2pilot", ours(plant, inputs)), ("acados", acados), *peers(*plain)]
        best_s = race(runs, ROUNDS)
    print_table(
        f"`single-phase` on the dissertation's day, {segments} segments",
        ["Solver", "Time", "Ratio"],
        [
            [name, f"{s * 1e3:.2f} ms", f"{s / best_s['h2pilot']:.1f}×"]
            for name, s in best_s.items()
        ],
    )


def hybrid_days():
    plant, low_tank = solar("hybrid"), solar("hybrid", "tank.tank.initial_level_kg=0.045")
    day, january = (load_inputs([path], plant).series for path in (DAY, JANUARY))
    cases = {"the dissertation's": posed(plant, day, day.start_s + RANGE_BEGINS_S)}
    for date in CLOUDIEST:
        dawn_s = january.start_s + (date - 1) * DAY_S + 9 * HOUR_S
        cases[f"{date} January"] = posed(plant, january, dawn_s)
    cases[f"{date} January, empty tank"] = posed(low_tank, january, dawn_s)
    rows = []
    for title, inputs in cases.items():
        run = ours(plant, inputs)
        ours_s, objective = min(run() for _ in range(ROUNDS))
        # As published, Bonmin may not finish a cloudy day in minutes.
        for published in (False,) if rows else (True, False):
            bonmin = branch_and_bound(plant.units[0], inputs, published=published, gap=1e-4)
            peer_s, optimum = min(bonmin() for _ in range(1 if published else 3))
            times = f"{ours_s * 1e3:.2f} ms", f"{peer_s * 1e3:,.0f} ms"
            ratios = f"{peer_s / ours_s:,.0f}×", f"{objective / optimum - 1:+.4%}"
            rows.append([title, "as published" if published else "tightened", *times, *ratios])
    header = ["Day", "Bonmin's problem", "h2pilot", "Bonmin", "Ratio", "Our objective"]
    print_table("`hybrid` beside branch and bound", header, rows)


def hybrid_year(cycle_min):
    """The whole command, from reading the input to printing the summary, with its solver built."""
    plant = solar("hybrid")
    build_solvers(plant)
    january = load_inputs([JANUARY], plant).series
    columns = {
        name: np.resize(values, 365 * 1440).reshape(-1, cycle_min).mean(axis=1).tolist()
        for name, values in january.columns.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        year = Path(folder) / "year.csv"
        write_plain_csv(year, Series(january.start_s, 60.0 * cycle_min, columns))
        command = [sys.executable, "-m", "h2pilot", "simulate", "solar", "--input", str(year)]
        command += ["--strategy", "hybrid", "--forecast", "perfect", "--json"]
        command += ["--set", "controller.replan_min=1440"]
        command += ["--set", f"controller.simulation_cycle_s={60 * cycle_min}"]
        began_s = time.perf_counter()
        summary = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        elapsed_s = time.perf_counter() - began_s
    cycles = round(summary["duration_h"] * HOUR_S / summary["cycle_s"])
    return [f"{cycle_min} min", f"{cycles:,}", f"{elapsed_s:.1f} s", summary["fallbacks"]]


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("This benchmark needs the reference data in ../shared/data.")
    single_phase_day()
    hybrid_days()
    print_table(
        "A year of `hybrid` in closed loop, planned daily (January, repeated)",
        ["Cycle", "Cycles", "`h2pilot simulate`", "Fallbacks"],
        map(hybrid_year, (5, 1) if "--long" in sys.argv else (5,)),
    )
