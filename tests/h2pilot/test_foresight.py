"""What a run is told of the future, and the margin that it keeps for being wrong."""

import json
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from tests.bundles import h2pilot, h2pilot_json
from tests.runs import column, trouble

MONDAY = datetime(2026, 1, 5, tzinfo=UTC)
CELL = "format = 1\nelectrolyzer.cell = { rated_power_kw = 100, specific_energy_kwh_kg = 50 }\n"
MARKET = f"""{CELL}
controller.outlook_h = 72
wind.farm.rated_power_kw = 150
tank.store = {{ max_level_kg = 30, hydrogen_demand_g_min = 12 }}
grid.grid.max_export_kw = 150
grid.grid.import_price_per_kwh = 0.02
grid.grid.market_price = true
"""
BUYS = MARKET + "grid.grid.max_import_kw = 100\n"


def stamp(hour):
    return (MONDAY + timedelta(hours=hour)).isoformat()


def write(path, **columns):
    rows = enumerate(zip(*columns.values(), strict=True))
    lines = [",".join([stamp(hour), *map(str, row)]) for hour, row in rows]
    path.write_text("\n".join([",".join(["time", *columns]), *lines]))
    return path


def write_issued(path, name, values, every_h=12):
    rows = ((at, h) for at in range(0, len(values), every_h) for h in range(at, at + 36))
    lines = [f"{stamp(at)},{stamp(h)},{values[h]}" for at, h in rows if h < len(values)]
    path.write_text("\n".join([f"issued,time,{name}", *lines]))
    return path


@pytest.fixture
def run(tmp_path):
    def simulated(plant, columns, *overrides, forecast="learnt"):
        (tmp_path / "plant.toml").write_text(plant)
        options = RunOptions([write(tmp_path / "input.csv", **columns)], forecast)
        done = simulate(set_up(open_plant(tmp_path, overrides), options))
        assert not trouble(done)
        return done

    return simulated


def weather(seed, hours=96):
    chance = random.Random(seed)
    winds_kw = np.clip(np.cumsum([chance.gauss(0, 15) for _ in range(hours)]) % 200 - 25, 0, 150)
    return {"available_kw": winds_kw, "price_per_kwh": [chance.uniform(0, 0.2) for _ in winds_kw]}


def same_until_h(one, other):
    differs = sum(
        abs(column(one, x) - column(other, x)) > 1e-9 for x in ("cell.power_kw", "cell.state")
    )
    return int(np.flatnonzero(differs)[0])


@pytest.mark.parametrize("forecast", ["learnt", "persistence", "perfect"])
@pytest.mark.parametrize("changed_h", [16, 50])
def test_only_a_perfect_forecast_sees_the_future(run, forecast, changed_h):
    one, other = weather(1), weather(2)
    spliced = {name: [*one[name][:changed_h], *other[name][changed_h:]] for name in one}
    same_h = same_until_h(*(run(BUYS, each, forecast=forecast) for each in (one, spliced)))
    assert (same_h < changed_h) == (forecast == "perfect")


@pytest.mark.parametrize(("zone", "published_h"), [("UTC", 37), ("Asia/Tokyo", 28)])
def test_tomorrows_prices_are_seen_from_when_they_are_published(run, zone, published_h):
    """The third day turns dear, so the tank is filled before it."""
    midnight_h = published_h + 11
    cheap = {"available_kw": [0] * 96, "price_per_kwh": [0.05] * 96}
    dear = cheap | {"price_per_kwh": [0.05] * midnight_h + [0.5] * (96 - midnight_h)}
    told = 'grid.grid.prices_published="13:00"', f'site.time_zone="{zone}"'
    runs = [run(BUYS, each, *told, "tank.store.max_level_kg=200") for each in (cheap, dear)]
    assert published_h <= same_until_h(*runs) < midnight_h


def test_an_issued_forecast_is_seen_from_its_issue_and_the_latest_counts(run, tmp_path):
    actual, runs = weather(3), []
    for later_kw in (0, 150):
        text = write_issued(
            tmp_path / "said.csv", "available_kw", actual["available_kw"]
        ).read_text()
        more = "".join(f"\n{stamp(41)},{stamp(hour)},{later_kw}" for hour in range(43, 90))
        (tmp_path / "said.csv").write_text(text + more)
        runs.append(run(BUYS, actual, forecast=[str(tmp_path / "said.csv")]))
    assert 41 <= same_until_h(*runs) < 48
    assert "in 9 issues" in runs[0].summary["notes"][0]


