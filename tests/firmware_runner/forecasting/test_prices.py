"""Day-ahead prices by service and zone, against stand-ins on loopback."""

import re
from datetime import UTC, datetime

import pytest

from firmware_runner.forecasting.days import today_and_tomorrow
from firmware_runner.forecasting.feeds import Feeds
from h2pilot.cautions import cautions
from plant_model.plantfile import read_plant
from plant_model.settings.bidding_zones import ZONES, bidding_zone
from tests.firmware_runner.forecasting.conftest import mistakes, query_of, settle
from tests.firmware_runner.forecasting.markets import (
    SE3,
    SEK_PER_EUR,
    Market,
    acknowledgement,
    at,
    price_per_mwh,
)

SERVICES = ["entsoe", "nord-pool", "energy-charts"]
TOKEN = "0a1b2c3d-s3cr3t"
GRID = {"max_import_kw": 5, "max_export_kw": 5, "import_price_per_kwh": 0, "market_price": True}
AFTERNOON_S = at("2026-06-01T12:00Z")


def plant_with(feed, grids=None):
    """It has no site."""
    devices = {"electrolyzer": {"a": {"rated_power_kw": 5}}, "grid": grids or {"mains": GRID}}
    return read_plant({"format": 1, **devices, "forecast": {"prices": feed}})


@pytest.fixture
def feeds_of(server, tmp_path):
    (tmp_path / "key").write_text(TOKEN)
    server.answer = Market("2026-06-02T12:00Z")

    def make(service, grids=None, **keys):
        key = {"api_key_file": "key"} if service == "entsoe" else {}
        feed = {"service": service, "area": "SE3", "url": server.url, **key, **keys}
        return Feeds(plant_with(feed, grids), tmp_path)

    return make


@pytest.mark.parametrize(
    ("service", "address", "query"),
    [
        (
            "entsoe",
            "https://web-api.tp.entsoe.eu/api",
            {
                "documentType": "A44",
                "in_Domain": "10Y1001A1001A82H",
                "out_Domain": "10Y1001A1001A82H",
                "contract_MarketAgreement.type": "A01",
                "periodStart": "202606012200",
                "periodEnd": "202606022200",
                "securityToken": "{api_key}",
            },
        ),
        (
            "nord-pool",
            "https://dataportal-api.nordpoolgroup.com/api/DayAheadPrices",
            {"date": "2026-06-02", "market": "DayAhead", "deliveryArea": "GER", "currency": "EUR"},
        ),
        (
            "energy-charts",
            "https://api.energy-charts.info/price",
            {"bzn": "DE-LU", "start": "1780351200", "end": "1780437599"},
        ),
    ],
)
def test_the_address_for_a_day_that_has_begun_in_the_market(service, address, query):
    key = {"api_key_file": "key"} if service == "entsoe" else {}
    feed = plant_with({"service": service, "area": "de_lu", **key}).forecast["prices"]
    today, _ = today_and_tomorrow(feed, "", at("2026-06-01T22:30Z"))
    assert (today.url.partition("?")[0], query_of(today.url)) == (address, query)
    assert today.start == datetime(2026, 6, 1, 22, tzinfo=UTC)


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize(
    ("now", "end"),
    [("2026-03-28T13:00Z", "2026-03-29T22:00Z"), ("2026-10-24T13:00Z", "2026-10-25T23:00Z")],
    ids=["23 hours", "25 hours"],
)
def test_every_quarter_hour_until_the_end_of_tomorrow(server, feeds_of, service, now, end):
    server.answer = Market(end)
    feeds = settle(feeds_of(service), at(now))
    [feed] = feeds.series()
    assert (feed.series.step_s, feed.series.end_s, feeds.alarms) == (900, at(end), {})
    times_s = range(int(at(now)), int(at(end)), 900)
    prices = [feed.series.row(time_s)["price_per_kwh"] for time_s in times_s]
    assert prices == pytest.approx([price_per_mwh(time_s) / 1000 for time_s in times_s])


