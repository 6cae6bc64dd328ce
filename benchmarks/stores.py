"""Plants with states, and random days that are posed both to their planner and to a MILP."""

import math
from itertools import chain

from benchmarks.fleets import planner_seeing
from benchmarks.peers.single_plan import UNITS, Day, Prices, plan_milp
from firmware_runner.strategies.planning.checking import PlanChecker
from ocp.planner.problem import FRICTION
from plant_model.network import State
from plant_model.planning import StoreTerms, Terms
from plant_model.plantfile import read_plant
from plant_model.valuation import EXPORT_PREFERENCE

_STACKS = {
    "count": 4,
    "rated_power_kw": 25,
    "start_cost": 1.0,
    "efficiency_curve": {"load": [0.3, 0.6, 1.0], "specific_energy_kwh_kg": [56, 52, 55]},
}
_CELLS = {
    "count": 2,
    "rated_power_kw": 15,
    "start_cost": 1.0,
    "efficiency_curve": {"load": [0.25, 0.5, 1.0], "hydrogen_g_kwh": [62, 57, 70]},
}
_DIESEL = {"rated_power_kw": 20, "min_load": 0.3, "start_cost": 2.0, "min_on_time_min": 120}
_FUEL = {"idle_fuel_l_h": 1.0, "fuel_l_kwh": 0.25, "fuel_price_per_l": 1.1}
_COMPRESSOR = {"from_tank": "buffer", "to_tank": "tank", "max_flow_kg_h": 2.5, "min_load": 0.5}
_LIMITS = {"count": 3, "min_on_time_min": 180, "min_off_time_min": 120, "max_starts_per_day": 2}
_WARM_UP = {"count": 2, "warm_up": {"cold_max_load": 0.4, "warms_in_min": 150, "cools_in_h": 3}}
_STORAGE = {"capacity_kwh": 100, "rated_power_kw": 40, "efficiency": 0.95, "min_soc": 0}
_BATTERY = {"battery": _STORAGE | {"max_soc": 1, "reserve_soc": 0, "wear_cost_per_kwh": 0.01}}
_TANK = {"tank": {"max_level_kg": 30}}
_GRID = {"max_import_kw": 120, "max_export_kw": 60, "import_price_per_kwh": 0.05}
_ON_GRID = {"tank": _TANK, "grid": {"grid": _GRID | {"market_price": True}}}

PLANTS = {
    "battery and tank": {"electrolyzer": {"stack": _STACKS}, "battery": _BATTERY, **_ON_GRID},
    "tank alone": {"electrolyzer": {"stack": _STACKS}, **_ON_GRID},
    "off grid, fuel cells": {
        "electrolyzer": {"stack": _STACKS},
        "fuel_cell": {"cell": _CELLS},
        "battery": _BATTERY,
        "tank": _TANK,
    },
    "wear limits": {"electrolyzer": {"stack": _STACKS | _LIMITS}, **_ON_GRID},
    "warm-up": {"electrolyzer": {"stack": _STACKS | _WARM_UP}, "grid": _ON_GRID["grid"]},
    "two tanks, compressor": {
        "electrolyzer": {"stack": _STACKS | {"to_tank": "buffer"}},
        "compressor": {"pump": _COMPRESSOR | {"specific_energy_kwh_kg": 2.5, "start_cost": 0.3}},
        "tank": _TANK | {"buffer": {"max_level_kg": 4}},
        "grid": _ON_GRID["grid"],
    },
    "off grid, generator, shedding": {
        "electrolyzer": {"stack": _STACKS},
        "fuel_cell": {"cell": _CELLS | {"count": 1}},
        "generator": {"diesel": _DIESEL | _FUEL},
        "battery": _BATTERY,
        "tank": _TANK,
        "load": {"house": {}, "shop": {"sheddable": True, "unserved_cost_per_kwh": 0.3}},
    },
}


