"""What the stores must keep, so that demands and loads are served although the forecast is wrong.

The forecast is made as adverse as its own record allows at the stated confidence, or the sources
fail for a while. A store's margin is how much deeper that would drain it than the plan foresees,
with everything working to fill it.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from statistics import NormalDist
from typing import NamedTuple

from firmware_runner.control.outlets import dues
from firmware_runner.forecasting.scorecard import EDGES_H, REACHES_H, SPANS_H, Scorecard
from firmware_runner.sensing.observation import Observation
from firmware_runner.sensing.stocks import supply_chain
from plant_model.network import Store
from plant_model.plant import Plant
from plant_model.units import HOUR_S
from plant_model.valuation import fuel_per_kwh

_MOST_KEPT = 0.9  # of a store's range
_OUTAGE_H = 15.0  # for each standard deviation: snow or a fault is in no forecast's record


class Case(NamedTuple):
    reach: int
    """Among `REACHES_H`."""
    deviations: float
    outage_h: float = 0.0


Drain = Callable[[Case], Iterable[float]]
"""A store's net drain an hour, in each step."""


class Margins:
    def __init__(self, plant: Plant, scorecard: Scorecard) -> None:
        self._plant, self._scorecard = plant, scorecard
        deviations, furthest = NormalDist().inv_cdf(plant.controller.confidence), len(REACHES_H) - 1
        self._foreseen = Case(furthest, 0.0)
        self._adverse = [Case(reach, deviations) for reach in range(len(REACHES_H))]
        self._adverse.append(Case(furthest, 0.0, _OUTAGE_H * deviations))
        fuelled_kw = sum(unit.full_power_kw for unit in plant.units if fuel_per_kwh(unit))
        self._firm_kw = 0.0 if plant.requires_matching else plant.firm_supply_kw + fuelled_kw
        self._hour, self._kept = -1.0, dict[str, float]()

    def kept(self, seen: Observation, end_s: float) -> dict[str, float]:
        """By store, above its least level, for a plan that ends then. It is renewed each hour."""
        if (hour := seen.now.time_s // HOUR_S) != self._hour:
            plant, self._hour, self._kept = self._plant, hour, {}
            steps = sum(edge_h * HOUR_S < end_s - seen.now.time_s for edge_h in EDGES_H[:-1])
            guarded = [each for each in plant.planned_stores if each.guards_loads]
            if guarded:
                share = self._margin(self._of_storage, steps) / sum(x.span for x in guarded)
                self._kept |= {x.name: min(share, _MOST_KEPT) * x.span for x in guarded}
            due = dues(plant, seen)
            for store in map(plant.stores.__getitem__, filter(plant.fillers, plant.unit_flows)):
                if store.demand:
                    margin = self._margin(self._of_tank(store, due[store.name] / 24), steps)
                    self._kept[store.name] = min(margin, _MOST_KEPT * store.span)
        return self._kept

    def _margin(self, drain: Drain, planned_steps: int) -> float:
        def deepest(per_h: Iterable[float], steps: int = len(SPANS_H)) -> float:
            amounts = (x * span_h for x, span_h in zip(per_h, SPANS_H[:steps], strict=False))
            return max(accumulate(amounts, initial=0.0))

        adverse = max(deepest(drain(case)) for case in self._adverse)
        return adverse and max(adverse - deepest(drain(self._foreseen), planned_steps), 0.0)

    def _spare_kw(self, case: Case) -> Sequence[float]:
        plant, adverse, (reach, deviations, outage_h) = self._plant, self._scorecard.adverse, case
        loads_kw = (adverse(plant.series_of[x.name][0], reach, deviations) for x in plant.loads)
        steps = zip(EDGES_H, adverse("available_kw", reach, -deviations), *loads_kw, strict=False)
        return [offer_kw * (at_h >= outage_h) - sum(own_kw) for at_h, offer_kw, *own_kw in steps]

    def _of_storage(self, case: Case) -> Iterable[float]:
        storage = next(each for each in self._plant.exchanges if each.PLANNED)
        (low_kw, high_kw), name = storage.limits_kw, storage.name
        gain, loss = (storage.flow(kw).inflow_per_h[name] / kw for kw in (high_kw, low_kw))
        most_kw = sum(each.limits_kw[1] for each in self._plant.exchanges if each.PLANNED)
        spare_kw = self._spare_kw(case)
        return (-gain * min(kw, most_kw) if kw > 0 else -loss * kw for kw in spare_kw)

    def _of_tank(self, store: Store, due_per_h: float) -> Drain:
        (most_per_h, needed_kw), [series] = (
            supply_chain(self._plant, store),
            self._plant.series_of[store.name],
        )

        def drain(case: Case) -> Iterable[float]:
            demands = self._scorecard.adverse(series, case.reach, case.deviations)
            for demand, spare_kw in zip(demands, self._spare_kw(case), strict=True):
                share = min(max((spare_kw + self._firm_kw) / needed_kw, 0.0), 1.0)
                yield store.drain_per_demand * demand + due_per_h - share * most_per_h

        return drain
