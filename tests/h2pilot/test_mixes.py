"""Any sensible mix of devices, at any size, gets a sound controller from the plant file alone."""

import math
import os
import random

import pytest

from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.plantfile import read_plant
from tests.runs import assert_conserved, trouble

MIXES = int(os.environ.get("H2PILOT_MIXES", 10))


def wear_limits(rng, unit_kw):
    limits = {
        "startup_s": rng.choice([20, 600, 2400]),
        "min_on_time_min": rng.choice([20, 120]),
        "min_off_time_min": rng.choice([20, 90]),
        "max_starts_per_day": rng.randint(1, 4),
        "ramp_kw_s": unit_kw / rng.choice([60, 1800]),
    }
    return {key: value for key, value in limits.items() if rng.random() < 0.25}


def random_units(rng, size_kw, has_tank):
    count = rng.randint(1, 3)
    unit_kw = size_kw / count
    alkaline = {"count": count, "rated_power_kw": unit_kw, "min_load": rng.uniform(0.1, 0.6)}
    if rng.random() < 0.3:
        alkaline["standby_power_kw"] = 0.02 * unit_kw
    cells, area_cm2 = 10, 30 * size_kw
    stack = {
        "cells": cells,
        "cell_area_cm2": area_cm2,
        "min_current_a": 0.3 * area_cm2,
        "max_current_a": area_cm2,
    }
    kinds = {"electrolyzer": alkaline, "pem_stack": stack, "alkaline_stack": stack}
    kinds |= {"reversible_cell": stack} if has_tank else {}
    chosen = rng.sample(sorted(kinds), rng.randint(1, 2))
    return {kind: {kind: kinds[kind] | wear_limits(rng, unit_kw)} for kind in chosen}


def random_grid(rng, size_kw):
    limits = {key: size_kw * rng.choice([0, 0.5, 2]) for key in ("max_import_kw", "max_export_kw")}
    evening = {"start": "17:00", "end": "22:00", "import_price_per_kwh": 0.4}
    return limits | rng.choice(
        [
            {"import_price_per_kwh": 0.2, "export_price_per_kwh": 0.05},
            {"import_price_per_kwh": 0.1, "tariff": [evening]},
            {"import_price_per_kwh": 0.05, "market_price": True},
            {"import_price_per_kwh": -0.05, "export_price_per_kwh": -0.1, "market_price": True},
        ]
    )


def random_mix(rng):
    size_kw = math.exp(rng.uniform(0, math.log(50_000)))
    document = {
        "format": 1,
        "controller": {"plan_step_min": rng.choice([30, 60]), "simulation_cycle_s": 300},
    }
    for kind in rng.sample(["wind", "wave", "pv", "source"], rng.randint(1, 2)):
        width = {"capture_width_m": size_kw / 40} if kind == "wave" else {}
        document[kind] = {kind: {"rated_power_kw": size_kw * rng.uniform(1, 3), **width}}
    others = {
        "battery": {
            "capacity_kwh": size_kw * rng.uniform(0.5, 6),
            "rated_power_kw": size_kw * rng.uniform(0.2, 1.5),
            "initial_soc": rng.random(),
            "wear_cost_per_kwh": rng.choice([0, 0.002]),
        },
        "ultracapacitor": {"capacity_kwh": size_kw / 20, "rated_power_kw": size_kw},
        "tank": {
            "max_level_kg": (full_kg := size_kw * rng.uniform(0.03, 1)),
            "min_level_kg": 0.1 * full_kg,
            "initial_level_kg": full_kg * rng.random(),
        },
        "load": rng.choice([{}, {"load_kw": 0.1 * size_kw}]),
        "grid": random_grid(rng, size_kw),
    }
    document |= {kind: {kind: table} for kind, table in others.items() if rng.random() < 0.5}
    if rng.random() < 0.4:
        document["controller"]["hydrogen_value_per_kg"] = rng.uniform(2, 12)
    return document | random_units(rng, size_kw, "tank" in document)


@pytest.mark.parametrize("seed", range(MIXES))
def test_a_random_mix_runs_a_day_soundly(seed):
    rng = random.Random(seed)
    document = random_mix(rng)
    start_s = 1.78e9 // 86400 * 86400 + 86400 * rng.randrange(300)
    for strategy, forecast in (
        ("economic", "perfect"),
        ("economic", "persistence"),
        ("rules", "persistence"),
    ):
        document["controller"]["strategy"] = strategy
        options = RunOptions(forecast=forecast, start_s=start_s, duration_s=86400)
        run = simulate(set_up(read_plant(document), options))
        assert not trouble(run), (strategy, forecast, document)
        assert_conserved(run)
