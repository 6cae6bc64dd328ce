"""The simulated plant's stores, and the demands that they serve."""

from collections.abc import Mapping

from hil.units import TOLERANCE
from plant_model.ledger import Ledger
from plant_model.plant import Plant
from plant_model.units import HOUR_S


class SimulatedStores:
    def __init__(self, plant: Plant, ledger: Ledger, step_s: float) -> None:
        self._plant, self._ledger, self._step_h = plant, ledger, step_s / HOUR_S
        self.levels = {name: store.initial for name, store in plant.stores.items()}
        # For each that has a demand, its own columns and then those of its medium.
        self._columns = {
            name: [
                (
                    f"{name}.{store.medium.rate_key(what)}",
                    store.medium.rate_key(store.medium.name, what),
                )
                for what in ("demand", "unmet")
            ]
            for name, store in plant.stores.items()
            if store.demand
        }

    def advance(
        self,
        inflow_per_h: Mapping[str, float],
        series: Mapping[str, float],
        row: dict[str, float],
        broken: list[str],
    ) -> None:
        span_h = self._step_h
        for name, store in self._plant.stores.items():
            gain = inflow_per_h[name] * span_h
            if store.demand:
                demand_per_h = self._plant.drain_per_h(store, series)
                above_floor = max(self.levels[name] + gain - store.minimum, 0.0)
                unmet_per_h = max(demand_per_h - above_floor / span_h, 0.0)
                gain -= (demand_per_h - unmet_per_h) * span_h
                self._ledger.missed[name] += unmet_per_h * span_h
                for (own, whole), per_h in zip(
                    self._columns[name], (demand_per_h, unmet_per_h), strict=True
                ):
                    row[own], row[whole] = per_h, row.get(whole, 0.0) + per_h
            self.levels[name] += gain
            fill = store.fill(self.levels[name])
            # A store that is outside its limits, but not going further out, is being steered back.
            if (fill > 1 + TOLERANCE and gain > 1e-9 * store.capacity) or (
                fill < -TOLERANCE and gain < -1e-9 * store.capacity
            ):
                broken.append(f"{store.channel} went {'above' if gain > 0 else 'below'} its limit")
            row[store.channel] = self.levels[name] / store.level_per_reading
