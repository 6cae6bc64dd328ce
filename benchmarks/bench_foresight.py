"""How much of the gap from `rules` to hindsight is closed, by what the planner is told.

A run's loss is what it paid beyond the best plan that ends at its own last levels, by a MILP that
shares no code with h2pilot. Losses are summed over a plant's weeks. `--tuning` takes the weeks that
the weights were tuned on.
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks import weeks
from benchmarks.peers.network_case import read_case
from benchmarks.peers.network_milp import least_cost
from benchmarks.timing import print_table
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up

TOLD = ("rules", "persistence", "learnt", "day-ahead", "perfect")
_DURATION_S = 3600 * weeks.HOURS


def run_week(folder, told):
    overrides, forecasts = [], [told]
    if told == "rules":
        overrides, forecasts = ["controller.strategy=rules"], ["learnt"]
    elif told == "day-ahead":
        has_grid = "[grid" in (folder / "plant.toml").read_text()
        overrides = ['grid.grid.prices_published="13:00"'] * has_grid
        forecasts = ["learnt", *map(str, folder.glob("issued.csv"))]
    options = RunOptions([folder / "input.csv"], forecasts, duration_s=_DURATION_S)
    return simulate(set_up(open_plant(folder, overrides), options))


def paid_and_levels(run):
    parts, columns = run.summary["cost_parts"], run.trace.columns
    levels = {
        x.name: columns[x.channel][-1] * x.level_per_reading for x in run.plant.stores.values()
    }
    return sum(money for part, money in parts.items() if not part.endswith(".stored")), levels


def hindsight(folder, levels):
    case = read_case(folder / "plant.toml", folder / "input.csv", duration_s=_DURATION_S)
    return least_cost(case, levels, relative_gap=1e-3, time_limit_s=10).cost


def judged(week, folder):
    """For each way of being told: the loss, and what demands and loads went without."""
    weeks.write_week(week, folder)
    for told in TOLD:
        if told != "day-ahead" or week.market:
            run = run_week(folder, told)
            paid, levels = paid_and_levels(run)
            unserved = run.summary["hydrogen_unmet_kg"] + run.summary.get("load_unserved_kwh", 0.0)
            yield told, paid - hindsight(folder, levels), unserved


def main(chosen):
    losses, unserved = (defaultdict(lambda: defaultdict(float)) for _ in range(2))

    def rows():
        for week in chosen:
            with tempfile.TemporaryDirectory() as folder:
                results = {told: figures for told, *figures in judged(week, Path(folder))}
            for told, (loss, lacking) in results.items():
                losses[week.plant][told] += loss
                unserved[week.plant][told] += lacking
            yield [
                week.plant,
                week,
                *(f"{results[x][0]:,.2f}" if x in results else "" for x in TOLD),
            ]

    print_table("Loss beside hindsight, in each week", ["Plant", "Week", *TOLD], rows())
    closed = (
        [plant, *(f"{1 - own[x] / own['rules']:.0%}" if x in own else "" for x in TOLD[1:])]
        for plant, own in losses.items()
    )
    print_table("Share of the gap that is closed", ["Plant", *TOLD[1:]], closed)
    lacks = ([plant, *(f"{own.get(x, 0):.2f}" for x in TOLD)] for plant, own in unserved.items())
    print_table("Not served, in kg and kWh", ["Plant", *TOLD], lacks)


if __name__ == "__main__":
    if weeks.DATA.exists():
        main(weeks.TUNING if "--tuning" in sys.argv else weeks.REPORTED)
    else:
        print("Skipped the forecasts' worth: it needs the reference data in ../shared.")
