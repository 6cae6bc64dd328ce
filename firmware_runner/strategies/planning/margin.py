"""What the stores must keep, so that demands and loads are served although the forecast is wrong.

The forecast is made as adverse as its own record allows at the stated confidence. A store's margin
is how much deeper that would drain it than the plan foresees, with everything working to fill it.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from statistics import NormalDist

from firmware_runner.control.outlets import dues
from firmware_runner.forecasting.scorecard import EDGES_H, REACHES_H, SPANS_H, Scorecard
from firmware_runner.sensing.observation import Observation
from firmware_runner.sensing.stocks import supply_chain
from plant_model.network import Store
from plant_model.plant import Plant
from plant_model.units import HOUR_S
from plant_model.valuation import fuel_per_kwh

_MOST_KEPT = 0.9  # of a store's range

Drain = Callable[[int, float], Iterable[float]]
"""A store's net drain an hour in each step: over one of the reaches, so many errors adverse."""


class Margins:
    def __init__(self, plant: Plant, scorecard: Scorecard) -> None:
        self._plant, self._scorecard = plant, scorecard
        self._deviations = NormalDist().inv_cdf(plant.controller.confidence)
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

        reaches = range(len(REACHES_H))
        adverse = max(deepest(drain(reach, self._deviations)) for reach in reaches)
        return adverse and max(adverse - deepest(drain(reaches[-1], 0.0), planned_steps), 0.0)

    def _spare_kw(self, reach: int, deviations: float) -> Sequence[float]:
        plant, adverse = self._plant, self._scorecard.adverse
        loads_kw = (adverse(plant.series_of[x.name][0], reach, deviations) for x in plant.loads)
        steps = zip(adverse("available_kw", reach, -deviations), *loads_kw, strict=True)
        return [offer_kw - sum(own_kw) for offer_kw, *own_kw in steps]

    def _of_storage(self, reach: int, deviations: float) -> Iterable[float]:
        storage = next(each for each in self._plant.exchanges if each.PLANNED)
        (low_kw, high_kw), name = storage.limits_kw, storage.name
        gain, loss = (storage.flow(kw).inflow_per_h[name] / kw for kw in (high_kw, low_kw))
        most_kw = sum(each.limits_kw[1] for each in self._plant.exchanges if each.PLANNED)
        spare_kw = self._spare_kw(reach, deviations)
        return (-gain * min(kw, most_kw) if kw > 0 else -loss * kw for kw in spare_kw)

    def _of_tank(self, store: Store, due_per_h: float) -> Drain:
        (most_per_h, needed_kw), [series] = (
            supply_chain(self._plant, store),
            self._plant.series_of[store.name],
        )

        def drain(reach: int, deviations: float) -> Iterable[float]:
            demands = self._scorecard.adverse(series, reach, deviations)
            for demand, spare_kw in zip(demands, self._spare_kw(reach, deviations), strict=True):
                share = min(max((spare_kw + self._firm_kw) / needed_kw, 0.0), 1.0)
                yield store.drain_per_demand * demand + due_per_h - share * most_per_h

        return drain
