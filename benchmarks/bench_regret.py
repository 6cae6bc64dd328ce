"""Regret: a run's cost beyond the best plan that ends at its own last levels, over the turnover.

Without arguments it simulates the reference plants. It also judges runs that `simulate --out` made:

    python -m benchmarks.bench_regret PLANT.toml INPUT.csv RUN_FOLDER...

The turnover is that of the best plan that ends at the first levels, so it is the same for every run
of a plant. If no plan can, it is that of the run's best plan. A controller that switches within the
MILP's steps may have a regret below zero.
"""

import argparse
import csv
import json
import math
import re
import subprocess
import sys
import tempfile
from collections import Counter
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.peers.network_case import UnsupportedError, read_case
from benchmarks.peers.network_milp import NoPlanError, least_cost
from benchmarks.timing import print_table

SHARED = Path(__file__).parents[2] / "shared"
PLANTS, WEEK = SHARED / "plants", SHARED / "cases/stores-week"
REFERENCES = {
    name: (PLANTS / f"{name}.toml", PLANTS / f"{name}.csv", [])
    for name in ("hut", "station", "alkaline")
} | {"stores-week": (WEEK / "plant.toml", WEEK / "week.csv", ["--duration", "7d"])}
REFERENCES["reversible-hut"] = (
    Path(__file__).with_name("reversible-hut.toml"),
    PLANTS / "hut.csv",
    [],
)
STRATEGIES = (["--strategy", "economic", "--forecast", "perfect"], ["--strategy", "rules"])
HEADER = [
    "Plant",
    "Strategy",
    "Payments",
    "Best plan",
    "Turnover",
    "Regret",
    "To the bound",
    "`cost_parts`",
]


def read_run(folder):
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    with (folder / "trace.csv").open(newline="", encoding="utf-8") as file:
        trace = {name: np.array(cells) for name, *cells in zip(*csv.reader(file), strict=True)}
    return summary, trace


def payments(case, trace, cycle_h):
    """What a run paid, by part, at the prices of the plant file and the input."""
    paid = Counter()

    def column(name):
        return trace[name].astype(float)

    def harm(name, amount, price):
        if amount > 1e-6:  # without a stated price, no shortfall is acceptable
            paid[name] += math.inf if price is None else amount * price

    for unit in case.units:
        for member in unit.members:
            state = trace[f"{member}.state"]
            own, other = ("generating", "producing")[:: 1 if unit.delivers else -1]
            works, off = state == own, np.r_[True, np.isin(state, ("off", "fault", other))]
            paid[f"{member}.starts"] += unit.start_cost * np.sum(off[:-1] & ~off[1:])
            paid[f"{member}.wear"] += unit.wear_cost_per_h * cycle_h * works.sum()
            if unit.kind == "generator":
                power_kw = abs(column(f"{member}.power_kw")[works])
                fuel_l = cycle_h * np.interp(power_kw, unit.power_kw, unit.flow_per_h).sum()
                paid[f"{member}.fuel"] += unit.flow_price * fuel_l
    if sellers := [unit for unit in case.units if unit.flow_price < 0]:
        paid["sales"] += sellers[0].flow_price * cycle_h * column("hydrogen_kg_h").sum()
    for name, battery in case.batteries.items():
        discharged_kwh = cycle_h * np.maximum(-column(f"{name}.power_kw"), 0).sum()
        paid[f"{name}.wear"] += battery.wear_cost_per_kwh * discharged_kwh
    for name, tank in case.tanks.items():
        harm(f"{name}.unmet", cycle_h * column(f"{name}.unmet_kg_h").sum(), tank.unmet_cost_per_kg)
    for name, load in case.loads.items():
        unserved_kwh = cycle_h * column(f"{name}.unserved_kw").sum()
        harm(f"{name}.unserved", unserved_kwh, load.unserved_cost_per_kwh)
    for name, grid in case.grids.items():
        energy_kwh = cycle_h * column(f"{name}.power_kw")
        buy, sell = (
            cycle_means(price, case.step_h, cycle_h, len(energy_kwh))
            for price in (grid.import_price_per_kwh, grid.export_price_per_kwh)
        )
        paid[f"{name}.import"] += buy @ np.maximum(energy_kwh, 0)
        paid[f"{name}.export"] += sell @ np.minimum(energy_kwh, 0)
    return paid


