"""Deliveries within windows and quotas."""

import random

import pytest

from tests.runs import column

# A kg takes 50 kWh, and at most 2 kg are made in an hour.
CELL = """
controller.store_margin = 0
electrolyzer.cell = { rated_power_kw = 100, specific_energy_kwh_kg = 50, start_cost = 0.01 }
"""
STORE = "tank.store = { max_level_kg = 40, initial_level_kg = 0 }\n"
DIRECT = f"""{CELL}
grid.grid.max_import_kw = 100
grid.grid.max_export_kw = 0
grid.grid.import_price_per_kwh = 0
grid.grid.market_price = true
"""
TANK = DIRECT + STORE
STRATEGIES = [
    {"forecast": "perfect"},
    {"forecast": "persistence"},
    {"overrides": ["controller.strategy=rules"]},
]


def buyer(price, *quotas, name="buyer", more=""):
    listed = ", ".join(f"{{ {each} }}" for each in quotas)
    keys = [f"price_per_kg = {price}", "max_flow_kg_h = 10", f"quota = [{listed}]", more]
    return "\n".join([f"[offtake.{name}]", *keys, ""])


def by_day(done, name="buyer"):
    per_day = round(86400 / done.trace.step_s)
    return column(done, f"{name}.flow_kg_h").reshape(-1, per_day).mean(axis=1) * 24


def test_a_least_is_made_in_the_cheapest_hours_and_no_more_at_a_loss(run):
    prices = [0.2] * 10 + [0.1] * 5 + [0.2] * 9
    done = run(TANK + buyer(1, 'period = "day", min_kg = 10'), {"price_per_kwh": prices * 2})
    assert by_day(done) == pytest.approx([10, 10])
    assert done.summary["cost"] == pytest.approx(20 * (5 - 1))


def test_a_least_is_missed_where_that_costs_less(run):
    plant = TANK + buyer(1, 'period = "day", min_kg = 10', more="shortfall_cost_per_kg = 2")
    summary = run(plant, {"price_per_kwh": [0.2] * 21 + [0.02] * 3}).summary
    assert summary["hydrogen_shortfall_kg"] == pytest.approx(4)
    assert summary["cost"] == pytest.approx(6 * (1 - 1) + 4 * 2)


@pytest.mark.parametrize("options", STRATEGIES)
def test_a_least_without_a_price_is_met_whatever_power_costs(run, options):
    plant = TANK + buyer(1, 'period = "day", min_kg = 20', 'period = "week", min_kg = 210')
    done = run(plant, {"price_per_kwh": [0.5] * 168}, **options)
    assert done.summary["hydrogen_shortfall_kg"] == 0
    assert min(by_day(done)) >= 20 - 1e-4
    assert sum(by_day(done)) >= 210 - 1e-3


@pytest.mark.parametrize(("daily_kg", "cost"), [(20, 20 * 5), (40, 24 * 5 + 16 * 10)])
def test_a_least_beyond_the_horizon_is_paced(run, daily_kg, cost):
    """The cheap half of a day makes 24 kg. It is neither hurried nor left to the last days."""
    plant = TANK + buyer(0, f'period = "month", min_kg = {28 * daily_kg}')
    prices = {"price_per_kwh": ([0.1] * 12 + [0.2] * 12) * 28}
    summary = run(plant, prices, "2026-02-01T00:00Z").summary
    assert summary["hydrogen_shortfall_kg"] == 0
    assert summary["cost"] - 5 * summary["tank_final_kg"] == pytest.approx(28 * cost, rel=0.02)


def test_a_most_beyond_the_horizon_is_kept_for_the_cheap_hours(run):
    plant = DIRECT + buyer(6, 'period = "week", max_kg = 84')
    done = run(plant, {"price_per_kwh": ([0.02] * 6 + [0.1] * 18) * 7})
    assert done.summary["cost"] == pytest.approx(84 * (1 - 6))


@pytest.mark.parametrize("options", STRATEGIES)
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kathmandu"])
def test_nothing_flows_outside_a_window_nor_beyond_its_most(run, options, zone):
    window = 'window = [{ start = "22:30", end = "01:30", days = ["sat", "mon"] }]'
    quota = 'period = "window", min_kg = 12, max_kg = 15'
    plant = f'site.time_zone = "{zone}"\n{TANK}{buyer(9, quota, more=window)}'
    done = run(plant, {"price_per_kwh": [0.02] * 120}, "2026-03-27T12:00Z", **options)
    times_s = [done.trace.start_s + done.trace.step_s * row for row in range(len(done.trace))]
    [period], kg = done.plant.outlets[0].window, {}
    for time_s, flow_kg_h in zip(times_s, column(done, "buyer.flow_kg_h"), strict=True):
        if flow_kg_h:
            [span] = (
                (begin_s, end_s)
                for begin_s, end_s in period.spans_s(time_s, time_s, done.plant.zone)
                if begin_s <= time_s < time_s + done.trace.step_s <= end_s
            )
            kg[span] = kg.get(span, 0) + flow_kg_h * done.trace.step_s / 3600
    assert [*kg.values()] == pytest.approx([15, 15], abs=3 * ("overrides" in options) + 1e-4)
    assert max(kg.values()) <= 15 + 1e-6


