"""One plan for a plant with stores, as a MILP that shares no code with h2pilot.

Identical units are one integer, unless least times, a cap on starts or warmth tell them apart.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from benchmarks.peers.linear import LinearProblem

UNITS = ("electrolyzer", "fuel_cell", "generator", "compressor")
OWN_PAST = {"min_on_time_min", "min_off_time_min", "max_starts_per_day", "warm_up"}


class Day(NamedTuple):
    step_h: float
    available_kw: list[float]
    loads_kw: dict[str, list[float]]
    demand_kg_h: list[float]
    """On the tank called `tank`."""
    price_per_kwh: list[float]
    running: dict[str, int]
    """How many of each table's units run at first. Those are warm, and the others cold."""
    levels: dict[str, float]


class Prices(NamedTuple):
    """What a plant file leaves to the planner. Each table is by store."""

    breach: dict[str, float]
    end: dict[str, float]
    unmet_per_kg: float
    shed_per_kwh: float
    supplying_per_kwh: float
    exporting_per_kwh: float


def plan_milp(document, day, prices):
    steps, step_h, milp = len(day.available_kw), day.step_h, LinearProblem()
    supply_kw, inflows_kg_h = (
        [(1, milp.variables(steps, upper=day.available_kw))],
        defaultdict(list),
    )
    for name, load in document["load"].items():
        load_kw, price = np.array(day.loads_kw[name]), prices.shed_per_kwh
        cost = step_h * load_kw * load.get("unserved_cost_per_kwh", price)
        shed = milp.variables(steps, upper=1, cost=cost, integer=load.get("sheddable", False))
        supply_kw.append((load_kw, shed))
    for kind in UNITS:
        for name, unit in document.get(kind, {}).items():
            count, running = unit.get("count", 1), day.running[name]
            points = _points(kind, unit, document["controller"]["hydrogen_value_per_kg"])
            apart = [(1, index < running) for index in range(count)]
            for size, was_on in apart if OWN_PAST & unit.keys() else [(count, running)]:
                weights = _units(milp, day, unit, size, was_on, points)
                supply_kw += zip(points.supply_kw, weights, strict=True)
                for tank, kg_h in points.inflows_kg_h.items():
                    inflows_kg_h[tank] += zip(kg_h, weights, strict=True)

    def add_store(name, high, inflows, drain=0.0):
        first, drained = day.levels[name], step_h * np.array(drain)
        lower, upper = ([first] + [side * math.inf] * steps for side in (-1, 1))
        level = milp.variables(steps + 1, lower, upper, [0] * steps + [-prices.end[name]])
        below, above = (milp.variables(steps, cost=prices.breach[name]) for _ in range(2))
        gains = [(step_h * factor, x) for factor, x in inflows]
        milp.constrain([(1, level[:-1]), (-1, level[1:]), *gains], drained, drained)
        milp.constrain([(1, level[1:]), (1, below), (-1, above)], 0, high)

    for name, tank in document.get("tank", {}).items():
        demand_kg_h = day.demand_kg_h if name == "tank" else 0.0
        unmet = milp.variables(steps, upper=demand_kg_h, cost=step_h * prices.unmet_per_kg)
        add_store(name, tank["max_level_kg"], [*inflows_kg_h[name], (1, unmet)], demand_kg_h)
    for name, battery in document.get("battery", {}).items():
        most_kw, efficiency = battery["rated_power_kw"], battery["efficiency"]
        into = milp.variables(steps, upper=most_kw)
        wear = battery["wear_cost_per_kwh"] + prices.supplying_per_kwh
        out = milp.variables(steps, upper=most_kw, cost=step_h * wear)
        supply_kw += [(1, out), (-1, into)]
        add_store(name, battery["capacity_kwh"], [(efficiency, into), (-1 / efficiency, out)])
    for grid in document.get("grid", {}).values():
        market = np.array(day.price_per_kwh)
        buy = step_h * (market + grid["import_price_per_kwh"] + prices.supplying_per_kwh)
        sell = step_h * (market + prices.exporting_per_kwh)
        supply_kw.append((1, milp.variables(steps, upper=grid["max_import_kw"], cost=buy)))
        supply_kw.append((-1, milp.variables(steps, upper=grid["max_export_kw"], cost=-sell)))
    load_kw = np.sum(list(day.loads_kw.values()), axis=0)
    milp.constrain(supply_kw, load_kw, load_kw)
    return milp


