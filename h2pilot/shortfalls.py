"""Demands that a plant cannot serve even at its best, with every source at its rating.

They are cautions and not errors, since a meter or the input may tell of a smaller demand.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean

from plant_model.network import State, Store
from plant_model.plant import Plant
from plant_model.timetable import MONDAY_S
from plant_model.units import DAY_S, HOUR_S
from plant_model.valuation import fuel_per_kwh

_STEP_S = 300.0
_SLACK = 1.001


def shortfalls(plant: Plant) -> Iterator[str]:
    yield from _of_loads(plant)
    weeks = {name: _week_per_h(plant.stores[name]) for name in plant.unit_flows}
    means_per_h = {name: fmean(week) for name, week in weeks.items()}
    for name in filter(plant.fillers, weeks):
        store = plant.stores[name]
        fillers = ", ".join(
            dict.fromkeys(plant.table_of[plant.units[i].name] for i in plant.fillers(name))
        )
        needed_per_h, most_per_h = (
            _needed_per_h(plant, name, means_per_h),
            _inflow_per_h(plant, name),
        )
        unit = store.medium.unit
        if needed_per_h > _SLACK * most_per_h:
            yield (
                f"demands take {24 * needed_per_h:,.4g} {unit} a day from {name}, and at most "
                f"{24 * most_per_h:,.4g} can be put in by {fillers}, so some will be unmet."
            )
        elif (dip := _deepest_dip(weeks[name], most_per_h)) > _SLACK * store.span:
            yield (
                f"a peak of its demand takes {dip:,.4g} {unit} more from {name} than can come in "
                f"meanwhile, and it holds {store.span:,.4g}, so some will be unmet."
            )


def _of_loads(plant: Plant) -> Iterator[str]:
    """Storage does not count, since a steady load outlasts it."""
    load_kw = sum(load.load_kw or 0.0 for load in plant.loads)
    most_kw = plant.source_rating_kw + plant.firm_supply_kw
    most_kw -= sum(u.power_range_kw[State.GENERATING][1] for u in plant.units if u.backs_up)
    if load_kw > _SLACK * most_kw:
        yield (
            f"the steady loads take {load_kw:,.6g} kW, and at most {most_kw:,.6g} kW can be "
            "supplied, so some will go unserved. Check their load_kw and its unit."
        )


def _week_per_h(store: Store) -> list[float]:
    """The demand that the plant file expects, in each step of a week."""
    if not store.demand:
        return [0.0]
    steps = round(7 * DAY_S / _STEP_S) if store.demand.schedule else 1
    edges_s = (MONDAY_S + step * _STEP_S for step in range(steps + 1))
    return [store.drain_per_demand * store.demand.usual(*span_s) for span_s in pairwise(edges_s)]


def _inflow_per_h(plant: Plant, name: str) -> float:
    """With its units at full load, or as near as the plant's power allows."""
    power_kw = plant.source_rating_kw + plant.firm_supply_kw
    power_kw += sum(unit.full_power_kw for unit in plant.units if fuel_per_kwh(unit))
    full_per_h = best_per_kwh = 0.0
    for index, state, per_h in plant.unit_flows[name]:
        unit, mode = plant.units[index], plant.units[index].mode[state]
        full_per_h += max(per_h, 0.0)
        least_per_h = mode.flow(mode.min_load).inflow_per_h[name]
        for flow_per_h, kw in zip((least_per_h, per_h), unit.widest_range_kw[state], strict=True):
            best_per_kwh = max(best_per_kwh, flow_per_h / max(kw, 1e-9))
    return min(full_per_h, best_per_kwh * power_kw)


def _needed_per_h(
    plant: Plant, name: str, means_per_h: dict[str, float], upstream: tuple[str, ...] = ()
) -> float:
    """Its own demand, and those of the stores that can be filled only from it."""
    needed_per_h = means_per_h[name]
    for other in means_per_h.keys() - {name, *upstream}:
        flows = [plant.units[index].full_flow.inflow_per_h for index in plant.fillers(other)]
        taken = min((-x.get(name, 0.0) / x.get(other, math.inf) for x in flows), default=0.0)
        if taken > 0:
            needed_per_h += taken * _needed_per_h(plant, other, means_per_h, (*upstream, name))
    return needed_per_h


def _deepest_dip(week_per_h: list[float], inflow_per_h: float) -> float:
    """Of a store that begins full. The week runs twice, as a dip may span its end."""
    dip = deepest = 0.0
    for per_h in week_per_h * 2:
        dip = max(dip + (per_h - inflow_per_h) * _STEP_S / HOUR_S, 0.0)
        deepest = max(deepest, dip)
    return deepest
