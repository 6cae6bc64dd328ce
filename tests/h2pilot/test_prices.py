"""Prices as they come: export above import, spikes, and changes within a step."""

import math
import random
from datetime import UTC, datetime

import pytest

from benchmarks.fleets import planner_of, pose
from benchmarks.peers.network_case import read_case
from benchmarks.peers.network_milp import least_cost
from codegen.backends import BACKENDS
from codegen.planner import generate_planner
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.strategies.planning.timeline import Timeline
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.errors import InputError
from plant_model.series import Series
from plant_model.valuation import Valuation
from tests.runs import START_S, column, trouble
from tests.sanitizers import solve_sanitized

CELL = """
format = 1
electrolyzer.cell = { rated_power_kw = 50, specific_energy_kwh_kg = 50, start_cost_kg = 0 }
grid.grid.max_import_kw = 100
"""
VALUED = CELL + "controller.hydrogen_value_per_kg = 5\n"
FEED_IN = f"""{VALUED}
load.site = {{}}
grid.grid.max_export_kw = 40
grid.grid.import_price_per_kwh = 0.27
grid.grid.export_price_per_kwh = 0.15
grid.grid.tariff = [{{ start = "22:00", end = "14:00", import_price_per_kwh = 0.07 }}]
"""
MARKET = """
grid.grid.max_export_kw = 100
grid.grid.import_price_per_kwh = 0.02
grid.grid.market_price = true
"""
SUN = "source.sun.rated_power_kw = 100\n"
BATTERY = """
controller.store_margin = 0
battery.bank = { capacity_kwh = 80, rated_power_kw = 30, wear_cost_per_kwh = 0.01 }
"""


@pytest.fixture
def run(tmp_path):
    def simulated(plant, step_min, forecast="perfect", backend="casadi", **columns):
        rows = [["time", *columns]] + [
            [datetime.fromtimestamp(START_S + 60 * step_min * row, UTC).isoformat(), *map(str, x)]
            for row, x in enumerate(zip(*columns.values(), strict=True))
        ]
        (tmp_path / "input.csv").write_text("".join(",".join(row) + "\n" for row in rows))
        (tmp_path / "plant.toml").write_text(plant)
        options = RunOptions([tmp_path / "input.csv"], forecast, backend)
        done = simulate(set_up(open_plant(tmp_path / "plant.toml"), options))
        assert not trouble(done)
        return done

    return simulated


def regret(done, folder):
    """Against the best plan that ends at the run's own charge, as a share of the turnover."""
    levels = {
        store.name: column(done, store.channel)[-1] * store.level_per_reading
        for store in done.plant.planned_stores
    }
    best = least_cost(read_case(folder / "plant.toml", folder / "input.csv"), levels)
    parts = done.summary["cost_parts"]
    paid = sum(cost for name, cost in parts.items() if not name.endswith(".stored"))
    return (paid - best.cost) / best.turnover


def sunny_days(seed, hours=48):
    rng = random.Random(seed)
    wave = (max(math.sin(math.pi * (hour - 6) / 12), 0) for hour in range(hours))
    return {
        "available_kw": [round(100 * x * rng.uniform(0.2, 1), 1) for x in wave],
        "load_kw": [round(rng.uniform(2, 20), 1) for _ in range(hours)],
    }


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_export_price_does_not_stop_a_plant_that_has_nothing_to_export(run, backend):
    done = run(FEED_IN, 60, backend=backend, load_kw=[10] * 24)
    assert column(done, "cell.power_kw") == pytest.approx([50] * 14 + [0] * 8 + [50] * 2, abs=0.01)


@pytest.mark.parametrize(
    ("more", "backend", "within"),
    [("", "casadi", 1e-6), ("", "acados", 1e-3), (BATTERY, "casadi", 0.01)],
    ids=["sun", "sun by acados", "battery"],
)
@pytest.mark.parametrize("seed", range(2))
def test_with_export_above_import_it_matches_hindsight(run, tmp_path, seed, more, backend, within):
    done = run(FEED_IN + SUN + more, 60, backend=backend, **sunny_days(seed))
    assert abs(regret(done, tmp_path)) < within