def test_the_buyer_who_pays_more_is_served_first(run):
    capped = 'period = "day", max_kg = 30'
    plant = TANK + buyer(4, capped, name="cheap") + buyer(8, capped, name="dear")
    done = run(plant, {"price_per_kwh": [0.02] * 24})
    assert (*by_day(done, "dear"), *by_day(done, "cheap")) == pytest.approx((30, 18))


def test_a_period_that_is_covered_in_part_counts_pro_rata(run):
    """From 18:00 to 12:00 the next day, with nothing to deliver."""
    plant = TANK + buyer(0, 'period = "day", min_kg = 8', more="shortfall_cost_per_kg = 0.5")
    summary = run(plant, {"price_per_kwh": [1] * 18}, "2026-01-05T18:00Z").summary
    assert summary["cost_parts"] == pytest.approx({"buyer.shortfall": 0.5 * (2 + 4)})


def test_a_quota_that_cannot_be_met_spoils_the_rank_but_costs_no_money(run):
    summary = run(
        TANK + buyer(0, 'period = "day", min_kg = 50'), {"price_per_kwh": [0.1] * 24}
    ).summary
    assert summary["hydrogen_shortfall_kg"] == pytest.approx(2)
    assert summary["cost"] == pytest.approx(240)
    assert summary["cost_parts"]["buyer.unmet"] > 2 * 5 * 5


def test_without_a_tank_the_most_stops_the_units(run):
    prices = [0.06] * 10 + [0.02] * 5 + [0.06] * 9
    done = run(DIRECT + buyer(4, 'period = "day", max_kg = 13'), {"price_per_kwh": prices * 2})
    assert by_day(done) == pytest.approx([13, 13])
    assert done.summary["cost"] == pytest.approx(2 * (10 * 1 + 3 * 3 - 13 * 4))


def test_without_a_tank_the_rules_buy_for_a_least_and_stop_at_the_most(run):
    plant = DIRECT + buyer(4, 'period = "day", min_kg = 20, max_kg = 21')
    done = run(plant, {"price_per_kwh": [0.1] * 48}, overrides=["controller.strategy=rules"])
    assert by_day(done) == pytest.approx([20.5, 20.5], abs=0.5 + 1e-6)


def test_an_island_sells_what_it_makes(run):
    plant = f"{CELL}{STORE}source.sun.rated_power_kw = 100\n"
    done = run(plant + buyer(3, 'period = "day", max_kg = 30'), {"available_kw": [100] * 72})
    assert by_day(done) == pytest.approx([30] * 3)


@pytest.mark.parametrize("seed", range(6))
def test_any_weather_and_any_strategy_keep_the_mosts_and_the_matching(run, seed):
    chance = random.Random(seed)
    plant = f"""
    site.time_zone = "{chance.choice(["UTC", "Asia/Kolkata", "America/St_Johns"])}"
    source.wind.rated_power_kw = 150
    matching.period = "{chance.choice(["hour", "month"])}"
    {TANK}
    {buyer(5, 'period = "day", min_kg = 5, max_kg = 17', 'period = "week", max_kg = 80')}
    """
    columns = {
        "available_kw": [150 * chance.random() ** 2 for _ in range(192)],
        "price_per_kwh": [chance.uniform(-0.05, 0.1) for _ in range(192)],
    }
    done = run(plant, columns, "2026-01-30T07:00Z", 30, **STRATEGIES[seed % 3])
    assert column(done, "buyer.day_kg").max() <= 17 + 1e-6
    assert done.summary["hydrogen_delivered_kg"] > 20
    assert done.summary["matched_share"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("options", STRATEGIES[::2])
def test_a_least_that_is_days_away_is_not_sold_to_another(run, options):
    window = 'window = [{ start = "04:00", end = "08:00", days = ["thu"] }]'
    plant = f"{CELL}{STORE}source.sun.rated_power_kw = 100\n{buyer(2, name='spot')}"
    plant += buyer(1, 'period = "window", min_kg = 30', more=window)
    done = run(plant, {"available_kw": [100] * 18 + [0] * 66}, **options)
    assert done.summary["hydrogen_shortfall_kg"] == pytest.approx(0, abs=1e-3)


def test_the_rules_keep_a_tanks_own_demand_from_a_buyer(run):
    plant = f"{CELL}{STORE}source.sun.rated_power_kw = 100\n"
    plant += buyer(2, 'period = "day", min_kg = 20')
    overrides = ["controller.strategy=rules", "tank.store.hydrogen_demand_g_min=10"]
    done = run(plant, {"available_kw": ([100] * 10 + [0] * 14) * 3}, overrides=overrides)
    assert done.summary["hydrogen_unmet_kg"] == 0
    assert done.summary["hydrogen_delivered_kg"] > 5


@pytest.mark.parametrize("cycle_s", [300, 3600])
def test_without_a_tank_the_rules_set_no_more_of_a_peak_than_the_pace_needs(run, cycle_s):
    plant = f"{DIRECT}grid.grid.demand_charge.price_per_kw = 10\n"
    overrides = ["controller.strategy=rules", f"controller.simulation_cycle_s={cycle_s}"]
    done = run(
        plant + buyer(4, 'period = "day", min_kg = 12'),
        {"price_per_kwh": [0.1] * 48},
        overrides=overrides,
    )
    assert done.summary["hydrogen_shortfall_kg"] == 0
    assert done.summary["peak_import_kw"] < 40
    assert done.summary["starts"] == 2
