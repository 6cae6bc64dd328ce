"""A simulated plant that differs from its model, and the margins that keep it within limits."""

from itertools import product

import numpy as np
import pytest

from firmware_runner.sensing.doubt import Doubt
from h2pilot.examples import EXAMPLES
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from hil.simulation import SimulatedPlant
from plant_model.series import Series
from tests.runs import column, run_example, setup_on, trouble

CORNERS = list(product((-0.1, 0.1), repeat=2))
NOISE = ["simulation.power_noise=0.02", "simulation.level_noise=0.005"]


def errors(efficiency, capacity):
    return [f"simulation.efficiency_error={efficiency}", f"simulation.capacity_error={capacity}"]


def workshop(*overrides):
    series = Series(0.0, 3600.0, {"available_kw": [10.0] * 2, "load_kw": [1.0] * 2})
    return SimulatedPlant(open_plant("workshop", overrides), series, 3600.0, 0.0)


def readings_gained(*overrides):
    simulated = workshop("electrolyzer.module.startup_s=0", *overrides)
    before = simulated.measure(0.0)
    simulated.advance(0.0, {"module-1.mode": 1, "module-1.load": 1, "battery.setpoint_kw": 2})
    after = simulated.measure(3600.0)
    return [after[name] - before[name] for name in ("battery.soc", "tank.level_kg")]


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_example_can_be_built_otherwise_than_its_file_says(example):
    late = "simulation.meter_lag_s=2"
    run = run_example(example, *errors(0.1, -0.1), *NOISE, late, duration_s=60)
    assert run.summary["fallbacks"] == 0


def test_the_errors_change_how_fast_the_gauges_move():
    soc, level_kg = readings_gained()
    assert (soc, level_kg) == pytest.approx((0.95 * 2 / 20, 0.08988 * 2.4 / 4.8))
    assert readings_gained(*errors(-0.1, 0)) == pytest.approx([0.9 * soc, 0.9 * level_kg])
    assert readings_gained(*errors(0, -0.1)) == pytest.approx([soc / 0.9, level_kg / 0.9])
    # Storage cannot be more than perfect.
    assert readings_gained(*errors(0.1, 0)) == pytest.approx([2 / 20, 1.1 * level_kg])


def test_the_noise_has_its_size_and_its_seed():
    def readings(*overrides):
        simulated = workshop(*NOISE, *overrides)
        images = [simulated.measure(0.0) for _ in range(1000)]
        assert simulated.levels == {"battery": 10.0, "tank": 2.5}
        names = ("roof.available_kw", "battery.soc", "tank.level_kg")
        return np.array([[image[name] for name in names] for image in images])

    assert readings().mean(axis=0) == pytest.approx([10, 0.5, 2.5], rel=0.01)
    assert readings().std(axis=0) == pytest.approx([0.2, 0.005, 0.025], rel=0.1)
    assert (readings() == readings()).all()
    assert (readings() != readings("simulation.seed=1")).all()


@pytest.mark.parametrize("strategy", ["economic", "rules"])
@pytest.mark.parametrize(("efficiency", "capacity"), CORNERS)
def test_microgrid_breaks_no_limit(strategy, efficiency, capacity):
    """Its stores are small here, so that a gale fills them and a trip empties them."""
    small = ["battery.battery.capacity_kwh=0.2", "ultracapacitor.ultracapacitor.capacity_kwh=0.1"]
    keys = [f"controller.strategy={strategy}", *errors(efficiency, capacity), *NOISE, *small]
    available_kw = [13.2] * 300 + [0.0] * 400 + [0.6] * 300
    # A learnt forecast would keep a margin, and the battery would never come near its floor.
    plant = open_plant("microgrid", keys)
    run = simulate(setup_on(plant, 1, learns=False, available_kw=available_kw))
    assert not trouble(run)
    for name in ("battery.soc", "ultracapacitor.soc"):
        assert column(run, name).max() > 0.85
    assert column(run, "battery.soc").min() < 0.2


def two_days_of_workshop(data, strategy, *overrides):
    keys = [f"controller.strategy={strategy}", "tank.tank.initial_level_kg=4.9", *overrides]
    inputs = [data / "power" / "workshop_week.csv"]
    return run_example("workshop", *keys, inputs=inputs, duration_s=48 * 3600)


@pytest.mark.parametrize("strategy", ["economic", "rules"])
@pytest.mark.parametrize(("efficiency", "capacity"), CORNERS)
def test_workshop_breaks_no_limit(data, strategy, efficiency, capacity):
    run = two_days_of_workshop(data, strategy, *errors(efficiency, capacity), *NOISE)
    assert not trouble(run)
    soc = column(run, "battery.soc")
    assert soc.min() < 0.15 or soc.max() > 0.9


def test_it_is_the_doubt_that_keeps_the_limits(data, monkeypatch):
    monkeypatch.setattr(Doubt, "margins", lambda self, seen: {})
    assert two_days_of_workshop(data, "rules", *NOISE).summary["violations"]


def test_an_exact_plant_raises_no_doubt(data, monkeypatch):
    found, margins = [], Doubt.margins
    monkeypatch.setattr(Doubt, "margins", lambda *a: found.extend(margins(*a).values()) or {})
    two_days_of_workshop(data, "rules")
    assert set(found) == {0.0}