class _Points(NamedTuple):
    """One unit at each point of its curve."""

    loads: np.ndarray
    supply_kw: np.ndarray
    cost_per_h: np.ndarray
    inflows_kg_h: dict[str, np.ndarray]


def _points(kind, unit, value_per_kg):
    curve = unit.get("efficiency_curve")
    loads = np.array(curve["load"] if curve else [unit["min_load"], 1])
    if kind == "compressor":
        kg_h = loads * unit["max_flow_kg_h"]
        inflows = {unit["from_tank"]: -kg_h, unit["to_tank"]: kg_h}
        return _Points(loads, -unit["specific_energy_kwh_kg"] * kg_h, 0 * loads, inflows)
    power_kw = loads * unit["rated_power_kw"]
    if kind == "generator":
        fuel_l_h = unit["idle_fuel_l_h"] + unit["fuel_l_kwh"] * power_kw
        return _Points(loads, power_kw, unit["fuel_price_per_l"] * fuel_l_h, {})
    if kind == "fuel_cell":
        kg_h = power_kw * curve["hydrogen_g_kwh"] / 1000
        return _Points(loads, power_kw, value_per_kg * kg_h, {"tank": -kg_h})
    kg_h = power_kw / curve["specific_energy_kwh_kg"]
    return _Points(loads, -power_kw, -value_per_kg * kg_h, {unit.get("to_tank", "tank"): kg_h})


def _units(milp, day, unit, size, was_on, points):
    """Returns the weights of the points, which add up to the number of units that run."""
    steps, step_h = len(day.available_kw), day.step_h
    on = milp.variables(steps + 1, [was_on] + [0] * steps, [was_on] + [size] * steps, integer=True)
    starts, stops = (milp.variables(steps, cost=cost) for cost in (unit["start_cost"], 0))
    milp.constrain([(1, starts), (-1, stops), (-1, on[1:]), (1, on[:-1])], 0, 0)
    weights = [milp.variables(steps, cost=step_h * cost) for cost in points.cost_per_h]
    milp.constrain([(-1, on[1:]), *((1, x) for x in weights)], 0, 0)

    for back in range(math.ceil(unit.get("min_on_time_min", 0) / 60 / step_h)):
        milp.constrain([(1, starts[: steps - back]), (-1, on[1 + back :])], upper=0)
    for back in range(math.ceil(unit.get("min_off_time_min", 0) / 60 / step_h)):
        milp.constrain([(1, stops[: steps - back]), (1, on[1 + back :])], upper=1)
    if "max_starts_per_day" in unit:
        milp.constrain([(1, [start]) for start in starts], upper=unit["max_starts_per_day"])
    if warm_up := unit.get("warm_up"):
        # For a warm-up of a step or more, at the mean of a step's first and last warmth.
        rise = 60 * step_h / warm_up["warms_in_min"]
        kept = math.exp(-step_h / warm_up["cools_in_h"])
        warmth = milp.variables(steps + 1, [was_on] + [0] * steps, [was_on] + [1] * steps)
        milp.constrain([(1, warmth[1:]), (-1, warmth[:-1])], upper=rise)
        milp.constrain([(1, warmth[1:]), (-kept, warmth[:-1]), (-1, on[1:])], upper=0)
        cold = warm_up["cold_max_load"]
        allowed = [((cold - 1) / 2, x) for x in (warmth[:-1], warmth[1:])]
        milp.constrain([*zip(points.loads, weights, strict=True), *allowed], upper=cold)
    return weights
