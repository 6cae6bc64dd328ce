"""The live forecast, alone and under the real controller."""

import math
import signal
import subprocess
import sys
import time

import pytest

from codegen.bundle import build_bundle
from codegen.solvers import build_solvers
from firmware_runner.board.solving import InlineSolver
from firmware_runner.forecasting.feeds import Feeds
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.forecasting.live import LiveForecast
from firmware_runner.sensing.observation import Now, Observer
from firmware_runner.strategies import make_controller
from h2pilot.plants import open_plant
from hil.modbus import RigServer
from hil.simulation import SimulatedPlant
from plant_model.plantfile import read_plant
from plant_model.series import Series
from tests.firmware_runner.forecasting.conftest import MIDNIGHT_S, open_meteo, settle

HOUR_S = 3600


def foresee(plant, feeds, time_s, image, name="available_kw"):
    forecast = LiveForecast(plant, feeds, make_forecast(plant, 5))
    seen = Observer(plant, 5).observe(Now(time_s, 0.0), image)
    feeds.poll(time_s)
    forecast.observe(seen)
    return forecast.means(name, [time_s + HOUR_S * hour for hour in range(25)]), forecast, seen


def test_the_present_corrects_the_first_hours_and_age_brings_persistence(
    server, fed_plant, tmp_path
):
    server.answer = lambda request: request.send(open_meteo(wind_speed_10m=15))  # full output
    plant = fed_plant()
    feeds = settle(Feeds(plant, tmp_path), MIDNIGHT_S)
    feeds.close()
    image = {"turbine.available_kw": 0.0, "floats.available_kw": 0.0}
    for age_h, trust in ((1, 1.0), (16, 0.5), (24, 0.0)):
        means_kw, forecast, _ = foresee(plant, feeds, MIDNIGHT_S + age_h * HOUR_S, image)
        assert means_kw[0] == pytest.approx(0, abs=1e-6)
        assert means_kw[2] == pytest.approx(trust * 5000 * (1 - 1 / math.e))
        assert means_kw[-1] == pytest.approx(trust * 5000, abs=1)
        assert forecast.is_flat == (not trust)


def test_a_source_without_a_feed_keeps_its_present_output(server, fed_plant, tmp_path):
    server.answer = lambda request: request.send(
        open_meteo(wind_speed_10m=lambda hour: 15 if hour < 6 else 0 if hour > 6 else None)
    )
    plant = fed_plant()
    feeds = settle(Feeds(plant, tmp_path), MIDNIGHT_S)
    image = {"turbine.available_kw": 5000.0, "floats.available_kw": 300.0}
    means_kw, _, _ = foresee(plant, feeds, MIDNIGHT_S, image)
    assert means_kw == pytest.approx([5300] * 7 + [300] * 17)


def test_a_cloud_scales_the_sun_and_a_feed_gives_the_price(server, tmp_path):
    (tmp_path / "prices.csv").write_text("time,price_per_kwh\n2026-06-01,0.1\n2026-06-02,0.3\n")
    sun = open_meteo(shortwave_radiation=lambda hour: 500 * (6 < hour % 24 <= 18))
    server.answer = lambda request: request.send(sun)
    grid = {"max_import_kw": 5, "max_export_kw": 5, "import_price_per_kwh": 0, "market_price": True}
    plant = read_plant(
        {
            "format": 1,
            "pv": {"roof": {"rated_power_kw": 20}},
            "electrolyzer": {"a": {"rated_power_kw": 5}},
            "grid": {"grid": grid},
            "forecast": {"sun": {"url": server.url}, "prices": {"file": "prices.csv"}},
        }
    )
    now_s = MIDNIGHT_S + 16 * HOUR_S
    feeds = settle(Feeds(plant, tmp_path), now_s)
    means_kw, _, _ = foresee(plant, feeds, now_s, {"roof.available_kw": 15.0})
    assert means_kw[:4] == pytest.approx([15, 10 + 5 * math.exp(-0.5), 0, 0])
    prices, _, seen = foresee(plant, feeds, now_s, {"roof.available_kw": 15.0}, "price_per_kwh")
    assert (prices, seen.series["price_per_kwh"]) == ([0.1] * 8 + [0.3] * 16, 0.1)


def test_prices_that_are_not_published_yet_are_not_taken_as_zero(tmp_path):
    (tmp_path / "prices.csv").write_text("time,price_per_kwh\n2026-05-31,0.1\n2026-06-01,0.3\n")
    plant = open_plant("workshop", ["forecast.prices={file='prices.csv'}"])
    now_s = MIDNIGHT_S + 16 * HOUR_S
    prices, _, _ = foresee(plant, settle(Feeds(plant, tmp_path), now_s), now_s, {}, "price_per_kwh")
    assert prices == pytest.approx([0.3] * 24)


