"""Fuel cells, generators, compressors, curves and timetables, against figures worked by hand."""

from datetime import UTC, datetime

import casadi as ca
import pytest

from plant_model.hydrogen_gas import compression_kwh_kg
from plant_model.network import FUEL, HYDROGEN, State
from plant_model.planning import parameter_values, with_parameters
from plant_model.plantfile import read_plant
from plant_model.units import other_unit_hint

BASE = {"format": 1, "source": {"s": {"rated_power_kw": 900}}}
MAKER = {"electrolyzer": {"e": {"rated_power_kw": 100, "to_tank": "low"}}}


def device(name, **kinds):
    return next(each for each in read_plant(BASE | kinds).devices if each.name == name)


def kg_h(unit, load):
    return unit.mode[unit.work].flow(load).made_per_h[HYDROGEN]


@pytest.mark.parametrize(
    "curve",
    [
        {"load": [0.25, 0.5, 1], "specific_energy_kwh_kg": [62.5, 50, 62.5]},
        {"load": [0.25, 0.5, 1], "specific_energy_kwh_nm3": [5.6175, 4.494, 5.6175]},
        {"power_kw": [25, 50, 100], "hydrogen_kg_h": [0.4, 1, 1.6]},
        {"power_kw": [25, 50, 100], "hydrogen_nm3_h": [4.45038, 11.12595, 17.80151]},
    ],
)
def test_a_curve_means_the_same_in_any_unit_and_is_linear_between_its_points(curve):
    rating = {"rated_power_kw": 100} if "load" in curve else {}
    unit = device("e", electrolyzer={"e": rating | {"efficiency_curve": curve}})
    assert unit.power_range_kw[State.PRODUCING] == pytest.approx((25, 100))
    assert [kg_h(unit, x) for x in (0.25, 0.4, 0.5, 0.9)] == pytest.approx(
        [0.4, 0.76, 1, 1.48], 1e-5
    )
    assert "at  50%: 50 kW, 1 kg/h (11.13 Nm³/h), 50.0 kWh/kg (4.49 kWh/Nm³)" in unit.describe()


def test_a_planner_sees_a_curves_best_chords_and_takes_its_points_as_parameters():
    curve = {"power_kw": [20, 60, 100], "hydrogen_kg_h": [0.4, 0.7, 1.6]}
    unit = device("e", electrolyzer={"e": {"efficiency_curve": curve}})
    numbers = ca.SX.sym("numbers", len(parameter_values(unit)))
    _, producing = with_parameters(unit, numbers.elements()).modes(ca)
    planned = ca.Function("f", [numbers], [producing.flow(0.6).made_per_h[HYDROGEN]])
    assert float(planned(parameter_values(unit))) == pytest.approx(1.0)
    assert kg_h(unit, 0.6) == pytest.approx(0.7)


@pytest.mark.parametrize(
    "keys",
    [
        {"hydrogen_g_kwh": 60},
        {"efficiency_curve": {"load": [0.2, 1], "efficiency": [0.50005, 0.50005]}},
        {"efficiency_curve": {"power_kw": [1, 5], "hydrogen_kg_h": [0.06, 0.3]}},
    ],
)
def test_a_fuel_cell_supplies_power_from_the_only_tank(keys):
    cells = {"f": {"rated_power_kw": 5} | keys}
    cell = device("f", fuel_cell=cells, tank={"low": {"max_level_kg": 9}}, **MAKER)
    flow = cell.mode[State.GENERATING].flow(0.5)
    assert (flow.power_kw, flow.inflow_per_h["low"]) == pytest.approx((-2.5, -0.15), 1e-4)


def test_a_generator_burns_a_straight_line_and_pays_for_it():
    keys = {"rated_power_kw": 10, "idle_fuel_l_h": 0.33, "fuel_l_kwh": 0.273, "fuel_price_per_l": 2}
    flow = device("g", generator={"g": keys | {"wear_cost_per_h": 0.5}}).flow_at(
        State.GENERATING, -6
    )
    assert flow.made_per_h[FUEL] == pytest.approx(-1.968)
    assert flow.costs_per_h == pytest.approx({"fuel": 3.936, "wear": 0.5})