def test_choosing_a_way_is_clean_under_the_sanitizers(program, tmp_path):
    (tmp_path / "plant.toml").write_text(FEED_IN + SUN)
    generated = generate_planner(plant := open_plant(tmp_path / "plant.toml"))
    cases = [pose(plant, **sunny_days(seed, 24)) for seed in range(10)]
    sources, interface = generated.sources, generated.interface
    results = solve_sanitized(program("gcc"), tmp_path, sources, interface, cases)
    assert results == [(0, pytest.approx(planner_of(plant).solve(x).objective)) for x in cases]


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
@pytest.mark.parametrize(("step_min", "rows"), [(60, 1), (15, 1), (15, 6)])
def test_a_spike_does_not_make_import_look_cheap(run, forecast, step_min, rows):
    prices = [0.1] * (24 * 60 // step_min)
    prices[len(prices) // 2 : len(prices) // 2 + rows] = [10] * rows
    done = run(CELL + MARKET, step_min, forecast, price_per_kwh=prices)
    assert done.summary["grid_import_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("peak", "mean"), [(0.2, 0.1 + 0.1 / 12), (10, 0.1), (-10, 0.1)])
def test_the_default_value_counts_a_peak_but_no_spike(peak, mean):
    prices = [0.1] * 22 + [peak] * 2
    conditions = {"import_price_per_kwh": prices, "export_price_per_kwh": prices}
    valuation = Valuation(open_plant("workshop"), conditions)
    assert valuation.typical_per_kwh >= mean
    assert valuation.rates.stored_per_kwh == pytest.approx(mean)
    assert valuation.shed_per_kwh > 10 * abs(peak)


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
@pytest.mark.parametrize("step_min", [30, 15, 5])
def test_a_unit_follows_prices_that_are_finer_than_the_step(run, forecast, step_min):
    prices = [0.14, 0.02, 0.03, 0.2] * 12
    done = run(VALUED + MARKET, step_min, forecast, price_per_kwh=prices)
    assert column(done, "cell.power_kw") == pytest.approx([0, 50, 50, 0] * 12, abs=0.01)


def test_a_battery_trades_quarter_hours_as_well_as_in_hindsight(run, tmp_path):
    rng = random.Random(0)
    prices = [0.1 + 0.05 * math.sin(row / 8) + rng.gauss(0, 0.03) for row in range(96)]
    done = run(VALUED + MARKET + BATTERY, 15, price_per_kwh=[round(x, 4) for x in prices])
    assert abs(regret(done, tmp_path)) < 0.005


@pytest.mark.parametrize(
    ("period", "zone", "hours"),
    [
        ('start = "00:30", end = "04:15"', "UTC", 3.75),
        ('start = "07:00", end = "09:00"', "Asia/Kolkata", 2),
    ],
)
def test_a_tariff_off_the_hour_is_followed_and_billed_to_the_minute(run, period, zone, hours):
    tariff = f"""
    load.site = {{}}
    grid.grid.max_export_kw = 0
    grid.grid.import_price_per_kwh = 0.3
    grid.grid.time_zone = "{zone}"
    grid.grid.tariff = [{{ {period}, import_price_per_kwh = 0.08 }}]
    """
    summary = run(VALUED + tariff, 60, load_kw=[0] * 8).summary
    assert summary["hydrogen_kg"] == pytest.approx(hours)
    assert summary["cost"] == pytest.approx(hours * (50 * 0.08 - 5))


@pytest.mark.parametrize(
    ("room", "minutes"),
    [(12, [7, 15, 30, 45, 60, 75]), (2, [7, 15, 30, 60, 120]), (0, [7, 60, 120])],
)
def test_the_earliest_changes_get_the_room_that_there_is(tmp_path, room, minutes):
    (tmp_path / "plant.toml").write_text(f"{VALUED}{MARKET}controller.price_steps = {room}")
    plant = open_plant(tmp_path / "plant.toml")
    prices = Series(START_S, 900, {"price_per_kwh": [0.1, 0.2] * 100})
    timeline = Timeline(plant, make_forecast(plant, 5, prices), 5)
    edges_s = timeline.steps_from(START_S + 420).edges_s
    assert [(s - START_S) / 60 for s in edges_s[: len(minutes)]] == pytest.approx(minutes)
    assert len(edges_s) == 25 + room


def test_a_fixed_feed_in_is_earned_while_the_market_is_negative(run):
    plant = f"""{CELL}{SUN}
    controller.hydrogen_value_per_kg = 3
    grid.grid.max_export_kw = 100
    grid.grid.market_price = true
    grid.grid.import_price_per_kwh = 0.20
    grid.grid.export_price_per_kwh = 0.08
    grid.grid.export_market_factor = 0
    """
    summary = run(plant, 60, available_kw=[100] * 4, price_per_kwh=[-0.1] * 4).summary
    found = [summary[key] for key in ("grid_export_kwh", "hydrogen_kg", "cost")]
    assert found == pytest.approx([400, 0, -32], abs=1e-3)


WINTER_NIGHTS = f"""{VALUED}{MARKET}
grid.grid.import_market_factor = 1.25
grid.grid.time_zone = "Asia/Kolkata"
grid.grid.holidays = [2026-12-25, "2027-01-26"]

[[grid.grid.tariff]]
start = "22:00"
end = "06:00"
days = ["mon", "tue", "wed", "thu", "fri"]
months = ["dec"]
import_price_per_kwh = 0.5
"""


@pytest.mark.parametrize(
    ("local", "fee"),
    [
        ("2026-12-24T22:00", 0.5),
        ("2026-12-25T05:59", 0.5),  # it began on the eve
        ("2026-12-25T22:00", 0.02),
        ("2026-12-26T01:00", 0.02),
        ("2026-12-01T01:00", 0.02),  # a night of November
        ("2027-01-01T01:00", 0.5),
        ("2027-01-01T22:00", 0.02),
    ],
)
def test_a_period_begins_only_in_its_months_and_not_on_holidays(tmp_path, local, fee):
    (tmp_path / "plant.toml").write_text(WINTER_NIGHTS)
    [grid] = open_plant(tmp_path / "plant.toml").exchanges
    time_s = datetime.fromisoformat(f"{local}+05:30").timestamp()
    assert grid.conditions(time_s, 0.04) == pytest.approx((fee + 0.05, 0.04))
    changes_s = grid.price_changes_s(time_s - 60, time_s + 8 * 3600 - 60)
    assert bool(changes_s) == (fee == 0.5)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("holidays = ['25.12.']", "a date such as 2026-12-25"),
        ("holidays = [2026-12-25]", "without a tariff"),
        ("import_market_factor = 1.19", "market_price = true"),
    ],
)
def test_a_price_that_would_be_ignored_is_refused(tmp_path, line, words):
    text = f"{CELL}grid.grid.max_export_kw = 0\ngrid.grid.import_price_per_kwh = 0.1\n"
    (tmp_path / "plant.toml").write_text(f"{text}grid.grid.{line}\n")
    with pytest.raises(InputError, match=words):
        open_plant(tmp_path / "plant.toml")


def test_without_a_forecast_a_price_holds_for_its_hour_and_not_for_one_cycle(run):
    """Yesterday's was below zero, and today's is not."""
    plant = (
        CELL + MARKET + SUN + "controller = { simulation_cycle_s = 900, hydrogen_value_per_kg = 0 }"
    )
    prices = [-0.01] * 24 + [0.05] * 6
    done = run(plant, 60, "persistence", available_kw=[80] * 30, price_per_kwh=prices)
    assert column(done, "grid.power_kw")[96:] == pytest.approx(-80)