def store_plant(name, hours=24, step_min=60):
    """Its document and the plant. Its plans have whole modes in every step."""
    controller = {"horizon_h": hours, "commit_h": hours, "plan_step_min": step_min}
    controller |= {"store_margin": 0, "price_steps": 0}
    document = {
        "format": 1,
        "controller": controller | {"hydrogen_value_per_kg": 5},
        "source": {"sun": {"rated_power_kw": 200}},
        "load": {"house": {}},
        **PLANTS[name],
    }
    return document, read_plant(document)


def _unit_tables(document):
    return chain.from_iterable(document.get(kind, {}).items() for kind in UNITS)


def random_day(rng, document, hours=24):
    step_h = document["controller"]["plan_step_min"] / 60
    first, clearness = rng.randrange(24), rng.uniform(0.1, 1)
    times_h = (first + step * step_h for step in range(round(hours / step_h)))
    wave = [math.sin(2 * math.pi * (hour - 6) / 24) for hour in times_h]
    is_drawn_on = "tank" in document and "grid" in document
    return Day(
        step_h=step_h,
        available_kw=[160 * clearness * max(x, 0) * rng.uniform(0.5, 1) for x in wave],
        loads_kw={name: [rng.uniform(4, 20) for _ in wave] for name in document["load"]},
        demand_kg_h=[is_drawn_on * rng.choice([0, 0, 1.5]) for _ in wave],
        price_per_kwh=[max(0.07 - 0.04 * x + rng.gauss(0, 0.025), 0.005) for x in wave],
        running={
            name: rng.choice([0, rng.randint(0, unit.get("count", 1))])
            for name, unit in _unit_tables(document)
        },
        levels={"battery": rng.uniform(5, 95), "tank": rng.uniform(15, 28)}
        | {name: rng.uniform(0, 4) for name in document.get("tank", ()) if name != "tank"},
    )


def _planner_on(plant, day):
    states = []
    for unit in plant.units:
        table, _, number = unit.name.partition("-")
        states.append(unit.work if int(number or 1) <= day.running[table] else State.OFF)
    series = {plant.series_of[name][0]: own_kw for name, own_kw in day.loads_kw.items()}
    for store in (each for each in plant.planned_stores if each.demand):
        g_min = [kg_h / 0.06 * (store.name == "tank") for kg_h in day.demand_kg_h]
        series[plant.series_of[store.name][0]] = g_min
    series["price_per_kwh"] = day.price_per_kwh
    return planner_seeing(plant, day.available_kw, states, day.levels, 3600 * day.step_h, **series)


def decision_on(plant, day, solver, inputs):
    """All that the runner does for a plan: it poses, solves, reads and checks."""
    (planner, seen), checker = _planner_on(plant, day), PlanChecker(plant)

    def decide():
        planner.pose(seen)
        checker.check(planner.read(solver.solve(inputs)))

    return decide


def pose_day(document, plant, day):
    """The planner's inputs, and the same problem as a MILP. End prices are flat, for its sake."""
    planner, seen = _planner_on(plant, day)
    inputs = planner.pose(seen)
    terms, size = Terms(*inputs["terms"]), len(StoreTerms._fields)
    stores = {}
    for index, store in enumerate(plant.planned_stores):
        own = StoreTerms(*inputs["stores"][size * index : size * (index + 1)])
        stores[store.name] = own._replace(floor=store.minimum, end_price_empty=own.end_price_full)
    prices = Prices(
        breach={name: store.breach_price for name, store in stores.items()},
        end={name: store.end_price_full for name, store in stores.items()},
        unmet_per_kg=stores["tank"].shortfall_price if "tank" in stores else 0,
        shed_per_kwh=terms.shed_price_per_kwh,
        supplying_per_kwh=FRICTION * terms.energy_value_per_kwh,
        exporting_per_kwh=EXPORT_PREFERENCE * terms.energy_value_per_kwh,
    )
    changed = {
        "stores": [*chain(*stores.values())],
        "warmth": [float(x > 0) for x in inputs["mode"]],
    }
    return inputs | changed, plan_milp(document, day, prices)
