import copy
import math
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from h2pilot.examples import EXAMPLES
from h2pilot.plants import open_plant
from plant_model.devices.compressor import Compressor
from plant_model.devices.lead_acid import LeadAcid
from plant_model.devices.tafel_stack import TafelStack, reversible_voltage_v
from plant_model.errors import InputError
from plant_model.network import HYDROGEN, WATER, State
from plant_model.plantfile import read_plant
from plant_model.schema import read_table
from plant_model.strategies import strategies_for

BATTERY = read_table(LeadAcid, {"capacity_ah": 2400, "voltage_v": 480}, name="battery")
RATED_KW = 240 * 480 / 1000


def compressor(**keys):
    return read_table(Compressor, {"outlet_pressure_bar": 200, **keys}, name="compressor")


def full_flow(plant, name):
    unit = plant.units[plant.units_called([name])[0]]
    return unit.mode[State.PRODUCING].flow(1.0)


def test_compression_meets_its_reference():
    assert compressor().energy_kwh_kg == pytest.approx(3.89, abs=0.005)


def test_many_cooled_stages_approach_isothermal_work():
    isothermal_kwh_kg = 1e5 * 11.11 * math.log(200) / 3.6e6
    assert compressor(stages=1000).energy_kwh_kg == pytest.approx(isothermal_kwh_kg, rel=1e-3)


def test_only_the_ratio_of_pressures_counts():
    higher = compressor(inlet_pressure_bar=2, outlet_pressure_bar=400, efficiency=0.5)
    assert higher.energy_kwh_kg == pytest.approx(2 * compressor().energy_kwh_kg)


def test_reversible_voltage_meets_its_reference():
    assert reversible_voltage_v(293) == pytest.approx(1.2335, abs=5e-5)


def test_cell_voltage_is_the_sum_of_its_three_terms():
    keys = {"cells": 1, "cell_area_cm2": 100, "min_current_a": 10, "max_current_a": 100}
    stack = read_table(TafelStack, keys, name="stack")
    # At 1 A/cm² and 293 K: i₀ = 2.294e-9 A/cm², and the membrane conducts 5.194 S/m.
    tafel_v, ohmic_v = 0.025247 * math.log(1 / 2.294e-9), 1e4 * 2e-4 / 5.194
    assert stack.cell_voltage_v(100) == pytest.approx(1.2335 + tafel_v + ohmic_v, abs=2e-4)


@pytest.mark.parametrize(("currents", "factor"), [(0.3, 1.0), (2, 2**0.12), (5, 5**0.12)])
def test_peukert_applies_above_the_rated_current(currents, factor):
    power_kw = currents * RATED_KW
    assert BATTERY.flow(-power_kw).inflow_per_h["battery"] == pytest.approx(
        -factor * power_kw, rel=1e-4
    )


@given(st.floats(-1152, 1152))
def test_lead_acid_never_creates_energy(power_kw):
    gain_kw = BATTERY.flow(power_kw).inflow_per_h["battery"]
    assert gain_kw == pytest.approx(0.9 * power_kw) if power_kw >= 0 else gain_kw <= power_kw


@given(st.floats(0.001, 100))
def test_greatest_discharge_just_empties_the_reserve(reserve_kwh):
    low_kw, _ = BATTERY.power_range_kw(0.0, reserve_kwh, 0.1)
    assert -0.1 * BATTERY.flow(low_kw).inflow_per_h["battery"] == pytest.approx(reserve_kwh)


def test_a_second_stage_counts_only_its_brine_against_the_product():
    plant = open_plant("demi-water")
    assert full_flow(plant, "intake").inflow_per_h == {"seawater": 256}
    assert full_flow(plant, "first-stage").inflow_per_h == pytest.approx(
        {"seawater": -57 / 0.45, "fresh": 57}
    )
    assert full_flow(plant, "second-stage").inflow_per_h == pytest.approx(
        {"fresh": -34 / 0.75, "demi": 34}
    )
    made = [
        full_flow(plant, name).made_per_h.get(WATER, 0)
        for name in ("intake", "first-stage", "second-stage")
    ]
    assert made == pytest.approx([0, 57, 34 - 34 / 0.75])


def test_an_electrolyzers_flow_holds_its_water_and_its_compression():
    plant = open_plant("platform")
    stack, flow = plant.makers(HYDROGEN)[0], full_flow(plant, "stack")
    made_kg_h = flow.made_per_h[HYDROGEN]
    assert stack.alone.full_power_kw == pytest.approx(110, abs=0.5)
    assert flow.power_kw - stack.alone.full_power_kw == pytest.approx(3.89 * made_kg_h, rel=1e-3)
    assert flow.inflow_per_h["demi"] == pytest.approx(-8.94e-3 * made_kg_h)


def test_water_and_compression_fit_any_electrolyzer():
    document = copy.deepcopy(tomllib.loads(EXAMPLES["offshore"].read_text(encoding="utf-8")))
    document["compressor"] = {"low": {"outlet_pressure_bar": 200}}
    document["water_tank"] = {"feed": {"max_level_m3": 50}}
    document["electrolyzer"]["small"]["from_tank"] = "feed"
    plant = read_plant(document)
    assert full_flow(plant, "large").power_kw == pytest.approx(2134 + 3.89 * 43.59, rel=1e-4)
    assert [index for index, _, _ in plant.unit_flows["feed"]] == [2]
    assert "tracking" not in strategies_for(plant)


@pytest.mark.parametrize(
    ("example", "override", "words"),
    [
        ("platform", "tafel_stack.stack.from_tank=dem", "Did you mean 'demi'"),
        ("platform", "reverse_osmosis.osmosis.to_tank=seawater", "is also its from_tank"),
        ("platform", "reverse_osmosis.osmosis.recovery=45", "For 45%, write 0.45"),
        ("platform", "pump.intake.flow_l_s=2", "Write flow_m3_h = 7.2"),
        ("platform", "pump.intake.tracking_weight=2", "not a known key"),
        ("platform", "lead_acid.battery.capacity_kwh=2", "not a known key"),
        ("platform", "water_tank.demi.low_fill=0.95", "must be below high_fill"),
        ("platform", "water_tank.demi.high_fill=0.3", "must fit between the marks"),
        ("platform", "compressor.compressor.inlet_pressure_bar=300", "below outlet_pressure_bar"),
        ("platform", "wind.turbine.cost.per=rated_power", "Did you mean 'rated_power_kw'"),
        ("platform", "ladder.stages.3=['stack-1']", "never run 'stack-4'"),
        ("platform", "ladder.stages.3=['stak']", "Did you mean 'stack'"),
        ("platform", "ladder.enter_dod=[0.5]", "one for each of the 4 stages"),
        ("desalination", "ladder.enter_dod.1=0.7", "would chatter"),
        ("desalination", "ladder.enter_dod.1=0.1", "rises"),
        ("desalination", "ladder.pumps=['a']", "cannot include 'a'"),
        ("desalination", "ladder.pump_dod=[[1],[1],[1],[1],[1],[1]]", "each of the 3 pumps"),
        ("desalination", "controller.strategy=economic", "needs an electrolyzer"),
        ("demi-water", "controller.strategy=ladder", "needs a battery"),
        ("demi-water", "priority.order=['intak']", "Did you mean 'intake'"),
    ],
)
def test_mistakes_are_refused_with_a_remedy(example, override, words):
    with pytest.raises(InputError) as refusal:
        open_plant(example, [override])
    assert words in str(refusal.value)
