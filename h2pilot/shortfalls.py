"""Demands and quotas that a plant cannot serve even at its best, with every source at its rating.

They are cautions and not errors, since a meter or the input may tell of a smaller demand.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean

from h2pilot.quotas import least_per_h, out_of_reach
from plant_model.devices.ppa import Ppa
from plant_model.devices.unit import hydrogen_kg_h
from plant_model.network import Flow, State, Store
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
    for outlet in plant.outlets:
        if store := plant.stores.get(outlet.from_tank):
            means_per_h[store.name] += least_per_h(outlet)
            yield from out_of_reach(outlet, _inflow_per_h(plant, store.name), store.span)
        else:
            yield from out_of_reach(outlet, _inflow_per_h(plant, ""), 0.0)
            modes = [plant.units[index].mode[State.PRODUCING] for index in plant.electrolyzers]
            least_kg_h = min(hydrogen_kg_h(mode.flow(mode.min_load)) for mode in modes)
            if least_kg_h > outlet.max_flow_kg_h:
                yield (
                    f"{outlet.name} takes at most {outlet.max_flow_kg_h:,.4g} kg/h, and no unit "
                    f"makes less than {least_kg_h:,.4g}, so none will run. Add a tank."
                )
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
        takers = "demands and quotas" if any(map(least_per_h, plant.outlets)) else "demands"
        if needed_per_h > _SLACK * most_per_h:
            yield (
                f"{takers} take {24 * needed_per_h:,.5g} {unit} a day from {name}, and at most "
                f"{24 * most_per_h:,.5g} can be put in by {fillers}, so some will be unmet."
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
    """With its units at full load, or as near as the plant's power allows. Without a store's
    name, of all hydrogen."""

    def inflow_per_h(flow: Flow) -> float:
        return float(flow.inflow_per_h[name] if name else hydrogen_kg_h(flow))

    power_kw = plant.source_rating_kw + plant.firm_supply_kw
    power_kw += sum(unit.full_power_kw for unit in plant.units if fuel_per_kwh(unit))
    fillers = plant.fillers(name) if name else plant.electrolyzers
    is_required = plant.requires_matching and plant.matching and not plant.matching.has_exemption
    if is_required and {*fillers} <= {*plant.electrolyzers}:
        remote_kw = sum(each.rated_power_kw for each in plant.all(Ppa))
        power_kw = min(power_kw, plant.source_rating_kw + remote_kw)
    full_per_h = best_per_kwh = 0.0
    for unit in map(plant.units.__getitem__, fillers):
        mode = unit.mode[State.PRODUCING]
        ends = [mode.flow(load) for load in (mode.min_load, mode.max_load)]
        full_per_h += inflow_per_h(ends[1])
        for flow, kw in zip(ends, unit.widest_range_kw[mode.state], strict=True):
            best_per_kwh = max(best_per_kwh, inflow_per_h(flow) / max(kw, 1e-9))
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
