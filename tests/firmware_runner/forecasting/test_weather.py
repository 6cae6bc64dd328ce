"""Open-Meteo and Forecast.Solar, against stand-ins on loopback."""

import json

import pytest

from firmware_runner.forecasting.feeds import Feeds
from firmware_runner.forecasting.services import forecast_solar
from firmware_runner.forecasting.services.open_meteo import url as open_meteo_url
from h2pilot.inputs import load_inputs
from plant_model.devices.wave import wave_flux_kw_m
from plant_model.plantfile import read_plant
from plant_model.units import format_time
from tests.firmware_runner.forecasting.conftest import (
    MIDNIGHT_S,
    mistakes,
    open_meteo,
    query_of,
    settle,
)

HOUR_S = 3600


def plant_with(feed, **tables):
    site = {"latitude_deg": 52.0, "longitude_deg": 0.00001}
    plant = {"format": 1, "site": site, "electrolyzer": {"a": {"rated_power_kw": 5}}}
    return read_plant({**plant, "forecast": {"weather": feed}, **tables})


def turbine(hub_height_m):
    return {"wind": {"mill": {"rated_power_kw": 9, "hub_height_m": hub_height_m}}}


def test_it_asks_as_open_meteo_documents(server, fed_plant, tmp_path):
    settle(Feeds(fed_plant(), tmp_path), MIDNIGHT_S)
    assert query_of(server.requests[0][0]) == {
        "latitude": "43.2",
        "longitude": "-69.1",
        "cell_selection": "sea",
        "hourly": "wind_speed_10m,wind_speed_80m,shortwave_radiation",
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        "forecast_days": "3",
    }
    plants = [
        plant_with({"service": "open-meteo-marine", **key}, **turbine(90))
        for key in ({}, {"api_key_file": "key"})
    ]
    free, paid = (open_meteo_url(plant.forecast["weather"], plant) for plant in plants)
    assert free.startswith("https://marine-api.open-meteo.com/v1/marine?")
    assert paid == free.replace("//", "//customer-") + "&apikey={api_key}"


@pytest.mark.parametrize(
    ("keys", "outlook_h", "cell", "days"),
    [({}, 0, "land", "3"), ({"at_sea": True}, 168, "sea", "9"), ({}, 384, "land", "16")],
)
def test_the_cell_and_the_days_follow_the_plant(keys, outlook_h, cell, days):
    tables = {"controller": {"outlook_h": outlook_h}, **turbine(90)}
    plant = plant_with({"service": "open-meteo", **keys}, **tables)
    query = query_of(open_meteo_url(plant.forecast["weather"], plant))
    assert (query["cell_selection"], query["forecast_days"]) == (cell, days)


@pytest.mark.parametrize(
    ("hub_m", "aloft", "at_hub_m_s"),
    [
        (120, 8, 8),
        (170, 8, 8 * (170 / 180) ** 0.11),
        (12, 8, 3 * 1.2**0.11),
        (80, None, 3 * 8**0.11),
    ],
)
def test_the_wind_is_that_nearest_the_hub(server, tmp_path, hub_m, aloft, at_hub_m_s):
    def answer(request):
        winds = query_of(request.path)["hourly"].split(",")[:-1]
        request.send(open_meteo(**dict.fromkeys(winds, aloft) | {"wind_speed_10m": 3}))

    server.answer = answer
    plant = plant_with({"service": "open-meteo", "url": server.url}, **turbine(hub_m))
    [feed] = settle(Feeds(plant, tmp_path), MIDNIGHT_S).series()
    measured_m_s = feed.series.row(MIDNIGHT_S)["wind_speed_m_s"]
    assert measured_m_s * (hub_m / 10) ** 0.11 == pytest.approx(at_hub_m_s)


def test_instants_are_averaged_and_means_are_moved(server, tmp_path):
    reply = open_meteo(
        hours=3, wind_speed_10m=lambda hour: 4 * hour, shortwave_radiation=lambda hour: 100 * hour
    )
    server.answer = lambda request: request.send(reply)
    plant = plant_with({"url": server.url}, **turbine(90))
    [feed] = settle(Feeds(plant, tmp_path), MIDNIGHT_S).series()
    assert feed.series.row(MIDNIGHT_S + HOUR_S) == {"wind_speed_m_s": 6, "irradiance_w_m2": 200}


@pytest.mark.parametrize(("variable", "energy_s"), [("wave_period", 8), ("wave_peak_period", 6.8)])
def test_the_mean_wave_period_is_the_energy_period(tmp_path, variable, energy_s):
    (tmp_path / "sea.json").write_bytes(open_meteo(wave_height=2, **{variable: 8}))
    floats = {"rated_power_kw": 99, "capture_width_m": 1, "energy_period_ratio": 0.85}
    plant = plant_with({"file": "sea.json"}, wave={"floats": floats})
    on_board = settle(Feeds(plant, tmp_path), MIDNIGHT_S).series()[0].series
    for series in (on_board, load_inputs([tmp_path / "sea.json"], plant).series):
        offers_kw = plant.offers_kw(series.row(MIDNIGHT_S), MIDNIGHT_S)
        assert offers_kw == pytest.approx([wave_flux_kw_m(2, energy_s)])


