"""Fetching, against a mock server on loopback."""

import json
import os
import threading
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_runner.forecasting.feeds import Feeds
from firmware_runner.forecasting.fetch import request_url
from firmware_runner.forecasting.replies import read_reply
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


def test_it_asks_as_open_meteo_documents(server, fed_plant, tmp_path):
    [feed] = settle(Feeds(fed_plant(), tmp_path), MIDNIGHT_S).series()
    assert parse_qs(urlsplit(server.requests[0][0]).query) == {
        "latitude": ["43.2"],
        "longitude": ["-69.1"],
        "hourly": ["wind_speed_10m,shortwave_radiation"],
        "wind_speed_unit": ["ms"],
        "timeformat": ["unixtime"],
        "forecast_days": ["3"],
    }
    assert feed.series.row(MIDNIGHT_S) == {"wind_speed_m_s": pytest.approx(9 * 0.5**0.11)}
    plant = fed_plant("forecast.weather = { service = 'open-meteo-marine' }")
    free, paid = (request_url(plant.forecast["weather"], plant, key) for key in ("", "k"))
    assert free.startswith("https://marine-api.open-meteo.com/v1/marine?")
    assert paid == free.replace("//", "//customer-") + "&apikey=k"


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


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.sampled_from(["", "m/s", "PT0M", "PT5M", "2026-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["time", "A"]), inner)
    ),
    max_leaves=4,
)
REPLIES = [
    open_meteo(hours=2, wind_speed_10m=1, shortwave_radiation=2),
    '{"forecasts": [{"pv_estimate": 1, "period_end": "2026-01-01T00:30:00Z", "period": "PT30M"}]}',
    """{"currency": "EUR", "multiAreaEntries": [{"entryPerArea": {"A": 1},
    "deliveryStart": "2026-01-01T00:00Z", "deliveryEnd": "2026-01-01T01:00Z"}]}""",
]


@pytest.mark.parametrize("reply", REPLIES, ids=["Open-Meteo", "Solcast", "Nord Pool"])
@given(path=st.lists(st.integers(0, 5), min_size=1, max_size=4), value=JSON)
def test_any_part_of_a_reply_may_be_anything(reply, path, value):
    part = document = json.loads(reply)
    for choice in path:
        if isinstance(part, dict | list):
            parent, keys = part, list(part if isinstance(part, dict) else range(len(part)))
            key = keys[choice % len(keys)]
            part = parent[key]
    parent[key] = value
    with suppress(InputError):
        assert len(read_reply(document).series) > 0
