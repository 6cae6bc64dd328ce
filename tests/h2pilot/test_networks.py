"""Any network of devices conserves energy and hydrogen, keeps its limits, and has a true ledger."""

import math
import os
import random
from itertools import pairwise, product

import numpy as np
import pytest

from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.network import State
from plant_model.plantfile import read_plant
from tests.runs import assert_conserved, column, setup_on, trouble

NETWORKS = int(os.environ.get("H2PILOT_NETWORKS", 8))
STEP_H = 1 / 12


def some(rng, share, **keys):
    return {key: value for key, value in keys.items() if rng.random() < share}


def habits(rng, unit_kw, least_load):
    keys = some(
        rng,
        0.3,
        start_cost=unit_kw * rng.uniform(0, 0.1),
        wear_cost_per_h=unit_kw * rng.uniform(0, 0.02),
        startup_s=rng.choice([20, 400, 1300]),
        min_on_time_min=rng.choice([20, 60]),
        min_off_time_min=rng.choice([10, 45]),
        warm_up={"cold_max_load": (1 + least_load) / 2, "warms_in_min": 40, "cools_in_h": 2},
    )
    if "startup_s" in keys:
        keys |= some(rng, 0.5, startup_power_kw=0.05 * unit_kw)
    return keys | {"min_load": least_load}


def electrolyzers(rng, size_kw, tanks):
    count, least = rng.randint(1, 2), rng.uniform(0.1, 0.5)
    loads = [least, (2 + 3 * least) / 5, 1.0]
    energies = rng.choice([[60, 52, 55], [110, 80, 66], [50, 60, 58]])
    keys = {
        "count": count,
        "rated_power_kw": size_kw / count,
        **habits(rng, size_kw / count, least),
    }
    keys |= some(rng, 0.6, efficiency_curve={"load": loads, "specific_energy_kwh_kg": energies})
    if rng.random() < 0.3:
        keys |= {"standby_power_kw": 0.02 * size_kw / count, "resume_s": rng.choice([0, 40, 400])}
    return {"maker": keys | ({"to_tank": tanks[0]} if tanks else {})}


def tank(rng, size_kw, is_last):
    full_kg = size_kw * rng.uniform(0.08, 0.6)
    keys = {"max_level_kg": full_kg, "min_level_kg": 0.1 * full_kg, "volume_m3": full_kg / 15}
    keys |= some(
        rng, 0.3, reserve_kg=0.25 * full_kg, initial_level_kg=full_kg * rng.uniform(0.1, 1)
    )
    draw = {"start": f"{rng.randrange(24):02}:30", "end": "04:00", "kg": 0.05 * size_kw}
    demands = [{"timetable": [draw]}, {"hydrogen_demand_g_min": 0.05 * size_kw}, {}]
    return keys | (rng.choice(demands) if is_last or rng.random() < 0.2 else {})


def random_network(rng):
    size_kw = math.exp(rng.uniform(0, math.log(20_000)))
    tanks = ["low", "middle", "high"][: rng.randint(0, 3)]
    document = {
        "format": 1,
        "controller": {"plan_step_min": 60, "horizon_h": 12, "simulation_cycle_s": 3600 * STEP_H},
        "electrolyzer": electrolyzers(rng, size_kw, tanks),
        "tank": {name: tank(rng, size_kw, name == tanks[-1]) for name in tanks},
        "compressor": {
            f"to-{after}": {"from_tank": before, "to_tank": after, "max_flow_kg_h": size_kw / 50}
            | some(rng, 0.5, specific_energy_kwh_kg=2.0)
            | habits(rng, size_kw / 2000, rng.choice([0.3, 1]))
            for before, after in pairwise(tanks)
        },
        "load": {
            name: some(rng, 0.5, load_kw=0.05 * size_kw, unserved_cost_per_kwh=rng.uniform(0.3, 9))
            | {"sheddable": name != "vital"}
            for name in rng.sample(["vital", "spare", "extra"], rng.randint(0, 3))
        },
    }
    document["controller"] |= some(rng, 0.6, hydrogen_value_per_kg=rng.uniform(3, 12))
    source = rng.choice(["pv", "wind", "pv", None])
    if source:
        document[source] = {"source": {"rated_power_kw": size_kw * rng.uniform(1, 3)}}
    others = {
        "battery": {"capacity_kwh": size_kw * rng.uniform(0.5, 3), "rated_power_kw": size_kw},
        "generator": {"rated_power_kw": size_kw / 2, "fuel_l_kwh": 0.27, "fuel_price_per_l": 2}
        | {"idle_fuel_l_h": size_kw / 50, **habits(rng, size_kw / 2, 0.3)},
        "water_heater": {"rated_power_kw": size_kw / 4, "volume_l": 30 * size_kw}
        | {"heat_demand_kw": size_kw / 20},
    }
    if tanks:
        curve = {"load": [0.2, 0.5, 1], "hydrogen_g_kwh": [64, 58, 70]}
        others["fuel_cell"] = {"rated_power_kw": size_kw / 3, "from_tank": rng.choice(tanks)}
        others["fuel_cell"] |= habits(rng, size_kw / 3, 0.2) | some(
            rng, 0.5, efficiency_curve=curve
        )
    document |= {kind: {kind: keys} for kind, keys in some(rng, 0.5, **others).items()}
    if not source or rng.random() < 0.4:
        limits = {"max_import_kw": size_kw * rng.choice([0.6, 2]), "max_export_kw": size_kw / 2}
        document["grid"] = {"grid": limits | {"import_price_per_kwh": 0.08, "market_price": True}}
    return document