def test_several_files_are_all_used_and_a_note_says_that_they_see_too_far(run, tmp_path):
    actual = weather(4)
    files = [str(write(tmp_path / f"{name}.csv", **{name: x})) for name, x in actual.items()]
    summary = run(BUYS, actual, forecast=files).summary
    assert "forecasts available_kw, price_per_kwh for 100%" in summary["notes"][0]
    assert "sees further than a plant could" in summary["notes"][1]
    assert summary["forecast_errors"]["price_per_kwh"] == pytest.approx(
        {"1h": 0, "6h": 0, "24h": 0}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"issued,time,available_kw\nsoon,{stamp(1)},5", "line 2: 'soon' is not an ISO 8601 time"),
        (f"issued,time,available_kw\n{stamp(0)},{stamp(1)},5", "fewer than two times"),
        (
            "issued,time,load_kw\n{0},{0},5\n{0},{1},5".format(stamp(0), stamp(1)),
            "nothing that this",
        ),
        (
            "issued,time,available_kw\n{2},{0},5\n{2},{1},5".format(*map(stamp, (0, 1, 900))),
            "no row that",
        ),
    ],
)
def test_a_bad_file_of_issues_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "plant.toml").write_text(BUYS)
    (tmp_path / "said.csv").write_text(text)
    options = [
        "--input",
        write(tmp_path / "in.csv", **weather(0)),
        "--forecast",
        tmp_path / "said.csv",
    ]
    printed = " ".join(h2pilot("simulate", tmp_path, *options, status=2).split())
    assert "said.csv" in printed
    assert message in printed


def test_the_wind_is_not_sold_while_the_tank_could_run_dry(run):
    plant = MARKET + "grid.grid.max_import_kw = 0\ncontroller.hydrogen_value_per_kg = 2"
    columns = {"available_kw": ([150] * 18 + [0] * 30) * 2, "price_per_kwh": [0.3] * 96}
    sure, bold = (run(plant, columns, f"controller.confidence={x}").summary for x in (0.99, 0.5))
    assert sure["hydrogen_unmet_kg"] == 0
    assert bold["hydrogen_unmet_kg"] > 5


def test_off_grid_the_battery_keeps_what_the_load_needs_and_not_half(run):
    """A small load needs little of a large battery, which can then run the unit by night."""
    plant = f"""{CELL}
    pv.roof.rated_power_kw = 400
    battery.bank = {{ capacity_kwh = 1500, rated_power_kw = 300, initial_soc = 0.9 }}
    load.camp.load_kw = 1
    """
    sun_kw = [max(300 * np.sin(np.pi * (hour % 24 - 5.5) / 12), 0) for hour in range(96)]
    columns = {"available_kw": sun_kw + [0] * 24}
    done, halved = (run(plant, columns, forecast=told) for told in ("learnt", "persistence"))
    assert done.summary["load_unserved_kwh"] == 0
    assert column(done, "bank.soc").min() < 0.3 < column(halved, "bank.soc").min()
    assert done.summary["hydrogen_kg"] > halved.summary["hydrogen_kg"]


def test_the_boards_runner_is_told_the_same_as_a_simulation(tmp_path):
    actual = weather(5, 60)
    actual["available_kw"] *= 100
    options = ["--input", write(tmp_path / "in.csv", **actual), "--duration", "30h"]
    options += [
        "--forecast",
        write_issued(tmp_path / "said.csv", "available_kw", actual["available_kw"]),
    ]
    options += ["--set", 'grid.grid.prices_published="13:00"', "--set", "controller.outlook_h=48"]
    options += ["--prime", tmp_path / "in.csv"]
    simulated, over_modbus = (
        h2pilot_json(mode, "contract", *options) for mode in ("simulate", "hil")
    )
    for name, errors in simulated["forecast_errors"].items():
        assert over_modbus["forecast_errors"][name] == pytest.approx(errors, rel=1e-4, abs=1e-3)
    assert simulated["forecast_errors"]["price_per_kwh"]["6h"] == pytest.approx(0)
    assert over_modbus["full_cost"] == pytest.approx(simulated["full_cost"], rel=0.01)


def test_a_bundle_carries_its_primer(tmp_path):
    h2pilot(
        "build",
        "contract",
        "-o",
        tmp_path / "b",
        "--prime",
        write(tmp_path / "in.csv", **weather(0)),
    )
    assert "primer.csv" in json.loads((tmp_path / "b/manifest.json").read_text())["sha256"]
    assert len((tmp_path / "b/primer.csv").read_text().splitlines()) == 97
