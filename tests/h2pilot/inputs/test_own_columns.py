"""A column `NAME.key` is one device's series."""

import pytest

from firmware_runner.forecasting.feeds import FeedSeries
from h2pilot.inputs import load_inputs
from h2pilot.plants import open_plant
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.errors import InputError
from plant_model.plain_csv import read_plain_csv, write_plain_csv
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from tests.bundles import h2pilot


def table(tmp_path, header, row):
    lines = [f"time,{header}", *(f"2026-01-01T0{hour}:00Z,{row}" for hour in range(3))]
    (path := tmp_path / "input.csv").write_text("\n".join(lines))
    return [path]


def first_row(paths, plant):
    series = load_inputs(paths, plant).series
    return series.row(series.start_s)


def test_each_load_has_its_own_column_in_any_case_and_unit(tmp_path):
    paths = table(tmp_path, "available_kw,Essentials.Load (W),laundry.load_kw", "1,300,0.5")
    expected = {"available_kw": 1, "essentials.load_kw": 0.3, "laundry.load_kw": 0.5}
    assert first_row(paths, open_plant("hut")) == pytest.approx(expected)


def test_a_column_can_be_mapped_to_a_device(tmp_path):
    mapping = 'input.columns."laundry.load_kw" = { header = "Washer", unit = "W" }'
    paths = table(tmp_path, "available_kw,essentials.load_kw,Washer", "1,0.3,500")
    assert first_row(paths, open_plant("hut", [mapping]))["laundry.load_kw"] == pytest.approx(0.5)
    with pytest.raises(InputError, match=r"Did you mean 'laundry\.load_kw'"):
        first_row(paths, open_plant("hut", [mapping.replace("laundry", "landry")]))


def test_a_bare_name_that_fits_several_devices_is_not_guessed_at(tmp_path):
    paths = table(tmp_path, "available_kw,load_kw", "1,2")
    with pytest.raises(InputError, match=r"needs essentials\.load_kw and laundry\.load_kw"):
        load_inputs(paths, open_plant("hut"))
    steady = open_plant("hut", ["load.essentials.load_kw=1", "load.laundry.load_kw=1"])
    assert "Say whose it is" in set_up(steady, RunOptions(paths)).notes[0]


@pytest.mark.parametrize("heading", ["store.hydrogen_demand_kg_h", "hydrogen_demand_kg_h"])
def test_a_demand_goes_to_the_tank_that_is_named_or_that_expects_one(tmp_path, heading):
    row = first_row(table(tmp_path, f"price_per_kwh,{heading}", "0.1,6"), open_plant("station"))
    assert row["store.hydrogen_demand_g_min"] == pytest.approx(100)


def test_the_only_load_may_be_named_too(tmp_path):
    header = "available_kw,shop.load_kw,tank.hydrogen_demand_g_min,price_per_kwh"
    assert first_row(table(tmp_path, header, "1,2,3,4"), open_plant("workshop"))["load_kw"] == 2


def test_a_sources_own_column_comes_before_its_share_and_its_model(tmp_path):
    plant = open_plant("offshore")
    row = first_row(table(tmp_path, "floats.available_kw,wind_speed_m_s", "700,20"), plant)
    assert plant.offers_kw(row, 0) == pytest.approx([0, 700])  # the turbine has cut out
    assert plant.offers_kw(row | {"available_kw": 1000}, 0) == pytest.approx([300, 700])


def test_the_board_reads_them_as_a_forecast(tmp_path):
    plant, header = open_plant("hut"), "available_kw,essentials.load_kw,laundry.load_kw"
    series = load_inputs(table(tmp_path, header, "1,2,3"), plant).series
    write_plain_csv(tmp_path / "forecast.csv", series)
    assert read_plain_csv(tmp_path / "forecast.csv", plant.series_by_heading) == series


def test_check_gives_each_its_unit_and_total(tmp_path):
    [path] = table(tmp_path, "roof.available_kw,essentials.load_kw,laundry.load (W)", "1,2,500")
    assert "laundry.load_kw: 0.5 to 0.5 kW, mean 0.5, total 1.5 kWh" in h2pilot(
        "check", "hut", "--input", path
    )


def test_a_sources_own_column_in_the_wrong_unit_is_noted(tmp_path):
    paths = table(tmp_path, "roof.available_kw", "5000")
    [note] = load_inputs(paths, open_plant("hut"), complete=False).notes
    assert "roof is rated at 8 kW; check the unit" in note


@pytest.mark.parametrize(
    ("column", "trust"),
    [
        ("laundry.load_kw", 1),
        ("boiler.heat_demand_kw", 1),
        ("fresh.demand_m3_h", 1),
        ("price_per_kwh", 1),
        ("roof.available_kw", 0),
        ("wind_speed_m_s", 0),
    ],
)
def test_only_a_forecast_of_weather_ages(column, trust):
    old = FeedSeries("old", FeedSettings(file="old.csv"), Series(0, 1, {}), age_s=1e9)
    assert old.trust(column) == trust


@pytest.mark.parametrize(
    ("header", "notes"),
    [
        (
            "laundry.power_kw",
            ["'laundry.power_kw' is not used; it may be meant as laundry.load_kw"],
        ),
        ("bundle.load_kw", ["bundle.hydrogen_demand_g_min or essentials.load_kw or laundry.load"]),
        ("laundry.load_kv", ["resembles laundry.load_kw"]),
        ("cell.a,cell.b,cell.c,cell.d,cell.e", ["cell.a", "cell.b", "cell.c", "2 more columns"]),
        ("laundry.power_kw,module.state,battery.soc", []),  # as in a trace or a history
        ("outside.temperature_c", []),
    ],
)
def test_a_devices_column_that_is_not_used_is_noted(tmp_path, header, notes):
    paths = table(tmp_path, f"available_kw,{header}", "1,1" + ",1" * header.count(","))
    found = load_inputs(paths, open_plant("hut"), complete=False).notes
    assert all(words in note for words, note in zip(notes, found, strict=True)), found
