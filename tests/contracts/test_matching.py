"""Electrolysis against generation, by each route."""

import csv

import pytest

from tests.runs import column

# Hydrogen is worth 0.2 for each kWh, so without matching it would run all the time.
CELL = """
controller = { hydrogen_value_per_kg = 10, store_margin = 0 }
electrolyzer.cell = { rated_power_kw = 100, specific_energy_kwh_kg = 50, start_cost = 0.01 }
grid.grid.max_import_kw = 100
grid.grid.max_export_kw = 300
grid.grid.import_price_per_kwh = 0.01
grid.grid.market_price = true
"""
WIND = CELL + "source.wind.rated_power_kw = 300\n"
BATTERY = """
battery.bank.capacity_kwh = 200
battery.bank.rated_power_kw = 100
battery.bank.efficiency = 0.9
battery.bank.min_soc = 0
battery.bank.initial_soc = 0.1
"""
GUST = {"available_kw": [0, 300, 60, 0, 0, 0], "price_per_kwh": [0.05] * 6}


def routes(done):
    rows = list(csv.DictReader(done.trace.hourly_ledger.splitlines()))
    totals = {x: sum(float(row[x]) for row in rows) for x in rows[0] if x.startswith("matching.")}
    return {name[9:-4]: kwh for name, kwh in totals.items() if abs(kwh) > 1e-4}


def power_kw(done):
    return list(column(done, "cell.power_kw"))


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
def test_by_the_hour_it_follows_the_wind(run, forecast):
    done = run(WIND + 'matching.period = "hour"', GUST, forecast=forecast)
    assert power_kw(done) == pytest.approx([0, 100, 60, 0, 0, 0])
    assert routes(done) == pytest.approx({"own": 160})


def test_by_the_month_it_uses_the_balance_later_but_never_borrows(run):
    done = run(WIND + 'matching.period = "month"', GUST)
    assert power_kw(done)[0] == 0
    assert routes(done) == pytest.approx({"own": 360})


def test_the_balance_lapses_with_its_month(run):
    done = run(WIND + 'matching.period = "month"', GUST, "2026-01-31T21:00Z")
    assert power_kw(done) == pytest.approx([0, 100, 100, 0, 0, 0])


def test_from_a_date_the_month_gives_way_to_the_hour(run):
    plant = WIND + 'matching = { period = "month", hourly_from = 2026-01-06 }'
    assert power_kw(run(plant, GUST, "2026-01-05T20:00Z")) == pytest.approx(
        [0, 100, 100, 100, 0, 0]
    )


@pytest.mark.parametrize(
    ("exemption", "hours"),
    [
        ("exempt_price_per_kwh = 0.02", [1, 0, 0, 0]),
        ("allowance_price_per_t = 80", [1, 1, 0, 0]),
        ("allowance_price_per_t = 80, allowance_share = 0.5", [1, 1, 1, 0]),
    ],
)
def test_low_prices_are_exempt_at_most_at_the_price_and_below_the_allowance(run, exemption, hours):
    columns = {"available_kw": [0] * 4, "price_per_kwh": [0.02, 0.0287, 0.0288, 0.05]}
    done = run(f'{WIND}matching = {{ period = "hour", {exemption} }}', columns)
    assert power_kw(done) == pytest.approx([100 * each for each in hours])
    assert routes(done) == pytest.approx({"exempt": 100 * sum(hours)})
    assert "set matching.volume_period" in done.summary["notes"][-1]


def test_the_volume_limits_what_is_exempt(run):
    plant = (
        WIND + 'matching = { period = "hour", exempt_price_per_kwh = 0.02, volume_period = "year" }'
    )
    done = run(plant, {"available_kw": [250, 0, 0, 0], "price_per_kwh": [0.015, 0.01, 0.01, 0.01]})
    assert routes(done) == pytest.approx({"exempt": 250})


def test_a_price_below_zero_buys_no_unmatched_power(run):
    columns = {"available_kw": [60] * 3, "price_per_kwh": [-0.2] * 3}
    assert routes(run(WIND + 'matching.period = "hour"', columns)) == pytest.approx({"own": 180})


@pytest.mark.parametrize(("listed", "expected"), [('["bank"]', {"stored": 81}), ("[]", {})])
def test_stored_power_counts_less_its_losses_if_the_battery_is_listed(run, listed, expected):
    columns = GUST | {"available_kw": [0, 300, 0, 0, 0, 0]}
    done = run(f'{WIND}{BATTERY}matching = {{ period = "hour", storage = {listed} }}', columns)
    assert routes(done) == pytest.approx({"own": 100, **expected})


def test_a_battery_does_not_launder_the_grids_power(run):
    plant = f'{WIND}{BATTERY}matching = {{ period = "hour", storage = ["bank"] }}'
    columns = {"available_kw": [0] * 4, "price_per_kwh": [-0.1, 0.05, 0.05, 0.05]}
    done = run(plant, columns)
    assert max(column(done, "bank.power_kw")) == pytest.approx(100)
    assert done.summary["hydrogen_kg"] == 0


def test_a_source_elsewhere_counts_after_the_plants_own(run):
    plant = WIND + 'ppa.far.rated_power_kw = 90\nmatching.period = "hour"'
    done = run(plant, GUST | {"far.generation_kw": [50, 90, 90, 0, 0, 0]})
    assert routes(done) == pytest.approx({"own": 160, "ppa": 90})


def test_a_premium_is_earned_by_the_matched_share_and_sways_the_plan(run):
    """At 0.22 for export, only a premium of 0.04 a kWh makes hydrogen the better use."""
    plant = WIND + 'matching = { period = "hour", premium_per_kg = 2 }'
    done = run(plant, {"available_kw": [50, 50, 0], "price_per_kwh": [0.05, 0.22, 0.22]})
    assert power_kw(done) == pytest.approx([100, 50, 0])
    assert done.summary["matched_share"] == pytest.approx(100 / 150)
    assert done.summary["cost_parts"]["matching.premium"] == pytest.approx(-2 * 2)


def test_with_a_premium_later_generation_makes_good_an_earlier_hour(run):
    done = run(WIND + 'matching = { period = "month", premium_per_kg = 2 }', GUST)
    assert routes(done) == pytest.approx({"own": 360, "unmatched": 240})


def test_the_rules_leave_a_demand_unmet_rather_than_buy_unmatched_power(run):
    tank = "tank.store = { max_level_kg = 9, initial_level_kg = 0, hydrogen_demand_g_min = 20 }\n"
    done = run(
        WIND + tank + 'matching.period = "hour"', GUST, overrides=["controller.strategy=rules"]
    )
    assert routes(done) == pytest.approx({"own": 160})
    assert done.summary["hydrogen_unmet_kg"] > 0


def test_a_least_run_gives_way_to_required_matching(run):
    done = run(
        WIND + 'matching.period = "hour"',
        GUST,
        overrides=["electrolyzer.cell.min_on_time_min=240"],
        forecast="persistence",
    )
    assert routes(done) == pytest.approx({"own": 160})
