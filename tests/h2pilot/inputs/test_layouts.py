"""Layouts of the known formats for which there is no published sample at hand."""

import json
from datetime import datetime, timedelta

import pytest

from h2pilot.inputs import load_inputs
from h2pilot.plants import open_plant
from plant_model.errors import InputError
from plant_model.units import format_time


def outline(inputs):
    series = inputs.series
    columns = {name: [round(x, 6) for x in values] for name, values in series.columns.items()}
    return format_time(series.start_s), series.step_s, columns


def test_entsoe_with_auctions_and_named_clocks(load):
    header = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)"
    stamps = ["02:30:00 (CEST)", "02:45:00 (CEST)", "02:00:00 (CET)"]
    rows = [
        f"26/10/2025 {stamp} - 26/10/2025 03:00:00,BZN|DE-LU,Sequence {auction},{auction * price},"
        for price, stamp in enumerate(stamps, start=1)
        for auction in (2, 1)
    ]
    expected = ("2025-10-26T00:30:00Z", 900, {"price_per_kwh": [0.001, 0.002, 0.003]})
    assert outline(load("\n".join([header, *rows]))) == expected


def test_prices_that_turn_from_hourly_to_quarter_hourly(load):
    minutes = [*range(0, 1440, 60), *range(1440, 1680, 15)]
    rows = [f"{datetime(2025, 9, 30) + timedelta(minutes=m):%FT%RZ},{m}" for m in minutes]
    inputs = load("\n".join(["time,price_per_kwh", *rows]))
    assert inputs.notes == []
    assert list(inputs.series.columns["price_per_kwh"]) == [
        m // 60 * 60 if m < 1440 else m for m in range(0, 1680, 15)
    ]


@pytest.mark.parametrize("periods", [25, 100])
def test_omie_rows_on_the_long_day(load, periods):
    rows = [f"2025;10;26;{period + 1};7;{period};" for period in range(periods)]
    prices = {"price_per_kwh": [period / 1000 for period in range(periods)]}
    text = "\n".join(["MARGINALPDBC;", *rows, "*"])
    assert outline(load(text)) == ("2025-10-25T22:00:00Z", 90000 / periods, prices)
    with pytest.raises(InputError, match="has 25 hours"):
        load("\n".join(["MARGINALPDBC;", *rows[:-1]]))


def test_nord_pool_asks_which_area(load):
    entry = {"deliveryStart": "2026-01-01T00:00:00Z", "deliveryEnd": "2026-01-01T00:15:00Z"}
    entry["entryPerArea"] = {"NO1": 10, "SE3": -20}
    reply = json.dumps({"multiAreaEntries": [entry], "currency": "EUR"})
    with pytest.raises(InputError, match=r"several areas: NO1, SE3.*area"):
        load(reply)
    assert outline(load(reply, toml="input.area = 'SE3'"))[1:] == (900, {"price_per_kwh": [-0.02]})


def test_open_meteo_csv_gives_the_mean_of_the_hour_before(load):
    text = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "50.0,10.0,291.0,3600,Europe/Berlin,GMT+1\n\n"
        "time,shortwave_radiation (W/m²)\n2026-03-02T11:00,100\n2026-03-02T12:00,200\n"
    )
    assert outline(load(text)) == ("2026-03-02T09:00:00Z", 3600, {"irradiance_w_m2": [100, 200]})


def test_solcast_csv(load):
    text = "ghi,period_end,period\n5,2026-03-02T10:00:00Z,PT60M\n7,2026-03-02T11:00:00Z,PT60M"
    assert outline(load(text)) == ("2026-03-02T09:00:00Z", 3600, {"irradiance_w_m2": [5, 7]})


def test_a_saved_error_reply_is_quoted(load):
    with pytest.raises(InputError, match="Latitude must be in range"):
        load('{"error": true, "reason": "Latitude must be in range"}')


PVGIS_HOURLY = """Latitude (decimal degrees):\t45.000
Longitude (decimal degrees):\t8.000
Elevation (m):\t250
Radiation database:\tPVGIS-SARAH3

Slope: 30 deg.
Azimuth: 0 deg.
time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int
20160101:1010,100,20,1,18.0,3.4,2.0,0.0
20160101:1110,200,30,2,21.0,4.4,3.0,0.0

Int: 1 means solar radiation values are reconstructed
"""


def test_pvgis_hourly_on_a_plane_is_not_tilted_twice(load):
    columns = {"irradiance_w_m2": [121, 232], "wind_speed_m_s": [2, 3]}
    assert outline(load(PVGIS_HOURLY)) == ("2016-01-01T10:00:00Z", 3600, columns)
    toml = "site = {latitude_deg = 45, longitude_deg = 8}\n"
    toml += "pv.b = {rated_power_kw = 1, tilt_deg = 30}"
    with pytest.raises(InputError, match="tilted plane"):
        load(PVGIS_HOURLY, toml=toml)


def test_midc_raw(load):
    text = "Unnamed: 0,Year,DOY,PST,Global Horiz [W/m^2]\n"
    text += "0,2018,32,1200,5\n0,2018,32,1201,-7999\n0,2018,32,1202,7\n"
    assert outline(load(text)) == ("2018-02-01T20:00:00Z", 60, {"irradiance_w_m2": [5, 6, 7]})


def test_wind_is_brought_to_the_plants_height(tmp_path):
    path = tmp_path / "mast.csv"
    path.write_text("time,Wind speed 90 m (knots)\n2026-01-01T00:00Z,18\n2026-01-01T01:00Z,18")
    speeds = load_inputs([path], open_plant("offshore"), complete=False).series.columns
    assert speeds["wind_speed_m_s"][0] == pytest.approx(9.26 * (5 / 90) ** 0.11)
    with pytest.raises(InputError, match=r"needs wave_height_m and wave_period_s.*available_kw"):
        load_inputs([path], open_plant("offshore"))