@pytest.mark.parametrize(
    ("to_bar", "stages", "kwh_kg"), [(200, 2, 0.769), (350, 2, 1.058), (900, 3, 1.539)]
)
def test_compression_follows_the_real_gas(to_bar, stages, kwh_kg):
    """The figures are isentropic, from an equation of state. An ideal gas is 5 to 12% lower."""
    assert compression_kwh_kg(30, to_bar, 293.15, stages) == pytest.approx(kwh_kg, rel=0.01)


def test_a_full_tank_costs_more_to_fill():
    tanks = {
        "low": {"volume_m3": 2, "max_pressure_bar": 30},
        "high": {"volume_m3": 1, "max_pressure_bar": 400},
    }
    pipe = {"from_tank": "low", "to_tank": "high", "max_flow_kg_h": 2, "efficiency": 0.5}
    plant = read_plant(BASE | MAKER | {"tank": tanks, "compressor": {"c": pipe}})
    low, high, compressor = plant.devices[-3:]

    def power_kw(to_bar):
        levels = {
            "low": low.content_kg(28.98675, 20),
            "high": high.content_kg(to_bar - 1.01325, 20),
        }
        return compressor.at(levels).full_power_kw

    assert [power_kw(200), power_kw(350)] == pytest.approx([4 * 0.769, 4 * 1.058], rel=0.01)
    assert 0 < power_kw(10) < 0.3


def time_s(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("sunday", [(2026, 3, 29), (2026, 10, 25), (2026, 7, 5)])
def test_a_timetable_draws_its_whole_amount_by_the_local_clock(sunday):
    night = {"start": "22:00", "end": "05:00", "days": ["sat"], "kg": 70}
    skipped = {"start": "02:10", "end": "02:40", "days": ["sun"], "kg": 5}
    keys = {"max_level_kg": 99, "timetable": [night, skipped], "time_zone": "Europe/Paris"}
    tank = device("low", tank={"low": keys}, **MAKER)
    noon_s = time_s(*sunday, 12)
    hourly_kg = [
        0.06 * tank.scheduled_g_min(t, t + 3600)
        for t in range(int(noon_s) - 86400 * 3, int(noon_s), 3600)
    ]
    assert sum(hourly_kg) == pytest.approx(75)
    assert tank.scheduled_g_min(noon_s - 17 * 3600, noon_s - 16 * 3600) == 0  # before 20:00 UTC
    assert tank.scheduled_g_min(noon_s - 15 * 3600, noon_s - 14 * 3600) > 0


@pytest.mark.parametrize(
    ("written", "value", "valid", "expected"),
    [
        ("specific_energy_kwh_nm3", 4.8, "specific_energy_kwh_kg", "53.4"),
        ("specific_energy_base_kwh_kg", 50, "specific_energy_base_kwh_nm3", "4.494"),
        ("hydrogen_value_per_nm3", 0.45, "hydrogen_value_per_kg", "5.007"),
        ("hydrogen_kg_kwh", 0.065, "hydrogen_g_kwh", "65"),
        ("wear_cost_per_mwh", 30, "wear_cost_per_kwh", "0.03"),
        ("wear_cost_per_min", 0.5, "wear_cost_per_h", "30"),
        ("max_flow_nm3_h", 100, "max_flow_kg_h", "8.988"),
        ("ramp_kw_min", 120, "ramp_kw_s", "2"),
        ("exchange_a_m2", 20, "exchange_a_cm2", "0.002"),
        ("rated_power_mw", 12.345, "rated_power_kw", "12345"),
    ],
)
def test_a_hint_converts_a_unit_that_is_under_the_line_the_right_way(
    written, value, valid, expected
):
    assert other_unit_hint(written, value, [valid]) == f"Write {valid} = {expected}."