def moved_kg_h(run, unit, tank_name):
    """What a compressor's meter says that it moved, at the pressures as each step began."""
    levels = {
        name: np.append(store.initial, column(run, store.channel)[:-1] * store.level_per_reading)
        for name, store in run.plant.stores.items()
    }
    rows = (dict(zip(levels, row, strict=True)) for row in zip(*levels.values(), strict=True))
    kwh_kg = np.array([unit.at(row).work_kwh_kg for row in rows])
    sign = (tank_name == unit.to_tank) - (tank_name == unit.from_tank)
    return sign * column(run, f"{unit.name}.power_kw") / kwh_kg


def assert_each_tank_adds_up(run, document):
    compressors = [unit for unit in run.plant.units if unit.KIND == "compressor"]
    burnt_from = document.get("fuel_cell", {}).get("fuel_cell", {}).get("from_tank")
    for name in document["tank"]:
        net_kg_h = column(run, f"{name}.unmet_kg_h") - column(run, f"{name}.demand_kg_h")
        net_kg_h += column(run, "hydrogen_kg_h") * (name == "low")
        net_kg_h -= column(run, "hydrogen_used_kg_h") * (name == burnt_from)
        net_kg_h += sum(moved_kg_h(run, unit, name) for unit in compressors)
        store = run.plant.stores[name]
        # A compressor's meter also shows its start-up, which moves nothing.
        starting = sum(unit.startup_power_kw * unit.startup_s for unit in compressors)
        starts = run.summary["starts_of"].get("compressor", 0)
        tolerance_kg = 1e-9 * store.capacity + starts * starting / 3600 / 0.05
        expected_kg = store.initial + STEP_H * net_kg_h.cumsum()
        assert column(run, f"{name}.level_kg") == pytest.approx(expected_kg, abs=tolerance_kg)


def assert_ledger_is_true(run, document):
    summary, parts = run.summary, run.summary["cost_parts"]
    assert sum(parts.values()) == pytest.approx(summary["full_cost"], rel=1e-12, abs=1e-9)
    assert {name.rpartition(".")[0] for name in parts} <= set(run.plant.table_of.values())
    expected = {"generator.fuel": 2 * summary.get("fuel_used_l", 0)}
    if "grid" in document:
        bought_kw = column(run, "grid.power_kw").clip(min=0)
        expected["grid.import"] = STEP_H * bought_kw @ column(run, "import_price_per_kwh")
    for name, keys in document["load"].items():
        if "unserved_cost_per_kwh" in keys:
            unserved_kwh = STEP_H * column(run, f"{name}.unserved_kw").sum()
            expected[f"{name}.unserved"] = keys["unserved_cost_per_kwh"] * unserved_kwh
    maker, makers = document["electrolyzer"]["maker"], run.plant.units_called(["maker"])
    if "start_cost" in maker:
        is_on = [column(run, f"{run.plant.units[i].name}.state") != State.OFF for i in makers]
        starts = (np.diff(np.array(is_on, dtype=int), prepend=0) > 0).sum()
        expected["maker.starts"] = maker["start_cost"] * starts
    assert {name: parts.get(name, 0) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(NETWORKS))
