"""Raheli's published case: a year of wind and prices, a 1 MW stack, and at most 379 kg a day.

Schedules are made in hindsight on 24, two and one segments of the curve, and scored on the true
curve. Hydrogen above a day's cap is not sold. As published, all spare wind is sold, even at a
negative price. h2pilot curtails it then, so it is held against schedules that may do so too.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import dk2
from benchmarks.bench_regret import PERFECT, RULES, UNTOLD, read_run, simulated
from benchmarks.peers.network_audit import audit, payments
from benchmarks.peers.network_case import read_case
from benchmarks.peers.raheli import Score, best_schedule, score, true_curve, wind_alone
from benchmarks.timing import print_table

PLANT, WIND_KW = Path(__file__).with_name("raheli.toml"), 2000
SEGMENTS = {"24 segments": 24, "2 segments": 2, "1 segment": 1}
# Profit, hydrogen and power sold, beside 24 segments: Raheli, Werner and Kazempour (2023).
PUBLISHED = {"2 segments": "-0.26%, -7.06%, +3.66%", "1 segment": "-0.63%, -13.84%, +6.52%"}
RUNS = {
    "h2pilot, perfect forecast": PERFECT,
    "h2pilot, no forecast": UNTOLD,
    "h2pilot, `rules`": RULES,
}
HEADER = [
    *("Schedule", "Profit, EUR", "Gain, EUR", "Of the best gain", "Hydrogen, kg", "Sold, MWh"),
    *("Starts", "Above the cap, kg", "Profit, hydrogen, power sold", "Published"),
]


def score_of_run(case, folder):
    summary, trace = read_run(folder)
    cycle_h = summary["cycle_s"] / 3600
    [unit], [grid], [(buyer, offtake)] = case.units, case.grids, case.offtakes.items()
    paid, above_kg = payments(case, trace, cycle_h), audit(case, trace, cycle_h).above_most_kg
    return Score(
        -sum(paid.values()) - offtake.price_per_kg * above_kg,
        -paid[f"{buyer}.sales"] / offtake.price_per_kg - above_kg,
        -cycle_h * trace[f"{grid}.power_kw"].astype(float).sum() / 1000,
        round(paid[f"{unit.name}.starts"] / unit.start_cost),
        above_kg,
    )


def scores(case, inputs, curtails):
    curve = true_curve(PLANT)
    for name, count in SEGMENTS.items():
        yield name, score(case, curve, best_schedule(case, curve.in_segments(count), curtails))
    if curtails:
        for name, folder in zip(RUNS, simulated(PLANT, inputs, [], RUNS.values()), strict=True):
            yield name, score_of_run(case, folder)


def rows(case, inputs, curtails):
    alone, best = wind_alone(case, curtails), None
    for name, each in scores(case, inputs, curtails):
        best = best or each
        changes = np.divide(each[:3], best[:3]) - 1
        yield [
            name,
            *(f"{amount:,.0f}" for amount in (each.profit, each.profit - alone)),
            f"{(each.profit - alone) / (best.profit - alone):.2%}",
            *(f"{amount:,.0f}" for amount in (each.hydrogen_kg, each.sold_mwh, each.starts)),
            f"{each.above_cap_kg:.2f}",
            "" if each is best else ", ".join(f"{change:+.2%}" for change in changes),
            PUBLISHED.get(name, ""),
        ]


def main():
    if not dk2.MARKET.exists():
        print("Skipped Raheli's case: it needs the reference data in ../shared.")
        return
    with tempfile.TemporaryDirectory() as folder:
        inputs = dk2.write_input(Path(folder, "input.csv"), WIND_KW)
        case = read_case(PLANT, inputs)
        for curtails, title in ((False, "as published"), (True, "with curtailing")):
            alone = f"the wind alone earns {wind_alone(case, curtails):,.0f} EUR"
            print_table(f"Raheli's case {title}: {alone}", HEADER, rows(case, inputs, curtails))


if __name__ == "__main__":
    main()