@pytest.mark.parametrize(
    ("service", "status"), [*((each, None) for each in SERVICES), ("entsoe", 400)]
)
def test_prices_are_known_within_five_minutes_of_publication(server, feeds_of, service, status):
    market = server.answer = Market("2026-06-01T12:00Z")
    market.unpublished_status = status
    feeds, known_s = feeds_of(service), {}
    for now_s in range(int(at("2026-06-01T00:20Z")), int(at("2026-06-01T22:00Z")), 60):
        if now_s == at("2026-06-01T11:07Z"):
            market.published_s += 86400
        known_s.setdefault(settle(feeds, now_s).series()[0].series.end_s, now_s)
        assert not feeds.alarms
    assert known_s[at("2026-06-02T22:00Z")] == at("2026-06-01T11:10Z")
    assert len(server.requests) == 11 + 2 * 6 + 2 * 10  # hourly, at publication, and hourly


@pytest.mark.parametrize("service", SERVICES)
def test_prices_that_are_overdue_raise_an_alarm(server, feeds_of, service):
    server.answer = Market("2026-06-01T12:00Z")
    feeds = feeds_of(service)
    alarms = [settle(feeds, at("2026-06-01T12:50Z") + 300 * n).alarms for n in range(6)]
    assert not any(alarms[:3])
    assert "2026-06-02 is overdue" in alarms[-1]["prices"]
    assert feeds.series()[0].series.end_s == at("2026-06-01T22:00Z")


@pytest.mark.parametrize("named", [True, False], ids=["service", "url with a date"])
def test_a_failure_for_tomorrow_loses_nothing_and_is_tried_again(server, feeds_of, tmp_path, named):
    market = server.answer
    url = f"{server.url}?date={{date}}&currency=EUR&deliveryArea=SE3"
    feeds = feeds_of("nord-pool") if named else Feeds(plant_with({"url": url}), tmp_path)

    def failing(request):
        return request.send(b"", 503) if "06-02" in request.path else market(request)

    def end_s(minute):
        return settle(feeds, AFTERNOON_S + 60 * minute).series()[0].series.end_s

    server.answer = failing
    assert end_s(0) == at("2026-06-01T22:00Z")
    server.answer = market
    assert end_s(1) == at("2026-06-02T22:00Z")
    server.answer = failing
    assert {end_s(minute) for minute in range(61, 66)} == {at("2026-06-02T22:00Z")}
    assert "503" in feeds.alarms["prices"]


@pytest.mark.parametrize(
    ("service", "keys", "rate"),
    [
        ("nord-pool", {"currency": "SEK"}, SEK_PER_EUR),
        ("nord-pool", {"currency": "SEK", "currency_per_eur": 10}, 10),
        ("entsoe", {"currency": "CZK", "currency_per_eur": 25}, 25),
    ],
)
def test_prices_come_in_the_plants_money(feeds_of, service, keys, rate):
    settle(feeds_of(service), AFTERNOON_S)
    feeds = feeds_of(service, **keys)
    assert not feeds.series()  # the euros that were saved are not taken for it
    price = settle(feeds, AFTERNOON_S).series()[0].series.row(AFTERNOON_S)["price_per_kwh"]
    assert price == pytest.approx(rate * price_per_mwh(AFTERNOON_S) / 1000)


@pytest.mark.parametrize(
    ("service", "wrong", "words"),
    [
        ("nord-pool", ("EUR", "SEK"), "in SEK, and not in EUR"),
        ("entsoe", (SE3, "10YFI-1--------U"), "has no area 'SE3'"),
    ],
)
def test_a_reply_to_another_question_is_refused(server, feeds_of, service, wrong, words):
    market = server.answer

    def answer(request):
        request.path = request.path.replace(*wrong)
        market(request)

    server.answer = answer
    assert words in settle(feeds_of(service), AFTERNOON_S).alarms["prices"]


