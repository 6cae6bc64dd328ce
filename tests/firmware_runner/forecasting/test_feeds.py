"""Fetching, against a mock server on loopback."""

import json
import os
import threading
from urllib.parse import parse_qs, urlsplit

import pytest

from firmware_runner.forecasting.feeds import Feeds
from h2pilot.cautions import cautions
from h2pilot.plants import open_plant
from plant_model.errors import InputError
from plant_model.units import format_time
from tests.firmware_runner.forecasting.conftest import MIDNIGHT_S, open_meteo, settle

HOUR_S = 3600
KEY = "s3cr3t/KEY+9"


def test_fetching_is_off_until_it_is_set_up(tmp_path):
    feeds = Feeds(open_plant("offshore"), tmp_path)
    feeds.poll(MIDNIGHT_S)
    assert (feeds.fetching, feeds.series(), feeds.alarms) == (False, [], {})


def test_polling_does_not_wait_for_the_server(server, fed_plant, tmp_path):
    release = threading.Event()
    server.answer = lambda request: release.wait(15) and request.send(open_meteo())
    feeds = Feeds(fed_plant(), tmp_path)
    for hour in range(3):
        feeds.poll(MIDNIGHT_S + hour * HOUR_S)
    assert (feeds.fetching, feeds.series()) == (True, [])
    assert "hangs" in feeds.alarms["weather"]
    release.set()
    assert settle(feeds, MIDNIGHT_S).series()
    assert len(server.requests) == 1


def test_a_restart_keeps_the_forecast_and_the_quota(server, fed_plant, tmp_path):
    [before] = settle(Feeds(fed_plant(), tmp_path), MIDNIGHT_S).series()
    [after] = settle(Feeds(fed_plant(), tmp_path), MIDNIGHT_S + 600).series()
    assert (after.series, after.age_s, len(server.requests)) == (before.series, 600, 1)
    assert not Feeds(fed_plant("site.latitude_deg=10"), tmp_path).series()
    [saved] = tmp_path.iterdir()
    saved.write_bytes(saved.read_bytes()[:100])
    assert settle(Feeds(fed_plant(), tmp_path), MIDNIGHT_S + 700).series()[0].age_s == 0


def test_a_forecast_that_an_earlier_release_saved_is_found(tmp_path):
    series = {"start_s": MIDNIGHT_S, "step_s": 3600, "columns": {"wind_speed_m_s": [7.0]}}
    saved = {
        "series": series,
        "changed_s": 0,
        "due_s": 0,
        "failures": 0,
        "problem": "",
        "format": 1,
    }
    (tmp_path / "forecast-146310357475.json").write_text(json.dumps(saved))
    site = "site = { latitude_deg = 43.2, longitude_deg = -69.1 }"
    plant = open_plant("offshore", [site, "forecast.weather.service='open-meteo'"])
    [feed] = Feeds(plant, tmp_path).series()  # never polled, so nothing is asked
    assert feed.series.row(MIDNIGHT_S) == {"wind_speed_m_s": 7}


def test_a_forecast_that_never_changes_grows_old(fed_plant, tmp_path):
    feeds = Feeds(fed_plant(), tmp_path)
    for hour, trust, alarm in ((0, 1, ""), (8, 1, ""), (16, 0.5, "slides to"), (30, 0, "uses")):
        settle(feeds, MIDNIGHT_S + hour * HOUR_S)
        assert feeds.series()[0].trust("wind_speed_m_s") == trust
        assert bool(feeds.alarms) == bool(alarm)
        assert alarm in feeds.alarms.get("weather", "")


@pytest.mark.parametrize(
    ("reason", "header", "wait_s"),
    [
        ("Minutely API request limit exceeded", None, 60),
        ("Daily API request limit exceeded", None, 86400),
        ("", 7200, 7200),
        ("", "Mon, 01 Jun 2026 03:00:00 GMT", 10800),
    ],
)
def test_it_waits_as_long_as_the_server_asks(server, fed_plant, tmp_path, reason, header, wait_s):
    body = json.dumps({"error": True, "reason": reason}).encode()
    server.answer = lambda request: request.send(body, 429, Retry_After=header)
    feeds = Feeds(fed_plant(), tmp_path)
    for elapsed_s, requests in ((0, 1), (wait_s - 1, 1), (wait_s, 2)):
        settle(feeds, MIDNIGHT_S + elapsed_s)
        assert len(server.requests) == requests


