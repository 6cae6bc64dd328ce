"""An edit to the planner's formulation reaches the decisions of the generated solver."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from benchmarks.fleets import planner_of, pose
from codegen.backends import BACKENDS
from firmware_runner.native import Status
from h2pilot.plants import open_plant
from ocp.planner import problem
from ocp.planner.model import PlantModel
from ocp.planner.separable import is_separable
from plant_model.planning import device_parameters
from plant_model.plantfile import read_plant

HOURS = 4
PAIR = {
    "format": 1,
    "controller": {"horizon_h": HOURS},
    "source": {"wind": {"rated_power_kw": 1000}},
    "electrolyzer": {"stack": {"count": 2, "rated_power_kw": 100}},
}


@pytest.fixture
def edit(monkeypatch):
    """Has a function change each step, as an edit at the end of `draft_step` would."""
    original = problem.draft_step

    def apply(change):
        def edited(model):
            change(step := original(model))
            return step

        monkeypatch.setattr(problem, "draft_step", edited)

    return apply


def dear_second_hour(step):
    step.cost += (step.told.begins_h == 1) * step.power_kw


def capped_power(step):
    step.require("cap", -ca.inf, step.power_kw / 150, 1)


def capped_energy(step):
    used_kwh = step.remember("used", 0.0)
    step.hand_on(used_kwh, used_kwh + step.told.step_h * step.power_kw / 100)
    step.require("quota", -ca.inf, used_kwh + step.told.step_h * step.power_kw / 100, 3)


def dear_peak(step):
    step.cost += ca.fmax(step.power_kw - 195, 0) ** 2


def lower_budget(step):
    step.require("balance", -ca.inf, step.power_kw, 150)


def total_kw(tables, backend):
    plant = read_plant(PAIR | tables)
    result = planner_of(plant, backend).solve(pose(plant, [500] * HOURS, (), {"tank": 0}))
    assert result.status is Status.SOLVED
    return np.reshape(result.outputs["power_kw"], (HOURS, -1)).sum(axis=1)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("tables", [{}, {"tank": {"tank": {"max_level_kg": 99}}}], ids=str)
def test_the_plan_follows_a_new_cost_and_a_new_constraint(edit, tables, backend):
    edit(lambda step: (dear_second_hour(step), capped_power(step)))
    assert total_kw(tables, backend) == pytest.approx([150, 0, 150, 150], abs=0.01)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_plan_with_stores_follows_a_cost_that_is_not_linear(edit, backend):
    def steep(step):
        step.cost += (step.power_kw - 120) ** 2

    edit(steep)
    assert total_kw({"tank": {"tank": {"max_level_kg": 99}}}, backend) == pytest.approx(
        [120] * HOURS, abs=0.1
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_offshore_follows_an_edit_although_it_has_no_states(edit, backend):
    edit(lambda step: (dear_second_hour(step), capped_power(step)))
    plant = open_plant("offshore", [f"controller.horizon_h={HOURS}"])
    result = planner_of(plant, backend).solve(pose(plant, [4000] * HOURS))
    powers_kw = np.reshape(result.outputs["power_kw"], (HOURS, -1))
    assert powers_kw.sum(axis=1) == pytest.approx([150, 0, 150, 150], abs=0.01)


def test_the_plan_follows_a_new_state(edit):
    assert total_kw({}, "casadi").sum() == pytest.approx(800)
    edit(capped_energy)
    assert total_kw({}, "casadi").sum() == pytest.approx(300, abs=0.01)


def takes_the_programme(plant):
    return is_separable(problem.PlanProblem(PlantModel(plant)), device_parameters(plant))


@pytest.mark.parametrize(
    "change", [dear_second_hour, capped_power, capped_energy, dear_peak, lower_budget]
)
def test_no_edit_is_left_to_the_dynamic_programme(edit, change):
    assert takes_the_programme(read_plant(PAIR))
    edit(change)
    assert not takes_the_programme(read_plant(PAIR))


def test_nor_is_an_edit_to_what_a_plan_leaves(monkeypatch):
    original = problem.end_stage

    def edited(model, step):
        end = original(model, step)
        return replace(end, cost=end.cost + end.state[0])

    monkeypatch.setattr(problem, "end_stage", edited)
    assert not takes_the_programme(read_plant(PAIR))


def test_the_programme_serves_every_kind_of_unit_without_states():
    curve = {"load": [0.2, 0.5, 1], "specific_energy_kwh_kg": [60, 52, 55]}
    worn = {"standby_power_kw": 2, "max_starts_per_day": 2, "min_on_time_min": 90}
    cells = {"cells": 10, "cell_area_cm2": 100, "min_current_a": 30, "max_current_a": 100}
    everything = PAIR | {
        "electrolyzer": {"stack": {"rated_power_kw": 100, "efficiency_curve": curve, **worn}},
        "pem_stack": {"pem": cells},
        "generator": {"diesel": {"rated_power_kw": 9, "fuel_l_kwh": 0.3, "fuel_price_per_l": 2}},
        "load": {"house": {}},
        "grid": {"grid": {"max_import_kw": 50, "max_export_kw": 0, "import_price_per_kwh": 0.1}},
    }
    assert takes_the_programme(read_plant(everything))
    assert takes_the_programme(open_plant("offshore-six", ["controller.strategy=tracking"]))
    assert not takes_the_programme(open_plant("workshop"))
