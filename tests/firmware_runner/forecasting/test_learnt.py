"""The board's own forecast, and what it learns of a feed."""

import math
import random
from array import array
from datetime import UTC, datetime

import pytest

from firmware_runner.forecasting.assembly import layered, own_forecast
from firmware_runner.forecasting.memory import Memory
from firmware_runner.forecasting.replay import Replay
from firmware_runner.records.disk import Disk
from firmware_runner.records.saved_memory import SavedMemory
from firmware_runner.sensing.observation import Now, Observer
from plant_model.bulletins import Bulletin
from plant_model.plantfile import read_plant
from plant_model.series import Series

MONDAY_S = datetime(2026, 3, 16, tzinfo=UTC).timestamp()
HOUR_S = 3600
GRID = {"max_import_kw": 9, "max_export_kw": 9, "import_price_per_kwh": 0, "market_price": True}


def plant_with(kind, **more):
    devices = {
        "electrolyzer": {"a": {"rated_power_kw": 5}},
        "grid": {"grid": GRID},
        "load": {"shop": {}},
    }
    return read_plant({"format": 1, kind: {"own": {"rated_power_kw": 20}}, **devices, **more})


def live(forecast, plant, hours, offer=lambda h: 0.0, load=lambda h: 1.0, price=lambda h: 0.1):
    """Each is a function of the hours since that Monday. Returns the last hour."""
    observer = Observer(plant, HOUR_S)
    for hour in hours:
        image = {"own.available_kw": offer(hour), "shop.load_kw": load(hour)}
        image |= {} if price is None else {"grid.price_per_kwh": price(hour)}
        forecast.observe(observer.observe(Now(MONDAY_S + HOUR_S * hour, hour), image))
    return hour


def ahead(forecast, name, hour, hours=24):
    return forecast.means(name, [MONDAY_S + HOUR_S * (hour + h) for h in range(hours + 1)])


def sun_kw(hour, noon=12):
    return max(15 * math.cos(math.pi * ((hour + 0.5 - noon + 12) % 24 - 12) / 12), 0.0)


@pytest.mark.parametrize("site", [{}, {"site": {"latitude_deg": 48, "longitude_deg": 2}}])
def test_the_first_afternoons_sun_sets_and_rises_again(site):
    forecast = own_forecast(plant := plant_with("pv", **site), HOUR_S, Memory())
    said_kw = ahead(forecast, "available_kw", live(forecast, plant, [14], sun_kw))
    assert said_kw[0] == sun_kw(14)
    assert max(said_kw[6:15]) < 0.1
    assert 4 < said_kw[22] < 16


def test_without_a_site_the_first_day_finds_a_noon_that_is_not_the_clocks():
    forecast = own_forecast(plant := plant_with("pv"), HOUR_S, Memory())
    hour = live(forecast, plant, range(8, 19), lambda h: sun_kw(h, noon=20))
    said_kw = ahead(forecast, "available_kw", hour)
    assert min(said_kw[:4]) > 5
    assert max(said_kw[10:18]) < 0.5


def test_a_dull_morning_fades_to_the_usual_sun():
    forecast = own_forecast(plant := plant_with("pv"), HOUR_S, Memory())
    hour = live(forecast, plant, range(7 * 24 + 11), lambda h: sun_kw(h) * (0.2 if h > 168 else 1))
    said_kw = ahead(forecast, "available_kw", hour, 52)
    shares = [said_kw[lead] / sun_kw(hour + lead) for lead in (1, 5, 50)]
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == pytest.approx((0.3, 0.95), abs=0.08)


def test_wind_holds_at_first_and_ends_at_its_own_mean():
    forecast = own_forecast(plant := plant_with("wind"), HOUR_S, Memory())
    hour = live(forecast, plant, range(1000), lambda h: 20.0 if h > 995 else 4.0)
    said_kw = ahead(forecast, "available_kw", hour, 168)
    assert said_kw[1] > 19
    assert said_kw[-1] == pytest.approx(4.3, abs=0.2)


def test_a_load_keeps_its_weekends_and_the_sites_clock_across_summer_time():
    """The clocks go forward on the second Sunday."""

    def load_kw(hour):
        local = hour + 1 + (hour >= 313)
        return 6.0 if local // 24 % 7 < 5 and 8 <= local % 24 < 17 else 1.0

    plant = plant_with("pv", site={"time_zone": "Europe/Berlin"})
    forecast = own_forecast(plant, HOUR_S, Memory())
    hour = live(forecast, plant, range(18 * 24), load=load_kw)
    expected_kw = [load_kw(hour + lead) for lead in range(120)]
    assert ahead(forecast, "load_kw", hour, 120) == pytest.approx(expected_kw, abs=1.01)


