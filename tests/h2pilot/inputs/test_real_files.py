"""The published files, against the totals that their sources give."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from plant_model.errors import InputError
from plant_model.units import format_time, parse_time

TURBINE = """[input.columns]
time = { number = 1, unit = "s" }
available_kw = { number = 3, unit = "MW" }
"""
HOUSEHOLD = 'input.columns.load_kw = { header = "Global_active_power", unit = "kW" }'
EPW = "weather_year/USA_CO_Denver.Intl.AP.725650_TMY3.epw"
PVGIS = "weather_year/pvgis_tmy_45.000_8.000_2005_2023"
ENTSOE = "prices/entsoe_day_ahead_PL_2022.csv"


def total(inputs, name):
    return np.nansum(inputs.series.columns[name]) * inputs.series.step_s / 3600


def at(inputs, name, time):
    return inputs.series.row(parse_time(time).timestamp())[name]


@pytest.mark.parametrize(
    ("name", "rows", "start", "no_wind", "no_waves"),
    [
        ("44005h1992.txt", 8035, "1992-01-14T01:00:00Z", 14, 1283),
        ("44005h1999.txt", 8040, "1999-01-01T00:00:00Z", 81, 102),
        ("44005h2003.txt", 7897, "2003-02-05T14:00:00Z", 592, 370),
        ("44005h2006.txt", 7518, "2006-01-01T00:00:00Z", 1349, 19),
        ("44005h2016.txt", 8676, "2015-12-31T23:50:00Z", 0, 24),
        ("46097_realtime.txt", 6490, "2019-02-16T00:00:00Z", 0, 6490 - 2164),
    ],
)
def test_every_buoy_layout(data, load, name, rows, start, no_wind, no_waves):
    inputs = load(data / "buoy" / name)
    quality = json.loads(json.dumps(inputs.quality))[name]
    assert (quality["rows"], format_time(inputs.series.start_s)) == (rows, start)
    assert quality["duplicate_rows"] == (name == "44005h1992.txt")
    assert quality["series"]["wind_speed_m_s"]["missing"] == no_wind
    assert quality["series"]["wave_height_m"]["missing"] == no_waves
    assert np.nanmax(inputs.series.columns["wind_speed_m_s"]) < 25


def test_short_gaps_are_bridged_and_a_month_is_not(data, load):
    whole = load(gzip.compress((data / "buoy/44005h2016.txt").read_bytes()))
    assert not np.isnan(list(whole.series.columns.values())).any()
    assert "wind_speed_m_s: 94 gaps" in whole.notes[0]
    broken = load(data / "buoy/44005h1999.txt")
    assert np.isnan(at(broken, "wind_speed_m_s", "1999-07-20"))
    assert any("30 d from 1999-07-06" in note for note in broken.notes)


@pytest.mark.parametrize(
    ("name", "kwh_m2"),
    [
        (EPW, 1670),
        ("weather_year/723170TYA.CSV", 1566),
        (f"{PVGIS}.csv", 1436),
        (f"{PVGIS}.json", 1436),
    ],
)
def test_typical_years(data, load, name, kwh_m2):
    inputs = load(data / name)
    assert (len(inputs.series), inputs.notes) == (8760, [])
    assert total(inputs, "irradiance_w_m2") / 1000 == pytest.approx(kwh_m2, abs=0.5)


@pytest.mark.parametrize(
    ("name", "longitude_deg"),
    [
        (EPW, -104.65),
        ("weather_year/723170TYA.CSV", -79.95),
        (f"{PVGIS}.csv", 8.0),
        ("solar_1min/surfrad-slv16001.dat", -105.92),
        ("solar_1min/CPA1701ED.csv", -45.0),
        ("solar_1min/midc_20181014.txt", -105.2),
        ("forecast/open_meteo_germany_wind_irradiance.json", 10.0),
    ],
)
def test_daylight_is_centred_on_solar_noon(data, load, name, longitude_deg):
    """An hour-ending stamp or a zone that is read wrongly would put it an hour off."""
    series = load(data / name).series
    lit = np.flatnonzero(np.array(series.columns["irradiance_w_m2"]) > 10)
    solar_h = ((series.start_s + (lit + 0.5) * series.step_s) / 3600 + longitude_deg / 15) % 24
    assert solar_h.mean() == pytest.approx(12, abs=0.4)


@pytest.mark.parametrize(
    ("name", "column", "rows", "peak"),
    [
        (EPW, "wind_speed_m_s", 8760, 20.6),
        ("solar_1min/surfrad-slv16001.dat", "irradiance_w_m2", 1440, 580.3),
        ("solar_1min/midc_20181014.txt", "irradiance_w_m2", 1440, 885.4),
        ("solar_1min/CPA1701ED.csv", "irradiance_w_m2", 44640, 1579),
        ("forecast/solcast_pv_forecast.json", "available_kw", 97, 0.18),
        ("pv_day/load.csv", "load_kw", 27, 1.0),
    ],
)
def test_peaks(data, load, name, column, rows, peak):
    values = load(data / name).series.columns[column]
    assert (len(values), max(values)) == (rows, pytest.approx(peak, rel=1e-3))
    assert min(values) >= 0


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("solar_1min/CPA1701ED.csv", "irradiance_w_m2", pytest.approx(182e3, abs=500)),
        ("power/solar_january.csv", "irradiance_w_m2", pytest.approx(182e3, abs=500)),
        ("pv_day/day.csv", "irradiance_w_m2", pytest.approx(6760, abs=0.5)),
        ("pv_day/day.csv", "hydrogen_demand_g_min", pytest.approx(299.75 / 60, abs=2e-3)),
        ("power/offshore_2016.csv", "available_kw", pytest.approx(25_959_052, abs=1)),
        ("power/microgrid_8h.csv", "available_kw", pytest.approx(30.15, abs=0.005)),
        ("power/workshop_week.csv", "hydrogen_demand_g_min", pytest.approx(14e3 / 60, rel=1e-4)),
        (
            "prices/nordpool_SE3_20241105.json",
            "price_per_kwh",
            pytest.approx(24 * 0.07738, rel=1e-4),
        ),
    ],
)
def test_totals(data, load, name, column, expected):
    assert total(load(data / name), column) == expected


def test_a_drawn_load_keeps_its_points(data, load):
    series = load(data / "pv_day/load.csv").series
    values = np.array(series.columns["load_kw"])
    assert (values[1:] + values[:-1]).sum() / 2 * series.step_s / 3600 == pytest.approx(
        14.28, abs=0.01
    )


def test_the_turbine_needs_only_a_mapping(data, load):
    path = data / "wind_1s/Data_7MW_Turbine.csv"
    with pytest.raises(InputError, match=r"input\.columns\.time"):
        load(path)
    inputs = load(path, toml=TURBINE)
    times_s, _, power_mw = np.loadtxt(path, delimiter=",").T
    held_kwh = 1000 * power_mw[:-1].clip(0) @ np.diff(times_s) / 3600
    assert (inputs.series.step_s, len(inputs.series) / 3600) == (1, pytest.approx(30.9, abs=0.05))
    assert total(inputs, "available_kw") == pytest.approx(held_kwh, rel=1e-4)
    assert inputs.quality[path.name]["series"]["available_kw"]["negative"] == 7813


def test_the_household_needs_only_a_mapping(data, load):
    inputs = load(data / "load_1min/household_power_consumption.txt", toml=HOUSEHOLD)
    assert (format_time(inputs.series.start_s), len(inputs.series)) == (
        "2007-02-01T00:00:00Z",
        2880,
    )
    assert total(inputs, "load_kw") == pytest.approx(58.2, abs=0.05)


def test_the_sensor_fault_is_flagged_and_withheld(data, load):
    inputs = load(data / "solar_1min/CPA1702ED.csv", data / "solar_1min/CPA1701ED.csv")
    series = inputs.series
    assert len(series) == 44640 + 40320  # the months are joined
    assert any("sensor fault from 2017-02-24T18:47:00Z" in note for note in inputs.notes)
    fault = series.index(parse_time("2017-02-24T18:46").timestamp())
    values = np.array(series.columns["irradiance_w_m2"])
    assert np.isnan(values[fault:]).all()
    assert values[:fault].max() < 1600


def test_the_short_and_the_long_day_price_correctly(data, load):
    year = load(data / ENTSOE)
    assert (len(year.series), year.notes) == (8760, [])
    for time, per_mwh in {
        "2022-03-27T01:00+01:00": 118.38,
        "2022-03-27T03:00+02:00": 101.87,
        "2022-10-30T01:00+02:00": 100.37,
        "2022-10-30T02:00+02:00": 99.96,
        "2022-10-30T02:00+01:00": 97.23,
    }.items():
        assert at(year, "price_per_kwh", time) == pytest.approx(per_mwh / 1000)
    for area, per_mwh in (("ES", 18.84), ("pt", 22.78)):
        day = load(data / "prices/omie_20200329.txt", toml=f"input.area = '{area}'")
        assert (len(day.series), format_time(day.series.end_s)) == (23, "2020-03-29T22:00:00Z")
        assert at(day, "price_per_kwh", "2020-03-29T03:00+02:00") == pytest.approx(per_mwh / 1000)


@pytest.mark.parametrize(
    ("name", "variable", "column", "size", "start"),
    [
        (
            "germany_wind_irradiance",
            "wind_speed_10m",
            "wind_speed_m_s",
            1 / 3.6,
            "2026-03-02T00:00+01",
        ),
        ("toronto_wind", "wind_speed_10m", "wind_speed_m_s", 0.44704, "2026-03-04T00:00-05"),
        ("marine_new_york", "wave_height", "wave_height_m", 0.3048, "2026-10-03T00:00-04"),
    ],
)
def test_open_meteo_units_and_offsets(data, load, name, variable, column, size, start):
    path = data / f"forecast/open_meteo_{name}.json"
    series = load(path).series
    assert series.start_s == parse_time(start).timestamp()
    given = json.loads(path.read_bytes())["hourly"][variable]
    means = [size * (a + b) / 2 for a, b in zip(given, [*given[1:], given[-1]], strict=True)]
    assert list(series.columns[column]) == pytest.approx(means)


def test_solcast_times_end_their_period(data, load):
    series = load(data / "forecast/solcast_pv_forecast.json").series
    assert format_time(series.start_s) == "2024-12-26T17:00:00Z"


def test_a_typical_year_lies_over_other_dates(data, load):
    alone = load(data / EPW)
    beside = load(data / EPW, data / ENTSOE)
    assert beside.series.start_s == load(data / ENTSOE).series.start_s
    assert total(beside, "irradiance_w_m2") == total(alone, "irradiance_w_m2")
    leap = load(data / EPW, toml="input.year = 2028")
    assert len(leap.series) == 8784
    for inputs, day, source in (
        (beside, "2022-07-04", "07-04"),
        (leap, "2028-02-29", "02-28"),
        (leap, "2028-03-01", "03-01"),
    ):
        expected = at(alone, "irradiance_w_m2", f"2023-{source}T18:00")
        assert at(inputs, "irradiance_w_m2", f"{day}T18:00") == expected > 0


def test_a_wrong_site_or_zone_is_noted(data, load):
    site = "site = {{ latitude_deg = 39.8, longitude_deg = {} }}"
    assert load(data / EPW, toml=site.format(-104.65)).notes == []
    assert "falls in the night" in load(data / EPW, toml=site.format(104.65)).notes[0]


def test_a_buoy_file_does_not_import_pandas(data):
    script = (
        "import sys; from h2pilot.inputs import load_inputs; from h2pilot.plants import open_plant;"
        "load_inputs([sys.argv[1]], open_plant('offshore')); print('pandas' in sys.modules)"
    )
    command = [sys.executable, "-c", script, data / "buoy/44005h2016.txt"]
    assert subprocess.check_output(command, text=True) == "False\n"