@pytest.mark.parametrize(
    ("market_price", "keys"), [(True, {"series": "mains.export_price_per_kwh"}), (False, {})]
)
def test_a_feed_for_the_export_price(feeds_of, market_price, keys):
    grid = GRID | {"market_price": market_price, "separate_export_price": True}
    [feed] = settle(feeds_of("energy-charts", {"mains": grid}, **keys), AFTERNOON_S).series()
    assert list(feed.series.columns) == ["mains.export_price_per_kwh"]


def test_a_file_of_euros_for_the_export_price(tmp_path):
    (tmp_path / "p.csv").write_text("time,price_per_kwh\n2026-06-01,1\n2026-06-02,2\n")
    feed = {"file": "p.csv", "series": "mains.export_price_per_kwh"}
    feed |= {"currency": "DKK", "currency_per_eur": 7.5}
    plant = plant_with(feed, {"mains": GRID | {"separate_export_price": True}})
    [feed] = settle(Feeds(plant, tmp_path), AFTERNOON_S).series()
    assert feed.series.row(AFTERNOON_S) == {"mains.export_price_per_kwh": 7.5}


@pytest.mark.parametrize(("status", "wait_s"), [(401, 3600), (429, 600)])
def test_entsoes_refusal_is_quoted_without_the_token(
    server, feeds_of, tmp_path, caplog, status, wait_s
):
    refusal = acknowledgement(f"Not with {TOKEN}").encode()
    server.answer = lambda request: request.send(refusal, status)
    feeds = feeds_of("entsoe")
    for elapsed_s, requests in ((0, 1), (wait_s - 1, 1), (wait_s, 2)):
        settle(feeds, AFTERNOON_S + elapsed_s)
        assert len(server.requests) == requests
    path, headers = server.requests[0]
    assert (query_of(path)["securityToken"], headers["Authorization"]) == (TOKEN, None)
    shown = f"{feeds.alarms} {caplog.text} {next(tmp_path.glob('*.json')).read_text()}"
    assert f"{status} (Not with ***" in shown
    assert "s3cr3t" not in shown


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"area": ""}, r"prices\.area: is missing.*DK1"),
        ({"area": "SE"}, "not a zone of nord-pool.*SE1, SE2, SE3, SE4"),
        ({"area": "ES"}, "Ask entsoe or energy-charts"),
        ({"service": "entsoe"}, "api_key_file: is missing"),
        ({"api_key_file": "key"}, "api_key_file: is of no use"),
        ({"currency": "kr"}, "currency: 'kr' is not"),
        ({"service": "energy-charts", "currency": "SEK"}, "currency_per_eur: is missing"),
        ({"currency_per_eur": 11}, "nothing to convert to"),
        ({"series": "load_kw"}, "series: 'load_kw' is no price"),
    ],
)
def test_mistakes_in_the_table(keys, words):
    assert re.search(words, mistakes(plant_with, {"service": "nord-pool", "area": "SE3", **keys}))


def test_notes_on_prices_that_may_not_be_what_was_meant():
    def notes(grid=GRID, **keys):
        return str(cautions(plant_with({"service": "nord-pool", **keys}, {"mains": grid})))

    assert 'set currency = "SEK"' in notes(area="SE3")
    assert "forecast" not in notes(area="SE3", currency="EUR") + notes(area="FI")
    assert "is not used" in notes(GRID | {"market_price": False}, area="FI")


def test_each_zone_has_a_code_with_the_right_check_character():
    signs = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    for zone in ZONES:
        total = sum((16 - place) * signs.index(sign) for place, sign in enumerate(zone.eic[:15]))
        assert zone.eic[15:] == signs[36 - (total - 1) % 37]
        assert bidding_zone(zone.name.lower()) == bidding_zone(zone.eic) == zone
