"""Regret: a run's cost beyond the best plan that ends at its own last levels, over the turnover.

Without arguments it simulates the reference plants. It also judges runs that `simulate --out` made:

    python -m benchmarks.bench_regret PLANT.toml INPUT.csv RUN_FOLDER...

The turnover is that of the best plan that ends at the first levels, so it is the same for every run
of a plant. If no plan can, it is that of the run's best plan. A controller that switches within the
MILP's steps may have a regret below zero. So may one that breaks a contract, which costs nothing
here: a second table shows how contracts were kept.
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

from benchmarks.peers.network_audit import audit, payments
from benchmarks.peers.network_case import read_case
from benchmarks.peers.network_keys import UnsupportedError
from benchmarks.peers.network_milp import NoPlanError, least_cost
from benchmarks.timing import print_table

SHARED = Path(__file__).parents[2] / "shared"
PLANTS, WEEK = SHARED / "plants", SHARED / "cases/stores-week"
REFERENCES = {
    name: (PLANTS / f"{name}.toml", PLANTS / f"{name}.csv", [])
    for name in ("hut", "station", "alkaline", "lab", "contract")
} | {"stores-week": (WEEK / "plant.toml", WEEK / "week.csv", ["--duration", "7d"])}
REFERENCES["reversible-hut"] = (
    Path(__file__).with_name("reversible-hut.toml"),
    PLANTS / "hut.csv",
    [],
)
PERFECT, UNTOLD = (["--strategy", "economic", "--forecast", x] for x in ("perfect", "learnt"))
RULES = ["--strategy", "rules"]
ALSO_UNTOLD = ("lab", "contract")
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
AUDIT_HEADER = [
    *("Plant", "Strategy", "Unmatched", "Above a most, kg", "Outside a window, kg"),
    *("Short of a least, kg", "Peak, kW"),
]


def read_run(folder):
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    with (folder / "trace.csv").open(newline="", encoding="utf-8") as file:
        trace = {name: np.array(cells) for name, *cells in zip(*csv.reader(file), strict=True)}
    return summary, trace


def last_levels(case, trace):
    return {name: float(trace[f"{name}.level_kg"][-1]) for name in case.tanks} | {
        name: float(trace[f"{name}.soc"][-1]) * battery.capacity_kwh
        for name, battery in case.batteries.items()
    }


def disagreements(paid, cost_parts, offtakes=()):
    """The parts in which the summary differs by more than the trace's rounding explains."""

    def by_table(parts):
        totals = Counter()
        for name, amount in parts.items():
            if not name.endswith(".stored"):  # the change in the stores is no payment
                # Without an offtake, the trace has only the whole plant's hydrogen.
                is_pooled = name.endswith(".sales") and not offtakes
                part = "sales" if is_pooled else re.sub(r"-\d+\.", ".", name)
                totals[part] += amount
        return totals

    ours, theirs = by_table(paid), by_table(cost_parts)
    return [
        f"`{name}` is {theirs[name]:,.4f}, not {ours[name]:,.4f}"
        for name in sorted({*ours, *theirs})
        if not math.isclose(ours[name], theirs[name], rel_tol=1e-6, abs_tol=1e-4)
    ]


def audit_cells(found):
    share = "" if found.unmatched_share is None else f"{found.unmatched_share:.3%}"
    amounts = found.above_most_kg, found.outside_window_kg, found.short_kg, found.peak_kw
    return [share, *("" if amount is None else f"{amount:,.2f}" for amount in amounts)]


def judged(name, plant, inputs, folders, step_s=None, time_limit_s=60):
    """For each run, a row of the regrets, and the cells of its audit."""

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
            found = audit(case, trace, summary["cycle_s"] / 3600)
            levels = last_levels(case, trace)
        except KeyError as column:
            raise UnsupportedError(f"{folder} is no run of {plant}: it lacks {column}") from None
        cost, best = sum(paid.values()), hindsight(duration_s, **levels)
        try:
            turnover = hindsight(duration_s).turnover
        except NoPlanError:
            turnover = best.turnover
        told = "" if summary["strategy"] == "rules" else f", {summary['forecast']}"
        row = [
            f"`{name}`",
            f"`{summary['strategy']}`{told}",
            *(f"{amount:,.2f}" for amount in (cost, best.cost, turnover)),
            *(f"{(cost - x) / turnover:z.2%}" if turnover else "" for x in (best.cost, best.bound)),
            "; ".join(disagreements(paid, summary["cost_parts"], case.offtakes)) or "agree",
        ]
        yield row, audit_cells(found)


def simulated(plant, inputs, options, strategies):
    """The folder of each strategy's run, which lasts until the next is asked for."""
    for strategy in strategies:
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "h2pilot", "simulate", plant, "--input", inputs]
            command += [*options, *strategy, "--json", "--out", out]
            if (run := subprocess.run(command, capture_output=True, text=True)).returncode:
                sys.exit(run.stderr)
            yield Path(out)


def reference_runs():
    for name, (plant, inputs, options) in REFERENCES.items():
        if plant.exists() and inputs.exists():
            strategies = (PERFECT, UNTOLD, RULES) if name in ALSO_UNTOLD else (PERFECT, RULES)
            yield name, plant, inputs, simulated(plant, inputs, options, strategies)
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
    audits = []

    def rows():
        for each in plants:
            for row, cells in judged(*each, given.step_s, given.time_limit_s):
                if any(cells):
                    audits.append(row[:2] + cells)
                yield row

    try:
        if plants:
            print_table("Regret, beside the best plan in hindsight", HEADER, rows())
        if audits:
            print_table("How the contracts were kept, by the trace", AUDIT_HEADER, audits)
    except (OSError, UnsupportedError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
