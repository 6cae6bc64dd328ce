"""Plants with states, and random days that are posed both to their planner and to a MILP."""

import math
from itertools import chain

from benchmarks.fleets import pose
from benchmarks.peers.single_plan import Day, Prices, plan_milp
from ocp.planner.problem import FRICTION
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
}


def store_plant(name, hours=24):
    """Its document and the plant. Its plans have whole modes in every step."""
    controller = {"horizon_h": hours, "commit_h": hours, "store_margin": 0}
    document = {
        "format": 1,
        "controller": controller | {"hydrogen_value_per_kg": 5},
        "source": {"sun": {"rated_power_kw": 200}},
        "load": {"house": {}},
        **PLANTS[name],
    }
    return document, read_plant(document)


def random_day(rng, document, hours=24):
    first, clearness = rng.randrange(24), rng.uniform(0.1, 1)
    wave = [math.sin(2 * math.pi * (first + hour - 6) / 24) for hour in range(hours)]
    tables = chain(document["electrolyzer"].items(), document.get("fuel_cell", {}).items())
    is_drawn_on = "tank" in document and "grid" in document
    return Day(
        available_kw=[160 * clearness * max(x, 0) * rng.uniform(0.5, 1) for x in wave],
        load_kw=[rng.uniform(4, 20) for _ in wave],
        demand_kg_h=[is_drawn_on * rng.choice([0, 0, 1.5]) for _ in wave],
        price_per_kwh=[max(0.07 - 0.04 * x + rng.gauss(0, 0.025), 0.005) for x in wave],
        running={name: rng.choice([0, rng.randint(0, unit["count"])]) for name, unit in tables},
        levels={"battery": rng.uniform(5, 95), "tank": rng.uniform(15, 28)},
    )


def pose_day(document, plant, day):
    """The planner's inputs, and the same problem as a MILP. End prices are flat, for its sake."""
    states = []
    for kind, working in (("electrolyzer", 1), ("fuel_cell", 3)):
        for name, unit in document.get(kind, {}).items():
            states += [working * (index < day.running[name]) for index in range(unit["count"])]
    series = {
        "load_kw": day.load_kw,
        "price_per_kwh": day.price_per_kwh,
        "hydrogen_demand_g_min": [kg_h / 0.06 for kg_h in day.demand_kg_h],
    }
    inputs = pose(plant, day.available_kw, states, day.levels, **series)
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
    changed = {"stores": [*chain(*stores.values())], "warmth": [float(x > 0) for x in states]}
    return inputs | changed, plan_milp(document, day, prices)