def estimate(request):
    """Half the plane's rating from 03:45 to 20:10 UTC, today and tomorrow."""
    peak_kw = float(request.path.partition("?")[0].rpartition("/")[2])
    hours = [3.75, *range(4, 21), 20 + 1 / 6]
    energies_wh = {
        format_time(MIDNIGHT_S + round(HOUR_S * (day + hour))): 500 * peak_kw * (hour - before)
        for day in (0, 24)
        for before, hour in zip([hours[0], *hours], hours, strict=False)
    }
    message = {"code": 0, "type": "success", "text": ""}
    reply = {"result": {"watt_hours_period": energies_wh}, "message": message}
    request.send(json.dumps(reply).encode())


ARRAYS = {
    "east": {"rated_power_kw": 10, "tilt_deg": 20, "azimuth_deg": 90},
    "barn": {"rated_power_kw": 4.5, "tilt_deg": 35},
    "shed": {"rated_power_kw": 20, "tilt_deg": 35, "azimuth_deg": 180, "inverter_limit_kw": 8},
}


def test_forecast_solar_is_asked_once_for_each_plane(server, tmp_path):
    server.answer = estimate
    feed = {"service": "forecast-solar", "url": server.url}
    [got] = settle(Feeds(plant_with(feed, pv=ARRAYS, **turbine(90)), tmp_path), MIDNIGHT_S).series()
    assert [path for path, _ in server.requests] == [
        "/v1/estimate/52/0/20/-90/10?time=utc",
        "/v1/estimate/52/0/35/0/24.5?time=utc",
    ]
    noon_kw = {"east.available_kw": 5, "barn.available_kw": 2.25, "shed.available_kw": 8}
    assert got.series.row(MIDNIGHT_S + 12 * HOUR_S) == pytest.approx(noon_kw)
    edges_s = [MIDNIGHT_S + HOUR_S * hour for hour in range(49)]
    day_kw = [0, 0, 0, 5 / 4, *[5] * 16, 5 / 6, 0, 0, 0]
    assert got.series.means("east.available_kw", edges_s) == pytest.approx(day_kw * 2)
    turned = ARRAYS | {"east": ARRAYS["east"] | {"azimuth_deg": 270}}
    assert not Feeds(plant_with(feed, pv=turned), tmp_path).series()


def test_forecast_solars_key_goes_in_the_path():
    plant = plant_with({"service": "forecast-solar", "api_key_file": "key"}, pv=ARRAYS)
    url = forecast_solar.url(plant.forecast["weather"], plant.position, (5, 0), plant.sources[:1])
    assert url == "https://api.forecast.solar/{api_key}/estimate/52/0/5/-180/10?time=utc"


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("planes", [1, 5, 12])
def test_no_hour_exceeds_forecast_solars_free_quota(server, tmp_path, planes, fails):
    def answer(request):
        asked_s.append(now_s)
        is_last = f"/{planes}/0/1?" in request.path
        return request.send(b"", 503) if fails and is_last else estimate(request)

    server.answer, asked_s = answer, []
    arrays = {f"p{n}": {"rated_power_kw": 1, "tilt_deg": n + 1} for n in range(planes)}
    feed = {"service": "forecast-solar", "url": server.url, "refresh_min": 1}
    feeds = Feeds(plant_with(feed, pv=arrays), tmp_path)
    for now_s in range(MIDNIGHT_S, MIDNIGHT_S + 2 * HOUR_S, 60):
        settle(feeds, now_s)
    assert 4 <= max(sum(0 <= b - a < HOUR_S for b in asked_s) for a in asked_s) <= 12
    assert bool(feeds.series()) != fails


def test_it_waits_as_long_as_forecast_solar_asks(server, tmp_path):
    limit = {"period": 3600, "limit": 12, "retry-at": "2026-06-01T02:40:00+02:00"}
    message = {"code": 429, "type": "error", "text": "Too many calls", "ratelimit": limit}
    body = json.dumps({"result": "", "message": message}).encode()
    server.answer = lambda request: request.send(body, 429)
    feeds = Feeds(plant_with({"service": "forecast-solar", "url": server.url}, pv=ARRAYS), tmp_path)
    for elapsed_s, requests in ((0, 1), (2399, 1), (2400, 2)):
        settle(feeds, MIDNIGHT_S + elapsed_s)
        assert len(server.requests) == requests
    assert "429 (Too many calls)" in feeds.alarms["weather"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (turbine(90), "service: forecasts PV, and the plant has none"),
        ({"pv": {"roof": {"rated_power_kw": 1}}}, "pv.roof.tilt_deg: is missing"),
        ({"pv": {f"p{n}": {"rated_power_kw": 1, "tilt_deg": n} for n in range(13)}}, "13 planes"),
        ({"site": {}, **turbine(90)}, "site: is missing"),
    ],
)
def test_what_forecast_solar_needs_of_the_plant(tables, words):
    assert words in mistakes(plant_with, {"service": "forecast-solar"}, **tables)