def test_what_is_learnt_outlasts_a_restart_and_damage_does_no_harm(tmp_path):
    plant, chance, disk = plant_with("pv"), random.Random(0), Disk(tmp_path)
    saved = SavedMemory(disk)
    first = own_forecast(plant, HOUR_S, saved.memory)
    live(first, plant, range(300), sun_kw, lambda h: h % 24 + chance.random())
    for steady_s in (0, 3600):
        saved.save_if_due(Now(0, steady_s))
    disk.flush()
    second = own_forecast(plant, HOUR_S, SavedMemory(disk).memory)
    for each in (first, second):
        live(each, plant, [300], sun_kw, lambda h: 12.5)
    assert ahead(second, "load_kw", 300) == pytest.approx(ahead(first, "load_kw", 300), abs=0.2)
    assert ahead(second, "load_kw", 300)[8] == pytest.approx(20.5, abs=0.5)
    (tmp_path / "learnt.json").write_text('{"format": 1, "lists": {"a": [NaN]}}')
    assert SavedMemory(disk).memory.lists == {}


@pytest.mark.parametrize("years_ago", [0, 3])
def test_a_record_primes_it_and_nothing_from_now_on_is_read(years_ago):
    hours = range(-40 * 24, 40 * 24)
    loads_kw = [(9.0 if h % 24 == 7 else 1.0) + 50 * (h >= 48) for h in hours]
    start_s = MONDAY_S + HOUR_S * hours[0] - years_ago * 365 * 86400
    record = Series(start_s, HOUR_S, {"load_kw": array("d", loads_kw)})
    forecast = own_forecast(plant := plant_with("pv"), HOUR_S, Memory(), record)
    said_kw = ahead(forecast, "load_kw", live(forecast, plant, [0]))
    assert said_kw[6:9] == pytest.approx([1, 9, 1], abs=0.1)


def issued(name, value, hours):
    """Every twelve hours, for two days."""
    return Replay(
        {
            "feed": [
                Bulletin(
                    MONDAY_S + HOUR_S * at,
                    Series(
                        MONDAY_S + HOUR_S * at, HOUR_S, {name: [value(at + h) for h in range(48)]}
                    ),
                )
                for at in range(0, hours, 12)
            ]
        }
    )


def wind_m_s(hour):
    return 7 + 3 * math.sin(hour / 5) + 2 * math.sin(hour / 17)


@pytest.mark.parametrize("name", ["wind_speed_m_s", "available_kw"])
def test_a_feeds_record_corrects_its_curve_and_its_bias(name):
    """The turbine gives less than its model does in the feed's wind, or than the feed says."""
    plant = plant_with("wind")

    def offer_kw(hour):
        return 0.6 * plant.sources[0].available_kw({"wind_speed_m_s": wind_m_s(hour)}, 0)

    said = wind_m_s if name == "wind_speed_m_s" else lambda hour: offer_kw(hour) / 0.6

    def error_kw(memory):
        forecast = layered(
            plant, own_forecast(plant, HOUR_S, memory), feeds=issued(name, said, 1200)
        )
        hour = live(forecast, plant, range(1100), offer_kw)
        pairs = enumerate(ahead(forecast, "available_kw", hour), hour)
        return sum(abs(kw - offer_kw(at)) for at, kw in pairs) / 24

    assert error_kw(Memory()) < 0.4 * error_kw(None)


@pytest.mark.parametrize(("name", "right"), [("available_kw", 5.0), ("price_per_kwh", 0.1)])
def test_a_feed_that_turns_absurd_is_set_aside_until_it_is_mended(name, right):
    plant = plant_with("wind")
    feed = issued(name, lambda hour: right * (1000 if 60 <= hour < 108 else 1), 200)
    forecast = layered(plant, own_forecast(plant, HOUR_S, Memory()), feeds=feed)
    hour = live(
        forecast, plant, range(62), lambda h: 5.0, price=None if right < 1 else lambda h: 0.1
    )
    assert "set aside" in forecast.alarms["feed"]
    assert max(ahead(forecast, name, hour)) < 2 * right
    live(forecast, plant, range(62, 130), lambda h: 5.0)
    assert not forecast.alarms
