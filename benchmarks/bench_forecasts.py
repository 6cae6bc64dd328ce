"""Each forecaster's error beside persistence, its time, and what it saves. `--sea` adds the buoys.

Errors are those of an hour's mean, over half a year that begins with nothing learnt.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import weeks
from benchmarks.timing import print_table
from firmware_runner.forecasting.assembly import layered, own_forecast
from firmware_runner.forecasting.memory import Memory
from firmware_runner.forecasting.replay import Replay
from firmware_runner.forecasting.scorecard import LEADS_H, Scorecard
from firmware_runner.sensing.observation import Now, Observation
from firmware_runner.strategies.planning.margin import Margins
from firmware_runner.strategies.planning.timeline import Timeline
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.bulletins import parse_bulletins

_HOURS = 26 * weeks.HOURS
_SPELLS = {
    weeks.Week(weeks.PV, "denver", 90, "poland", 20): ("available_kw", "load_kw", "price_per_kwh"),
    weeks.Week(weeks.PV, "dk1-sun", 94, "dk1", 13): ("available_kw", "price_per_kwh"),
    weeks.Week(weeks.WIND, "dk1-wind", 164, "dk1", 23): ("available_kw",),
    weeks.Week(weeks.WIND, "gefcom", 160, "dk2", 20): ("available_kw", "price_per_kwh"),
}


def observations(plant, columns):
    is_sun = plant.sources[0].DAILY
    for hour, values in enumerate(zip(*columns.values(), strict=True)):
        series = {name: each.default for name, each in plant.signals.items()}
        series |= dict(zip(columns, map(float, values), strict=True))
        kw, now = series["available_kw"], Now(weeks.MONDAY.timestamp() + 3600 * hour, 3600 * hour)
        yield Observation(now, series, [kw], kw * is_sun, kw, [], {}, [])


def errors(plant, columns, forecast, names):
    """By series, at each of the leads."""
    misses = {name: [] for name in names}
    for hour, seen in enumerate(observations(plant, columns)):
        forecast.observe(seen)
        edges_s = [seen.now.time_s + 3600 * lead for lead in range(max(LEADS_H) + 2)]
        for name in names if hour + max(LEADS_H) < _HOURS else ():
            said = forecast.means(name, edges_s)
            misses[name].append([said[h] - columns[name][hour + h] for h in LEADS_H])
    return {name: np.abs(own).mean(axis=0) for name, own in misses.items()}


def error_rows(folder):
    for week, names in _SPELLS.items():
        weeks.write_week(week, folder / week.site, _HOURS)
        plant, columns = open_plant(folder / week.site), weeks.columns_of(week, _HOURS)
        forecasters = {"persistence": own_forecast(plant, 3600, None)}
        forecasters["learnt"] = own_forecast(plant, 3600, Memory())
        for path in (folder / week.site).glob("issued.csv"):
            issues = {"feed": parse_bulletins(path.read_text(), path, plant.series_by_heading)}
            for label, memory in (("feed as it is", None), ("feed, corrected", Memory())):
                own = own_forecast(plant, 3600, memory)
                forecasters[label] = layered(plant, own, feeds=Replay(issues))
        found = {label: errors(plant, columns, each, names) for label, each in forecasters.items()}
        for name in names:
            where = {"available_kw": week.site, "price_per_kwh": week.market}.get(name, "household")
            labels = [*found][: None if name == "available_kw" else 2]
            shares = (found[label][name] / np.abs(columns[name]).mean() for label in labels)
            yield [
                f"`{name}`",
                where,
                *("; ".join(f"{100 * x:.1f}" for x in own) for own in shares),
            ]


def cost_row(folder):
    """Of all that one plan and one hour's learning take, with a feed, a margin and a week ahead."""
    week = weeks.Week(weeks.PV, "dk1-sun", 94, "dk1", 13)
    plant, memory, path = (
        open_plant(folder / week.site),
        Memory(),
        folder / week.site / "issued.csv",
    )
    issues = {"feed": parse_bulletins(path.read_text(), path, plant.series_by_heading)}
    forecast = layered(plant, own_forecast(plant, 3600, memory), feeds=Replay(issues))
    scorecard, timeline = Scorecard(plant, forecast), Timeline(plant, forecast, 3600)
    margins, times_ms = Margins(plant, scorecard), []
    for seen in observations(plant, weeks.columns_of(week, 4 * weeks.HOURS)):
        edges_s, began_s = timeline.steps_from(seen.now.time_s).edges_s, time.process_time()
        forecast.observe(seen)
        scorecard.observe(seen)
        for name in plant.series_defaults:
            forecast.means(name, edges_s)
        margins.kept(seen, edges_s[-1])
        times_ms.append(1000 * (time.process_time() - began_s))
    size_kb = len(json.dumps(memory.lists)) / 1000
    return [
        len(edges_s) - 1,
        *(f"{x:.2f}" for x in np.percentile(times_ms, [50, 99])),
        f"{size_kb:.0f}",
    ]


def sea_rows():
    """With a perfect forecast, `economic` equals hindsight on this plant."""
    for path in sorted((weeks.DATA / "buoy").glob("44005h*.txt")):
        setups = (
            set_up(open_plant("offshore"), RunOptions([path], told))
            for told in ("perfect", "persistence", "learnt")
        )
        best_kg, *others_kg = (simulate(each).summary["hydrogen_net_kg"] for each in setups)
        yield [path.stem, f"{best_kg:,.0f}", *(f"{kg / best_kg:.2%}" for kg in others_kg)]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        title = f"Mean absolute error at {LEADS_H} h, in % of the series' mean"
        header = ["Series", "Of", "Persistence", "Learnt", "Feed as it is", "Feed, corrected"]
        print_table(title, header, error_rows(Path(scratch)))
        header = ["Steps", "Median, ms", "99%, ms", "Saved, kB"]
        print_table("Forecasting for one plan", header, [cost_row(Path(scratch))])
    if "--sea" in sys.argv:
        header = ["Year", "Perfect, kg", "Persistence", "Learnt"]
        print_table("`offshore`: net hydrogen", header, sea_rows())


if __name__ == "__main__":
    if weeks.DATA.exists():
        main()
    else:
        print("Skipped the forecasts' errors: they need the reference data in ../shared.")
