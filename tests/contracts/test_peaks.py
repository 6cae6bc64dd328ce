"""Decisions under a demand charge."""

import pytest

from tests.runs import column

PLANT = """
controller = { hydrogen_value_per_kg = 10, plan_step_min = 15, store_margin = 0 }
electrolyzer.cell = { rated_power_kw = 20, specific_energy_kwh_kg = 50, start_cost = 0.01 }
load.site = {}
grid.grid.max_import_kw = 100
grid.grid.max_export_kw = 0
grid.grid.import_price_per_kwh = 0.1
"""
# A day of January pays 1/31 of it, which is 10. A kW of electrolysis gains 2.4 in that day.
DEAR = "grid.grid.demand_charge.price_per_kw = 310\n"
BATTERY = """
battery.bank = { capacity_kwh = 20, rated_power_kw = 50, efficiency = 1, min_soc = 0, max_soc = 1 }
"""
EVENING = {"load_kw": [5] * 18 + [30] * 2 + [5] * 4}


def test_units_fill_the_room_below_a_peak_that_is_still_to_come(run):
    done = run(PLANT + DEAR, EVENING)
    assert done.summary["peak_import_kw"] == pytest.approx(30)
    assert done.summary["hydrogen_kg"] == pytest.approx(22 * 20 / 50)


def test_a_peak_is_set_where_it_pays(run):
    done = run(PLANT + "grid.grid.demand_charge.price_per_kw = 3\n", EVENING)
    assert done.summary["peak_import_kw"] == pytest.approx(50)


def test_a_battery_is_filled_for_the_peak(run):
    """The dispatch leaves the last 2% of its room for a later cycle."""
    peak_kw = run(PLANT + DEAR + BATTERY, EVENING).summary["peak_import_kw"]
    assert 30 - 20 / 2 <= peak_kw <= 30 - 0.979 * 20 / 2


def test_the_next_month_does_not_inherit_the_peak(run):
    done = run(PLANT + DEAR, {"load_kw": [30] * 2 + [5] * 22}, "2026-01-31T12:00Z")
    assert column(done, "cell.power_kw")[8:48] == pytest.approx(20)
    assert column(done, "cell.power_kw")[48:] == pytest.approx(0)
    assert column(done, "grid.peak_kw")[[47, -1]] == pytest.approx([30, 5])


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
def test_no_load_goes_dark_to_save_a_peak(run, forecast):
    loads_kw = {"load_kw": [5] * 20 + [60] + [5] * 3}
    summary = run(PLANT + DEAR, loads_kw, "2026-01-31T18:00Z", 15, forecast=forecast).summary
    assert (summary["load_unserved_kwh"], summary["peak_import_kw"]) == pytest.approx((0, 60))


def test_the_rules_buy_within_the_peak_so_far(run):
    plant = f"{PLANT}{DEAR}tank.store = {{ max_level_kg = 100, hydrogen_demand_g_min = 2 }}"
    done = run(plant, {"load_kw": [18] + [5] * 23}, overrides=["controller.strategy=rules"])
    assert done.summary["peak_import_kw"] == pytest.approx(18)
    assert column(done, "cell.power_kw")[4:] == pytest.approx(13)


def test_the_rules_set_no_more_of_a_peak_than_a_demand_needs(run):
    """The demand takes 6 kW."""
    tank = "tank.store = { max_level_kg = 10, initial_level_kg = 1, hydrogen_demand_g_min = 2 }"
    done = run(PLANT + DEAR + tank, {"load_kw": [5] * 72}, overrides=["controller.strategy=rules"])
    assert done.summary["hydrogen_unmet_kg"] == 0
    assert 11 <= done.summary["peak_import_kw"] <= 13


def test_the_rules_shed_for_a_short_peak_but_not_for_ever(run):
    """An hour without the oven costs 200, and its 20 kW would cost 2,000 in the month."""
    plant = f"""{PLANT}
    grid.grid.demand_charge = {{ price_per_kw = 100, min_kw = 5 }}
    load.oven = {{ sheddable = true, unserved_cost_per_kwh = 10 }}
    """
    rules = {"overrides": ["controller.strategy=rules"]}
    short = run(plant, {"site.load_kw": [5] * 4, "oven.load_kw": [0, 20, 0, 0]}, **rules).summary
    assert short["peak_import_kw"] == pytest.approx(5)
    long = run(plant, {"site.load_kw": [5] * 48, "oven.load_kw": [20] * 48}, **rules).summary
    assert long["peak_import_kw"] == pytest.approx(25)
    assert long["cost_parts"]["oven.unserved"] <= 2000


AT_THE_BOARDS_CYCLE = {"step_min": 1, "board_cycle": True, "forecast": "persistence"}


def test_nothing_is_shed_around_a_windows_end_for_an_excess_that_passes(run):
    plant = f"""{PLANT}
    grid.grid.demand_charge = {{ price_per_kw = 100, min_kw = 22 }}
    load.oven = {{ sheddable = true, unserved_cost_per_kwh = 1, load_kw = 10 }}
    """
    loads = {"site.load_kw": ([14] + [8] * 12 + [14] * 2) * 3}
    done = run(plant, loads, overrides=["controller.strategy=rules"], **AT_THE_BOARDS_CYCLE)
    assert done.summary["load_unserved_kwh"] == 0


def test_a_new_plan_does_not_raise_the_line_late_in_a_window(run):
    plant = f"{PLANT}grid.grid.demand_charge = {{ price_per_kw = 3100, min_kw = 22 }}"
    done = run(plant, {"load_kw": [10] * 11 + [24] * 4}, **AT_THE_BOARDS_CYCLE)
    assert done.summary["peak_import_kw"] <= 0.99 * 22 * 11 / 15 + 24 * 4 / 15 + 0.1