def test_a_random_network_runs_a_day_soundly(seed):
    rng = random.Random(seed)
    document = random_network(rng)
    start_s = 1.78e9 // 86400 * 86400 + 86400 * rng.randrange(300)
    runs = [("rules", "persistence"), ("economic", rng.choice(["perfect", "persistence"]))]
    for strategy, forecast in runs:
        document["controller"]["strategy"] = strategy
        options = RunOptions(forecast=forecast, start_s=start_s, duration_s=86400)
        run = simulate(set_up(read_plant(document), options))
        assert not trouble(run), (strategy, forecast, document)
        assert_conserved(run)
        assert_each_tank_adds_up(run, document)
        assert_ledger_is_true(run, document)


def random_shortage(rng):
    """Steady loads in the dark, on a weak grid or none, with sets of any size and a low tank."""
    loads_kw = {name: math.exp(rng.uniform(0, 4)) for name in ["vital", "a", "b", "c"]}
    document = {
        "format": 1,
        "controller": {"strategy": "rules", "simulation_cycle_s": 3600 * STEP_H},
        "pv": {"pv": {"rated_power_kw": 20}},
        "electrolyzer": {"maker": {"rated_power_kw": rng.uniform(2, 20), "min_load": 0.2}},
        "tank": {"tank": {"max_level_kg": 100, "initial_level_kg": 2}},
        "load": {
            name: {"load_kw": load_kw, "sheddable": name != "vital"}
            | {"unserved_cost_per_kwh": rng.uniform(0.1, 2)}
            for name, load_kw in list(loads_kw.items())[: rng.randint(1, 4)]
        },
        "generator": {
            f"set-{number}": {"rated_power_kw": math.exp(rng.uniform(1, 5)), "fuel_price_per_l": 2}
            | {"fuel_l_kwh": rng.uniform(0.2, 0.4), "startup_s": rng.choice([0, 20, 400])}
            for number in range(rng.randint(0, 3))
        },
    }
    for keys in document["generator"].values():
        # A known limit: what is shed while a set starts is not there to take its least power.
        if len(document["load"]) > 1 and 0.3 * keys["rated_power_kw"] > loads_kw["vital"]:
            keys["startup_s"] = 0
    document["tank"]["tank"] |= some(rng, 0.5, hydrogen_demand_g_min=1)
    if rng.random() < 0.5:
        limits = {"max_import_kw": rng.uniform(0.2, 1) * sum(loads_kw.values()), "max_export_kw": 0}
        document["grid"] = {"grid": limits | {"import_price_per_kwh": 0.1}}
    return document


def can_carry_the_vital_load(plant):
    """By trying every unit on and off, and every relay."""
    ranges_kw = [[(0, 0), sorted(unit.power_range_kw[unit.work])] for unit in plant.units]
    ranges_kw += [[(x.load_kw, x.load_kw), *[(0, 0)] * x.sheddable] for x in plant.loads]
    sums_kw = (np.sum(choice, axis=0) for choice in product(*ranges_kw))
    return any(low <= plant.firm_supply_kw and high >= 0 for low, high in sums_kw)


@pytest.mark.parametrize("seed", range(5 * NETWORKS))
def test_in_a_random_shortage_nothing_goes_without_needlessly(seed):
    document = random_shortage(random.Random(seed))
    plant = read_plant(document)
    run = simulate(setup_on(plant, 3600 * STEP_H, available_kw=[0] * 24))
    assert not trouble(run), document
    assert_conserved(run)
    last = {name: values[-1] for name, values in run.trace.columns.items()}
    assert run.summary["starts"] <= len(plant.units), document
    if not can_carry_the_vital_load(plant):
        return
    assert last["vital.unserved_kw"] == pytest.approx(0, abs=1e-6), document
    if not last.get("fuel_used_l_h"):
        free_kw = plant.firm_supply_kw - last.get("grid.power_kw", 0)
        shed_kw = [x.load_kw for x in plant.loads if last[f"{x.name}.unserved_kw"] > 1e-6]
        assert min(shed_kw, default=math.inf) > free_kw + last["maker.power_kw"], document
        if "hydrogen_demand_g_min" in document["tank"]["tank"] and not last["maker.power_kw"]:
            assert free_kw < 0.2 * document["electrolyzer"]["maker"]["rated_power_kw"], document