def drip(request):
    request.send(b"{", Content_Length=10_000)
    for _ in range(1000):
        time.sleep(0.01)
        request.wfile.write(b" ")


FAILURES = {
    "timeout": (lambda request: time.sleep(0.5), "no whole reply within"),
    "drip": (drip, "no whole reply within"),
    "429": (lambda request: request.send(b"", 429), "429"),
    "500": (lambda request: request.send(b"<html>Oops", 500), "500"),
    "hang-up": (lambda request: None, "request failed"),
    "cut off": (lambda request: request.send(open_meteo()[:99], Content_Length=999), "cut off"),
    "cut off unannounced": (
        lambda request: request.send(open_meteo()[:99], Content_Length=None),
        "not valid JSON",
    ),
    "oversized": (
        lambda request: request.send(b" " * 2_000_000, Content_Length=None),
        "over the limit",
    ),
    "nulls": (lambda request: request.send(open_meteo(wind_speed_10m=None)), "no values"),
    "impossible": (lambda request: request.send(open_meteo(wind_speed_10m=999)), "no values"),
    "stale": (lambda request: request.send(open_meteo(MIDNIGHT_S - 100 * HOUR_S)), "stale"),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_control_goes_on_whatever_the_server_does(server, fed_plant, tmp_path, failure):
    """An hour of good service, four of failure, and one of good service again."""
    answer, problem = FAILURES[failure]
    ages = ("forecast.weather.fresh_h=2", "forecast.weather.stale_h=3")
    plant, cycle_s = fed_plant(*ages), 60
    built = build_solvers(plant, "casadi")
    solvers = {each.name: InlineSolver(built.library, each) for each in built.interfaces}
    feeds = Feeds(plant, tmp_path)
    forecast = LiveForecast(plant, feeds, make_forecast(plant, cycle_s))
    controller = make_controller(plant, cycle_s, forecast, solvers)
    weather = Series(
        MIDNIGHT_S, HOUR_S, {"available_kw": [3000, 4000, 2000, 2500, 4500, 900, 3000]}
    )
    simulated = SimulatedPlant(plant, weather, cycle_s, 0.0)
    made_kg, log = 0.0, {}
    for minute in range(6 * 60):
        time_s, failing = MIDNIGHT_S + 60 * minute, 60 <= minute < 300
        good = open_meteo(wind_speed_10m=7 + minute / 100)
        server.answer = answer if failing else lambda request, good=good: request.send(good)
        # Only where the failure is the wait itself does the test afford a short one.
        timeout_s = 0.05 if failing and "within" in problem else 20
        object.__setattr__(plant.forecast["weather"], "timeout_s", timeout_s)
        settle(feeds, time_s)
        commands, report = controller.cycle(Now(time_s, time_s), simulated.measure(time_s))
        row, broken = simulated.advance(time_s, commands)
        assert (report.basis, report.fallback, broken) == ("plan", "", [])
        made_kg += row["hydrogen_kg_h"] / 60
        log[minute] = (forecast.is_flat, feeds.alarms.get("weather", ""), len(server.requests))
    assert made_kg > 250
    assert log[59] == (False, "", 1)
    assert log[150][0] is False
    flat, alarm, requests = log[299]
    assert flat
    assert "uses its own" in alarm
    assert problem in alarm
    assert 4 <= requests - 1 <= 9  # after 0, 1, 3, 7, 15, 31 and 63 minutes, and then hourly
    assert log[359][:2] == (False, "")


def test_the_bundle_fetches_with_the_standard_library_alone(server, fed_plant, tmp_path):
    now_s = int(time.time())
    server.answer = lambda request: request.send(open_meteo(now_s - HOUR_S))
    with RigServer(fed_plant(), "tcp", clock=time.monotonic, timeout_s=None) as rig:
        broken = "forecast.sea = { file = 'sea.csv' }"
        plant = fed_plant(
            f"bus.plant.port={rig.buses['plant'].port}", "controller.cycle_s=0.2", broken
        )
        rig.publish(SimulatedPlant(plant, Series(0, 1, {"available_kw": [3000]}), 1, 0).measure(0))
        build_bundle(plant, tmp_path / "bundle")
        command = [
            sys.executable,
            "-SEB",
            tmp_path / "bundle",
            "run",
            "--state",
            tmp_path / "state",
        ]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as runner:
            try:
                deadline = time.monotonic() + 60
                while not (
                    rig.commands().get("large-1.mode") and list(tmp_path.glob("state/*.json"))
                ):
                    assert time.monotonic() < deadline
                    assert runner.poll() is None
                    time.sleep(0.05)
                time.sleep(0.5)
            finally:
                runner.send_signal(signal.SIGTERM)
            log = runner.stderr.read()
    assert len(server.requests) == 1
    assert "forecast sea: " in log
    assert "Traceback" not in log
