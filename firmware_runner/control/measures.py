"""What can be done for the loads when power is short, and the search for the cheapest set."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from plant_model.network import Flow, State
from plant_model.plant import Plant
from plant_model.valuation import Valuation, fuel_per_kwh

_SAMPLES = 8
_MOST_OPEN_SETS = 16  # the search tries every set of up to five measures, and is linear beyond


@dataclass(slots=True, eq=False)
class Measure:
    """To run a unit that supplies, or to shed a load."""

    place: int
    """Among the units, or else among the loads."""
    is_shedding: bool
    price_per_kwh: float
    least_kw: float = 0.0
    """What the unit supplies at its least load."""
    best_kw: float = 0.0
    """And where its kWh is cheapest."""
    is_fuelled: bool = False
    """Whether the unit draws on no store."""
    gain_kw: float = 0.0
    """The most that it does for the bus, in this cycle."""


Measures = tuple[Measure, ...]


class Option(NamedTuple):
    short_kw: float
    """What the loads would still lack; infinite if the units' least power has nowhere to go."""
    cost_per_h: float
    measures: Measures


_merit = attrgetter("short_kw", "cost_per_h")


def by_price(measures: Iterable[Measure]) -> Measures:
    return tuple(sorted(measures, key=attrgetter("price_per_kwh", "is_shedding", "place")))


def units_of(measures: Iterable[Measure]) -> Measures:
    return tuple(each for each in measures if not each.is_shedding)


def shed_kw(measures: Iterable[Measure]) -> float:
    return sum(each.gain_kw for each in measures if each.is_shedding)


def measures_of(plant: Plant) -> Measures:
    valuation = Valuation(plant, {})

    def price_per_kwh(flow: Flow) -> float:
        spent = (valuation.worth(plant.stores[name]) * x for name, x in flow.inflow_per_h.items())
        return float((sum(spent) - flow.cost_per_h) / flow.power_kw)

    measures = [
        Measure(place, True, load.shed_price_per_kwh(valuation.shed_per_kwh))
        for place, load in enumerate(plant.loads)
        if load.sheddable
    ]
    for place, unit in enumerate(plant.units):
        if mode := unit.mode.get(State.GENERATING):
            step = (mode.max_load - mode.min_load) / _SAMPLES
            flows = [mode.flow(mode.min_load + step * sample) for sample in range(_SAMPLES + 1)]
            best = min(flows, key=lambda flow: round(price_per_kwh(flow), 9))
            powers_kw, is_fuelled = (-flows[0].power_kw, -best.power_kw), fuel_per_kwh(unit) > 0
            measures.append(Measure(place, False, price_per_kwh(best), *powers_kw, is_fuelled))
    return by_price(measures)


def cheapest(fixed: Measures, others: Measures, judge: Callable[[Measures], Option]) -> Option:
    """The fixed measures, with those of the others that leave the least lack at the least cost."""
    others = by_price(each for each in others if each not in fixed)
    best = judge(by_price(fixed))
    open_sets = [best]
    for measure in others:
        open_sets = [each for each in open_sets if _may_gain(each, measure)]
        open_sets = sorted(open_sets, key=_merit)[:_MOST_OPEN_SETS]
        grown = [
            judge(by_price((*each.measures, measure)))
            for each in open_sets
            if each.short_kw or measure.is_shedding
        ]
        best = min([best, *grown], key=_merit)
        open_sets += grown
    for measure in reversed(others):  # in case the set without it was not kept open
        if measure in best.measures and best.measures[1:]:
            without = judge(tuple(each for each in best.measures if each is not measure))
            best = min(best, without, key=_merit)
    return best


def _may_gain(option: Option, measure: Measure) -> bool:
    """A set that is enough can only gain by sparing the fuel of a dearer unit."""
    if option.short_kw:
        return option.short_kw < math.inf
    return any(measure.price_per_kwh < each.price_per_kwh for each in units_of(option.measures))


def share_by_price(units: Measures, total_kw: float) -> list[float]:
    """Each unit supplies its least, and the cheapest the rest."""
    left_kw, powers_kw = max(total_kw - sum(each.least_kw for each in units), 0.0), []
    for each in units:
        more_kw = min(left_kw, each.gain_kw - each.least_kw)
        powers_kw.append(each.least_kw + more_kw)
        left_kw -= more_kw
    return powers_kw


def cost_per_h(measures: Measures, lack_kw: float, storable_kw: float) -> float:
    """Of making up a lack. A load is shed whole, and a unit supplies at least its least power, so
    the measures may overshoot. That is lost, but for what storage keeps."""
    if not measures:
        return 0.0
    units, lack_kw = units_of(measures), lack_kw - shed_kw(measures)
    powers_kw = share_by_price(units, lack_kw)
    cost = sum(each.price_per_kwh * each.gain_kw for each in measures if each.is_shedding)
    cost += sum(each.price_per_kwh * kw for each, kw in zip(units, powers_kw, strict=True))
    marginal = units[-1] if units else measures[0]
    return cost - marginal.price_per_kwh * min(sum(powers_kw) - lack_kw, storable_kw)
