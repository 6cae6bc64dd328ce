"""`check` speaks up about a plant that cannot do what its file expects."""

import tomllib
from datetime import time

import pytest

from h2pilot.cautions import cautions
from h2pilot.examples import EXAMPLES
from h2pilot.plants import open_plant
from plant_model.devices.tank import Tank
from plant_model.plantfile import read_plant
from plant_model.schema import SettingError

BASE = """
format = 1
grid.g = { max_import_kw = 200, max_export_kw = 0, import_price_per_kwh = 0.1 }
electrolyzer.el.rated_power_kw = 110
electrolyzer.el.specific_energy_kwh_kg = 55
"""
CHAIN = """
electrolyzer.el.to_tank = "a"
tank.a = { max_level_kg = 20, hydrogen_demand_g_min = %g }
compressor.c = { from_tank = "a", to_tank = "b", max_flow_kg_h = %g, specific_energy_kwh_kg = 2 }
tank.b = { max_level_kg = 50, hydrogen_demand_g_min = 25 }
"""
HEATER = "water_heater.w = { rated_power_kw = 3, %s }"
ENGINE = "generator.e = { rated_power_kw = 50, fuel_price_per_l = 1, fuel_l_kwh = %g }"


def plant_with(text, base=BASE):
    return read_plant(tomllib.loads(base + text))


def drawn(kg, keys='start = "06:00", end = "07:00"'):
    return f"tank.t = {{ max_level_kg = 20, timetable = [{{ kg = {kg}, {keys} }}] }}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (drawn(200), "take 200 kg a day from t, and at most 48 can"),
        (drawn(30), "takes 28 kg more from t than can come in meanwhile, and it holds 20"),
        (drawn(2, 'start = "06:00", end = "07:00", days = []'), "from 06:00 with no days"),
        (CHAIN % (0, 1), "take 36 kg a day from b, and at most 24 can be put in by c"),
        (CHAIN % (10, 2), "take 50.4 kg a day from a, and at most 48 can"),
        (HEATER % "volume_l = 900, heat_demand_kw = 10", "240 kWh a day from w, and at most 72"),
        (HEATER % "volume_l = 900, initial_temperature_c = 120", "120, outside its limits of 45"),
        (HEATER % "volume_l = 80, min_load = 1", "fills over half of w"),
        ("load.l.load_kw = 5000", "take 5,000 kW, and at most 200 kW"),
        ("tank.t = { max_level_kg = 50, min_level_kg = 10, reserve_kg = 5 }", "write 15"),
        (ENGINE % 3.5, "If 3.5 is kWh/L, write 0.286"),
    ],
)
def test_what_will_not_work_is_noted(text, words):
    [note] = cautions(plant_with(text))
    assert words in note


def test_a_demand_is_held_against_the_power_too():
    [note] = cautions(plant_with(drawn(30), BASE.replace("= 200", "= 55")))
    assert "30 kg a day from t, and at most 24 can" in note


@pytest.mark.parametrize("text", [drawn(21), CHAIN % (5, 2), ENGINE % 0.3, "load.l.load_kw = 200"])
def test_what_just_works_is_not(text):
    assert not cautions(plant_with(text))


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_examples_need_no_note(example):
    assert not cautions(open_plant(example))


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (14, "is L/h at full load, write 0.28"),
        (210, "is g/kWh, write 0.25"),
        (0.025, "decimal point, write 0.25"),
    ],
)
def test_an_impossible_engine_is_refused_with_the_likely_slip(written, words):
    with pytest.raises(SettingError) as raised:
        plant_with(ENGINE % written)
    assert words in raised.value.remedy


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ("power_kw = [20000, 110000]", "below rated_power_kw (110). Is it in W?"),
        ("power_kw = [20, 60]", "reach up to rated_power_kw (110)"),
        ("load = [0, 1]", "above 0"),
    ],
)
def test_a_wrong_curve_is_not_blamed_on_a_key_that_nobody_wrote(curve, words):
    text = f"electrolyzer.el.efficiency_curve = {{ {curve}, specific_energy_kwh_kg = [58, 55] }}"
    with pytest.raises(SettingError) as raised:
        plant_with(text, BASE.replace("electrolyzer.el.specific", "#"))
    assert not raised.value.others
    assert "efficiency_curve" in raised.value.path
    assert words in raised.value.remedy


def test_a_period_may_end_at_24_00_but_not_begin_then():
    [tank] = plant_with(drawn(2, 'start = "22:00", end = "24:00"')).all(Tank)
    assert tank.timetable[0].end == time(0)
    with pytest.raises(SettingError) as raised:
        plant_with(drawn(2, 'start = "24:00", end = "02:00"'))
    assert '"00:00"' in raised.value.remedy