@pytest.mark.parametrize("query", ["?api_key={api_key}", ""])
def test_the_key_is_sent_and_never_shown(server, fed_plant, tmp_path, caplog, query):
    def echo(request):
        reason = f"{request.path} {request.headers['Authorization']} is refused"
        request.send(json.dumps({"reason": reason}).encode(), 401)

    server.answer = echo
    (tmp_path / "key").write_text(f"{KEY}\r\n", encoding="utf-8-sig")
    plant = fed_plant(f"forecast.weather = {{ url = '{server.url}{query}', api_key_file = 'key' }}")
    feeds = settle(Feeds(plant, tmp_path), MIDNIGHT_S)
    [(path, headers)] = server.requests
    sent = parse_qs(urlsplit(path).query).get("api_key"), headers["Authorization"]
    assert sent == (([KEY], None) if query else (None, f"Bearer {KEY}"))
    shown = (
        f"{feeds.alarms} {caplog.text} {next(tmp_path.glob('*.json')).read_text()} {plant.document}"
    )
    assert "401" in shown
    assert "s3cr3t" not in shown


def test_the_key_does_not_follow_a_redirection(server, fed_plant, tmp_path):
    server.answer = lambda request: (
        request.send(open_meteo())
        if request.path == "/new"
        else request.send(b"", 302, Location="/new")
    )
    (tmp_path / "key").write_text(KEY)
    plant = fed_plant(f"forecast.weather = {{ url = '{server.url}', api_key_file = 'key' }}")
    assert settle(Feeds(plant, tmp_path), MIDNIGHT_S).series()
    assert [headers["Authorization"] for _, headers in server.requests] == [f"Bearer {KEY}", None]


@pytest.mark.parametrize(
    "url", ["http://127.0.0.1/?apikey=s3cr3t", "http://me:s3cr3t@127.0.0.1/", "s3cr3t"]
)
def test_a_key_in_the_plant_file_is_refused_unquoted(fed_plant, url):
    with pytest.raises(InputError, match=r"forecast\.weather\.url") as caught:
        fed_plant(f"forecast.weather.url='{url}'")
    assert "s3cr3t" not in str(caught.value)


def test_prices_for_today_and_tomorrow(server, fed_plant, tmp_path):
    def answer(request):
        day = int(request.path[-2:])
        if day > published:
            return request.send(b"", 204)
        start, end = (format_time(MIDNIGHT_S + 86400 * d) for d in (day - 1, day))
        entry = {"deliveryStart": start, "deliveryEnd": end, "entryPerArea": {"A": 0, "B": day}}
        return request.send(json.dumps({"multiAreaEntries": [entry], "currency": "EUR"}).encode())

    server.answer = answer
    feeds = Feeds(
        fed_plant(f"forecast.weather = {{ url = '{server.url}?date={{date}}', area = 'B' }}"),
        tmp_path,
    )
    for published, hour in ((1, 0), (2, 13), (2, 23)):
        [feed] = settle(feeds, MIDNIGHT_S + hour * HOUR_S).series()
        assert list(feed.series.columns["price_per_kwh"]) == [0.001, 0.002][:published]
        assert not feeds.alarms


def test_a_day_that_is_over_in_the_market_but_not_in_utc(server, fed_plant, tmp_path):
    def answer(request):
        start_s = MIDNIGHT_S + 86400 * (int(request.path[-2:]) - 1) - 2 * HOUR_S
        rows = "".join(f"{format_time(start_s + HOUR_S * hour)},{hour}\n" for hour in range(24))
        request.send(f"time,price_per_kwh\n{rows}".encode())

    server.answer = answer
    plant = fed_plant(f"forecast.weather = {{ url = '{server.url}?date={{date}}' }}")
    feeds = settle(Feeds(plant, tmp_path), MIDNIGHT_S + 23 * HOUR_S)
    assert feeds.series()[0].series.row(MIDNIGHT_S + 23 * HOUR_S) == {"price_per_kwh": 1}
    assert not feeds.alarms


def test_solcasts_free_quota_gets_a_note():
    def notes(*more):
        feed = "forecast.sun.url='https://api.solcast.com.au/rooftop_sites/1/forecasts'"
        return [each for each in cautions(open_plant("workshop", [feed, *more])) if "Solc" in each]

    assert "24 times a day, and its free plan allows 10" in notes()[0]
    assert not notes("forecast.sun.refresh_min=144")


def test_a_dropped_file(fed_plant, tmp_path):
    feeds = Feeds(fed_plant("forecast.weather = { file = 'drop.csv' }"), tmp_path)
    assert "drop.csv: cannot be read" in settle(feeds, MIDNIGHT_S).alarms["weather"]
    path = tmp_path / "drop.csv"
    path.write_text("time,available_kw\n2026-06-01T00:00Z,-1\n2026-06-01T12:00Z,7\n")
    os.utime(path, (0, MIDNIGHT_S - HOUR_S))
    [feed] = settle(feeds, MIDNIGHT_S + 60).series()
    assert (list(feed.series.columns["available_kw"]), feed.age_s) == ([0, 7], HOUR_S + 60)
    path.write_text("time,available_kw\n2026-06-01T00:00Z,1\n2026-06-01T1")
    assert settle(feeds, MIDNIGHT_S + 120).series()[0].series == feed.series
