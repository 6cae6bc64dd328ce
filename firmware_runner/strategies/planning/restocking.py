"""What it costs to keep up with the demand for hydrogen, at the prices that a plan foresees."""

from bisect import bisect_left
from itertools import accumulate, pairwise
from operator import mul
from typing import NamedTuple

from plant_model.network import HYDROGEN
from plant_model.plant import Plant
from plant_model.units import HOUR_S
from plant_model.valuation import Valuation

# A plan may hold a spike, or a week's collection. So no more of the energy on offer counts.
_MOST_USED = 0.5


class Ahead(NamedTuple):
    """What a plan is told of its steps."""

    edges_s: list[float]
    available_kw: list[float]
    load_kw: list[float]
    drains_per_h: list[list[float]]
    """Of each planned store."""


def restocking_per_kg(plant: Plant, valuation: Valuation, ahead: Ahead) -> float:
    """The dearest kg, if the demand were made from the cheapest energy, surplus or bought."""
    spans_h = [(end_s - begin_s) / HOUR_S for begin_s, end_s in pairwise(ahead.edges_s)]
    demand_kg = sum(
        sum(map(mul, drains_per_h, spans_h))
        for store, drains_per_h in zip(plant.planned_stores, ahead.drains_per_h, strict=True)
        if store.medium == HYDROGEN
    )
    makers = plant.makers(HYDROGEN)
    if plant.is_island or not (demand_kg and makers):
        return 0.0
    most_kw, offers = sum(unit.full_power_kw for unit in makers), list[tuple[float, float]]()
    for span_h, available_kw, load_kw, buy, sell in zip(
        spans_h, ahead.available_kw, ahead.load_kw, *valuation.prices_per_kwh, strict=True
    ):
        spare_kw = available_kw - load_kw
        surplus_kw = min(max(spare_kw, 0.0), most_kw)
        in_all_kw = min(max(spare_kw + plant.firm_supply_kw, 0.0), most_kw)
        offers += (sell, surplus_kw * span_h), (buy, (in_all_kw - surplus_kw) * span_h)
    offers.sort()
    up_to_kwh = [*accumulate(kwh for _, kwh in offers)]
    kwh_per_kg = valuation.rates.kwh_each
    used_kwh = min(demand_kg * kwh_per_kg, _MOST_USED * up_to_kwh[-1])
    return offers[bisect_left(up_to_kwh, used_kwh)][0] * kwh_per_kg
