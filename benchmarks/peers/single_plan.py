"""One plan of hourly steps for a plant with stores, as a MILP that shares no code with h2pilot.

Identical units are one integer, unless least times, a cap on starts or warmth tell them apart.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.peers.linear import LinearProblem

OWN_PAST = {"min_on_time_min", "min_off_time_min", "max_starts_per_day", "warm_up"}


class Day(NamedTuple):
    available_kw: list[float]
    load_kw: list[float]
    demand_kg_h: list[float]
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
    hours, milp = len(day.available_kw), LinearProblem()
    supply_kw = [(1, milp.variables(hours, upper=day.available_kw))]
    supply_kw.append((1, milp.variables(hours, upper=day.load_kw, cost=prices.shed_per_kwh)))
    made_kg_h, value_per_kg = [], document["controller"]["hydrogen_value_per_kg"]
    for kind, sign in (("electrolyzer", 1), ("fuel_cell", -1)):
        for name, unit in document.get(kind, {}).items():
            count, running = unit.get("count", 1), day.running[name]
            apart = [(1, index < running) for index in range(count)]
            for size, was_on in apart if OWN_PAST & unit.keys() else [(count, running)]:
                power_kw, kg_h = _units(milp, hours, unit, size, was_on, -sign * value_per_kg)
                supply_kw += [(-sign * factor, x) for factor, x in power_kw]
                made_kg_h += [(sign * factor, x) for factor, x in kg_h]

    def add_store(name, low, high, inflows, drain=0.0):
        first = day.levels[name]
        lower, upper = ([first] + [side * math.inf] * hours for side in (-1, 1))
        level = milp.variables(hours + 1, lower, upper, [0] * hours + [-prices.end[name]])
        below, above = (milp.variables(hours, cost=prices.breach[name]) for _ in range(2))
        milp.constrain([(1, level[:-1]), (-1, level[1:]), *inflows], drain, drain)
        milp.constrain([(1, level[1:]), (1, below), (-1, above)], low, high)

    for name, tank in document.get("tank", {}).items():
        unmet = milp.variables(hours, upper=day.demand_kg_h, cost=prices.unmet_per_kg)
        add_store(name, 0, tank["max_level_kg"], [*made_kg_h, (1, unmet)], day.demand_kg_h)
    for name, battery in document.get("battery", {}).items():
        most_kw, efficiency = battery["rated_power_kw"], battery["efficiency"]
        into = milp.variables(hours, upper=most_kw)
        wear = battery["wear_cost_per_kwh"] + prices.supplying_per_kwh
        out = milp.variables(hours, upper=most_kw, cost=wear)
        supply_kw += [(1, out), (-1, into)]
        add_store(name, 0, battery["capacity_kwh"], [(efficiency, into), (-1 / efficiency, out)])
    for grid in document.get("grid", {}).values():
        market = np.array(day.price_per_kwh)
        buy = market + grid["import_price_per_kwh"] + prices.supplying_per_kwh
        sell = market + prices.exporting_per_kwh
        supply_kw.append((1, milp.variables(hours, upper=grid["max_import_kw"], cost=buy)))
        supply_kw.append((-1, milp.variables(hours, upper=grid["max_export_kw"], cost=-sell)))
    milp.constrain(supply_kw, day.load_kw, day.load_kw)
    return milp


def _units(milp, hours, unit, size, was_on, price_per_kg):
    """Returns their power and their hydrogen flow, as sums of terms."""
    curve, rated_kw = unit["efficiency_curve"], unit["rated_power_kw"]
    loads = np.array(curve["load"])
    if "hydrogen_g_kwh" in curve:
        flows_kg_h = loads * rated_kw * curve["hydrogen_g_kwh"] / 1000
    else:
        flows_kg_h = loads * rated_kw / curve["specific_energy_kwh_kg"]
    on = milp.variables(hours + 1, [was_on] + [0] * hours, [was_on] + [size] * hours, integer=True)
    starts, stops = (milp.variables(hours, cost=cost) for cost in (unit["start_cost"], 0))
    milp.constrain([(1, starts), (-1, stops), (-1, on[1:]), (1, on[:-1])], 0, 0)
    weights = [milp.variables(hours, cost=price_per_kg * kg_h) for kg_h in flows_kg_h]
    milp.constrain([(-1, on[1:]), *((1, x) for x in weights)], 0, 0)

    for back in range(math.ceil(unit.get("min_on_time_min", 0) / 60)):
        milp.constrain([(1, starts[: hours - back]), (-1, on[1 + back :])], upper=0)
    for back in range(math.ceil(unit.get("min_off_time_min", 0) / 60)):
        milp.constrain([(1, stops[: hours - back]), (1, on[1 + back :])], upper=1)
    if "max_starts_per_day" in unit:
        milp.constrain([(1, [start]) for start in starts], upper=unit["max_starts_per_day"])
    if warm_up := unit.get("warm_up"):
        # For a warm-up of an hour or more, at the mean of a step's first and last warmth.
        rise, kept = 60 / warm_up["warms_in_min"], math.exp(-1 / warm_up["cools_in_h"])
        warmth = milp.variables(hours + 1, [was_on] + [0] * hours, [was_on] + [1] * hours)
        milp.constrain([(1, warmth[1:]), (-1, warmth[:-1])], upper=rise)
        milp.constrain([(1, warmth[1:]), (-kept, warmth[:-1]), (-1, on[1:])], upper=0)
        cold = warm_up["cold_max_load"]
        allowed = [((cold - 1) / 2, x) for x in (warmth[:-1], warmth[1:])]
        milp.constrain([*zip(loads, weights, strict=True), *allowed], upper=cold)
    return zip(loads * rated_kw, weights, strict=True), zip(flows_kg_h, weights, strict=True)
