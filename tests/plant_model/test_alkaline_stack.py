import math

import pytest

from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.plantfile import read_plant
from tests.runs import assert_conserved, trouble

STACK = {"cells": 21, "cell_area_cm2": 2500, "min_current_a": 100, "max_current_a": 750}
PLANT = {
    "format": 1,
    "wind": {"turbine": {"rated_power_kw": 100}},
    "alkaline_stack": {"stack": STACK | {"count": 2}},
}


@pytest.mark.parametrize("current_a", [100, 400, 750])
def test_it_follows_ullebergs_equations_in_their_own_units(current_a):
    stack, a_m2, celsius = read_plant(PLANT).units[0], current_a / 0.25, 80
    tafel_m2_a = -0.1002 + 8.424 / celsius + 247.3 / celsius**2
    loss_v = (8.05e-5 - 2.5e-7 * celsius) * a_m2 + 0.185 * math.log10(tafel_m2_a * a_m2 + 1)
    assert stack.cell_voltage_v(current_a) == pytest.approx(1.184 + loss_v, rel=1e-4)
    ma_cm2 = a_m2 / 10
    mol_s = ma_cm2**2 / (250 + ma_cm2**2) * 21 * current_a / (2 * 96485)
    assert stack.hydrogen_kg_h(current_a) == pytest.approx(mol_s * 2.016e-3 * 3600, rel=1e-3)


def test_a_plan_for_it_beats_the_rules():
    def net_kg(strategy):
        plant = read_plant(PLANT | {"controller": {"strategy": strategy}})
        run = simulate(set_up(plant, RunOptions(forecast="perfect", duration_s=14 * 86400)))
        assert not trouble(run)
        assert_conserved(run)
        return run.summary["hydrogen_net_kg"]

    assert net_kg("economic") > net_kg("rules")