def cycle_means(values, step_h, cycle_h, cycles):
    edges_h, integral = step_h * np.arange(len(values) + 1), step_h * np.r_[0, np.cumsum(values)]
    return np.diff(np.interp(cycle_h * np.arange(cycles + 1), edges_h, integral)) / cycle_h


def last_levels(case, trace):
    return {name: float(trace[f"{name}.level_kg"][-1]) for name in case.tanks} | {
        name: float(trace[f"{name}.soc"][-1]) * battery.capacity_kwh
        for name, battery in case.batteries.items()
    }


def disagreements(paid, cost_parts):
    """The parts in which the summary differs by more than the trace's rounding explains."""

    def by_table(parts):
        totals = Counter()
        for name, amount in parts.items():
            if not name.endswith(".stored"):  # the change in the stores is no payment
                # The trace has only the whole plant's hydrogen.
                part = "sales" if name.endswith(".sales") else re.sub(r"-\d+\.", ".", name)
                totals[part] += amount
        return totals

    ours, theirs = by_table(paid), by_table(cost_parts)
    return [
        f"`{name}` is {theirs[name]:,.4f}, not {ours[name]:,.4f}"
        for name in sorted({*ours, *theirs})
        if not math.isclose(ours[name], theirs[name], rel_tol=1e-6, abs_tol=1e-4)
    ]


def judged(name, plant, inputs, folders, step_s=None, time_limit_s=60):
    """A row of the table for each run."""

    @cache
    def hindsight(duration_s, **levels):
        case = read_case(plant, inputs, step_s, duration_s)
        return least_cost(case, levels, time_limit_s=time_limit_s)

    for folder in folders:
        summary, trace = read_run(folder)
        duration_s = round(3600 * summary["duration_h"])
        case = read_case(plant, inputs, step_s, duration_s)
        if datetime.fromisoformat(trace["time"][0]) != case.times[0]:
            raise UnsupportedError(f"{folder} does not begin where {inputs} does")
        try:
            paid = payments(case, trace, summary["cycle_s"] / 3600)
            levels = last_levels(case, trace)
        except KeyError as column:
            raise UnsupportedError(f"{folder} is no run of {plant}: it lacks {column}") from None
        cost, best = sum(paid.values()), hindsight(duration_s, **levels)
        try:
            turnover = hindsight(duration_s).turnover
        except NoPlanError:
            turnover = best.turnover
        told = "" if summary["strategy"] == "rules" else f", {summary['forecast']}"
        yield [
            f"`{name}`",
            f"`{summary['strategy']}`{told}",
            *(f"{amount:,.2f}" for amount in (cost, best.cost, turnover)),
            *(f"{(cost - x) / turnover:z.2%}" if turnover else "" for x in (best.cost, best.bound)),
            "; ".join(disagreements(paid, summary["cost_parts"])) or "agree",
        ]


def simulated(plant, inputs, options):
    """The folder of each strategy's run, which lasts until the next is asked for."""
    for strategy in STRATEGIES:
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "h2pilot", "simulate", plant, "--input", inputs]
            command += [*options, *strategy, "--json", "--out", out]
            if (run := subprocess.run(command, capture_output=True, text=True)).returncode:
                sys.exit(run.stderr)
            yield Path(out)


def reference_runs():
    for name, (plant, inputs, options) in REFERENCES.items():
        if plant.exists() and inputs.exists():
            yield name, plant, inputs, simulated(plant, inputs, options)
        else:
            print(f"Skipped {name}: it needs the reference data in ../shared.")


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("plant", nargs="?", type=Path)
    parser.add_argument("input", nargs="?", type=Path)
    parser.add_argument("runs", nargs="*", type=Path)
    parser.add_argument("--step-s", type=int, help="of the MILP; by default the input's")
    parser.add_argument("--time-limit-s", type=float, default=60, help="of each MILP")
    given = parser.parse_args(arguments)
    if given.plant and not given.runs:
        parser.error("give a plant, its input and at least one run's folder")
    if given.plant:
        plants = [(given.plant.stem, given.plant, given.input, given.runs)]
    else:
        plants = list(reference_runs())
    rows = (row for each in plants for row in judged(*each, given.step_s, given.time_limit_s))
    try:
        if plants:
            print_table("Regret, beside the best plan in hindsight", HEADER, rows)
    except (OSError, UnsupportedError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
