"""The devices of Barbosa's dissertation (UFSC, 2024), against values worked out apart from them."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

from h2pilot.plants import open_plant
from plant_model.devices.pem_stack import PemStack
from plant_model.devices.pv import lambert_w
from plant_model.network import HYDROGEN, State
from plant_model.units import KG_H_PER_G_MIN

SOLAR, REVERSIBLE = (open_plant(name, ()) for name in ("solar", "reversible"))
(PUBLISHED,), (CELL,) = SOLAR.units, REVERSIBLE.units
PHYSICAL = PemStack(name="stack", cells=6, cell_area_cm2=212.5, min_current_a=50, max_current_a=100)


@pytest.mark.parametrize("plant", [SOLAR, REVERSIBLE])
@pytest.mark.parametrize(
    ("irradiance_w_m2", "watts"),
    [(0, 0), (100, 280.7), (200, 602.1), (500, 1640.5), (1000, 3486.7)],
)
def test_pv_power(plant, irradiance_w_m2, watts):
    power_kw = plant.sources[0].available_kw({"irradiance_w_m2": irradiance_w_m2}, 0.0)
    assert round(1000 * power_kw, 1) == watts


@given(st.floats(1, 1600))
def test_pv_works_at_its_maximum_power_point(irradiance_w_m2):
    volts = np.linspace(0, 200, 200_001)
    thermal_v = 1.6 * 1.38e-23 * 298 / 1.6e-19
    amperes = 8 * (3.27e-3 * irradiance_w_m2 - 2.0793e-6 * np.expm1(volts / (300 * thermal_v)))
    power_kw = SOLAR.sources[0].single_diode.power_kw(irradiance_w_m2)
    assert 1000 * power_kw == pytest.approx(max(volts * amperes), rel=1e-8)


@given(st.floats(math.e, 1e15))
def test_lambert_w(x):
    assert lambert_w(x) == pytest.approx(lambertw(x).real, rel=1e-12)


@pytest.mark.parametrize(
    ("stack", "watts"),
    [(PHYSICAL, [98.32, 526.70, 1100.52]), (PUBLISHED, [99.88, 524.41, 1070.69])],
    ids=["physical", "published"],
)
def test_stack_power(stack, watts):
    assert [round(1000 * stack.power_kw(amperes), 2) for amperes in (10, 50, 100)] == watts


def test_stack_modes():
    watts = {
        mode: [round(1000 * kw, 2) for kw in x] for mode, x in PUBLISHED.power_range_kw.items()
    }
    assert watts == {
        State.OFF: [0, 0],
        State.PRODUCING: [524.41, 1070.69],
        State.STANDBY: [99.88, 99.88],
    }
    assert not PUBLISHED.mode[State.STANDBY].flow(0.1).inflow_per_h


def test_stack_hydrogen():
    assert round(PUBLISHED.full_output_kg_h / KG_H_PER_G_MIN, 4) == 0.3761
    leaky = replace(PUBLISHED, faraday_efficiency=0.9)
    assert leaky.full_output_kg_h == pytest.approx(0.9 * PUBLISHED.full_output_kg_h)


@pytest.mark.parametrize(
    ("amperes", "gives_w", "draws_w"),
    [(50, 454.9, 763.3), (100, 843.1, 1593.1), (200, 1486.7, 3385.8)],
)
def test_reversible_cell(amperes, gives_w, draws_w):
    generating, producing = (
        CELL.mode[mode].flow(amperes / 200) for mode in (State.GENERATING, State.PRODUCING)
    )
    watts = [-1000 * generating.power_kw, 1000 * producing.power_kw]
    assert watts == pytest.approx([gives_w, draws_w], abs=0.06)  # our gas constant has four digits
    faraday_kg_h = 10 * amperes / (2 * 96485.33) * 2.016e-3 * 3600
    assert producing.made_per_h[HYDROGEN] == pytest.approx(faraday_kg_h)
    assert generating.made_per_h[HYDROGEN] == pytest.approx(-faraday_kg_h)


def test_the_examples_have_the_published_limits():
    for plant, grams, amperes in (
        (SOLAR, [41, 143.5, 205], (50, 100)),
        (REVERSIBLE, [200, 700, 1000], (50, 200)),
    ):
        tank, (unit,) = plant.stores["tank"], plant.units
        assert [1000 * kg for kg in (tank.minimum, tank.initial, tank.maximum)] == pytest.approx(
            grams
        )
        assert (unit.min_current_a, unit.max_current_a) == amperes


@pytest.mark.parametrize("unit", [PHYSICAL, PUBLISHED, CELL])
@given(load=st.floats(0.25, 1))
def test_symbols_give_what_floats_do(unit, load):
    symbol = ca.SX.sym("load")
    for floats, symbols in zip(unit.modes(), unit.modes(ca), strict=True):
        power_kw = ca.Function("power", [symbol], [ca.SX(symbols.flow(symbol).power_kw)])
        assert float(power_kw(load)) == pytest.approx(floats.flow(load).power_kw, rel=1e-12)
