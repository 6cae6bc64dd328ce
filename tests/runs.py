"""Short ways to run a plant in a test."""

from array import array
from dataclasses import replace

import numpy as np
import pytest

from h2pilot.inputs import Inputs
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from hil.loop import Timing
from plant_model.devices.storage import Storage
from plant_model.devices.tank import Tank
from plant_model.series import Series

START_S = 1_767_225_600.0  # 2026-01-01


def run_example(example, *overrides, **options):
    return simulate(set_up(open_plant(example, overrides), RunOptions(**options)))


def setup_on(plant, step_s, *, perfect=False, learns=True, cycle_s=None, **columns):
    """A run on the given columns of input, from START_S."""
    series = Series(START_S, step_s, {name: array("d", x) for name, x in columns.items()})
    return replace(
        set_up(plant, RunOptions(duration_s=step_s)),
        inputs=Inputs(series, "made up"),
        timing=Timing(START_S, len(series), step_s, cycle_s or step_s),
        known_forecast=replace(series, is_whole_future=True) if perfect else None,
        learns=learns,
    )


def column(run, name):
    return np.asarray(run.trace.columns[name])


def trouble(run):
    return [(event.kind, event.text) for event in run.trace.events if event.kind != "note"]


def assert_conserved(run):
    """Power balances in every step, and each store holds what flowed into it."""
    plant, step_h = run.plant, run.trace.step_s / 3600

    def drawn_kw(device):
        return device.METER_SIGN * column(run, f"{device.name}.power_kw")

    delivered_kw = column(run, "available_kw") - column(run, "curtailed_kw")
    others = [d for d in plant.devices if f"{d.name}.power_kw" in run.trace.columns]
    others = [device for device in others if device not in plant.sources]
    tolerance_kw = 1e-6 * plant.unit_rating_kw
    assert delivered_kw == pytest.approx(sum(map(drawn_kw, others)), abs=tolerance_kw)
    assert column(run, "curtailed_kw").min() >= -tolerance_kw
    for storage in plant.all(Storage):
        kw = drawn_kw(storage)
        gains_kwh = step_h * np.where(kw > 0, kw * storage.efficiency, kw / storage.efficiency)
        expected = storage.initial_soc + gains_kwh.cumsum() / storage.capacity_kwh
        assert column(run, f"{storage.name}.soc") == pytest.approx(expected, abs=1e-9)
    if tanks := plant.all(Tank):
        served_kg_h = column(run, "hydrogen_demand_kg_h") - column(run, "hydrogen_unmet_kg_h")
        net_kg_h = column(run, "hydrogen_kg_h") - column(run, "hydrogen_used_kg_h") - served_kg_h
        expected = sum(tank.initial_level_kg for tank in tanks) + step_h * net_kg_h.cumsum()
        held_kg = sum(column(run, f"{tank.name}.level_kg") for tank in tanks)
        assert held_kg == pytest.approx(expected, abs=1e-9 * sum(t.max_level_kg for t in tanks))
