"""`microgrid` in closed loop on a turbine's 31 h record, beside the rules.

Its settings were chosen on hours 9 to 24 alone. The other hours test them.
`--long` adds the tuning hours and the default weights, and takes about eight minutes.
"""

import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from benchmarks.timing import print_table
from h2pilot.inputs import Inputs
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.series import Series
from plant_model.settings.short_term import ShortTermSettings

RECORD = Path(__file__).parents[2] / "shared/data/wind_1s/Data_7MW_Turbine.csv"
SPANS = {  # the first and last hour, and a factor on the power, which stands for a stronger wind
    "test": [(0, 4.5, 1), (4.5, 9, 1), (24, 30.8, 1), (0, 4.5, 3)],
    "tuning": [(9, 17, 1), (17, 24, 1), (18.7, 23, 1.7)],
}
WEIGHTS = [each for each in fields(ShortTermSettings) if each.name.endswith("_weight")]
CONTROLLERS = {
    "`rules`": ["controller.strategy=rules"],
    "the example's weights": [],
    "default weights": [f"controller.short_term.{x.name}={x.default}" for x in WEIGHTS],
}


def figures(overrides: list[str], available_kw: list[float]) -> list[str]:
    setup = set_up(open_plant("microgrid", overrides), RunOptions((), "persistence", duration_s=1))
    series = Series(setup.timing.start_s, 1.0, {"available_kw": available_kw})
    timing = replace(setup.timing, steps=len(series))
    run = simulate(replace(setup, inputs=Inputs(series, "turbine"), timing=timing)).summary
    stored_kwh, electrolysis_kwh = run["energy_stored_kwh"], run["energy_electrolysis_kwh"]
    return [
        f"{(electrolysis_kwh + stored_kwh) / run['energy_available_kwh']:.2%}",
        run["starts"],
        f"{run['power_travel_kw']:.1f}",
        f"{run['hydrogen_net_kg'] + stored_kwh * run['hydrogen_kg'] / electrolysis_kwh:.4f}",
        run["violations"] + run["fallbacks"],
    ]


def main(is_long: bool) -> None:
    times_s, _, power_mw = np.loadtxt(RECORD, delimiter=",", encoding="utf-8-sig").T
    shares = np.interp(np.arange(times_s[0], times_s[-1]), times_s, power_mw) / 7

    def power_kw(first_h: float, last_h: float, factor: float) -> list[float]:
        own = factor * shares[int(3600 * first_h) : int(3600 * last_h)]
        return (13.2 * own.clip(0, 1)).tolist()

    header = ["Hours", "Controller", "Energy used", "Starts", "Power travel, kW"]
    header += ["Net hydrogen, kg", "Violations and fallbacks"]
    for use, spans in list(SPANS.items())[: None if is_long else 1]:
        rows = [
            ["{} to {}, times {}".format(*span), name, *figures(keys, power_kw(*span))]
            for span in spans
            for name, keys in list(CONTROLLERS.items())[: None if is_long else 2]
        ]
        print_table(f"`microgrid` on the {use} hours", header, rows)


if __name__ == "__main__":
    if not RECORD.is_file():
        sys.exit("This benchmark needs the reference data in ../shared/data.")
    main("--long" in sys.argv)
