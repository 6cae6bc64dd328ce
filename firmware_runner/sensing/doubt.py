"""How far each store's reading can be trusted, judged by how it answers the commands.

A noisy or coarse gauge, or a wrong model, widens the margin that is kept from the store's limits.
"""

from collections.abc import Sequence
from dataclasses import replace

from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from plant_model.plant import Plant
from plant_model.units import HOUR_S

_TIMES_WORST = 1.5  # of the largest recent surprise
_KEPT_EACH_CYCLE = 0.998
_LEAST, _MOST = 1e-5, 0.05  # of the store's range


class Doubt:
    def __init__(self, plant: Plant, fleet: Fleet) -> None:
        self._plant, self._members = plant, fleet.members
        self._margins = dict.fromkeys(plant.stores, 0.0)
        self._last: Observation | None = None
        self._loads: Sequence[float] = ()
        self._exchange_kw: Sequence[float] = ()
        self.gains: dict[str, float] = {}
        """What the last cycle's commands should have added to each store."""

    def commanded(self, loads: Sequence[float], exchange_kw: Sequence[float]) -> None:
        self._loads, self._exchange_kw = loads, exchange_kw

    def margins(self, seen: Observation) -> dict[str, float]:
        """For each store, in its own unit. Call it once a cycle, before the commands."""
        last, self._last, self.gains = self._last, replace(seen, levels={**seen.levels}), {}
        if last and not (last.missing or seen.missing):
            for name, expected in self._expected(last, seen.now.steady_s).items():
                store, span_s = self._plant.stores[name], seen.now.steady_s - last.now.steady_s
                expected -= seen.outflows_per_h.get(name, 0.0) * span_s / HOUR_S
                span, self.gains[name] = store.span, expected - last.levels[name]
                margin = min(_TIMES_WORST * abs(seen.levels[name] - expected), _MOST * span)
                margin = max(margin, _KEPT_EACH_CYCLE * self._margins[name])
                self._margins[name] = margin if margin > _LEAST * span else 0.0
        return self._margins

    def _expected(self, last: Observation, steady_s: float) -> dict[str, float]:
        plant, levels = self._plant, dict(last.levels)
        span_h = (steady_s - last.now.steady_s) / HOUR_S
        for exchange, power_kw in zip(plant.exchanges, self._exchange_kw, strict=False):
            for name, per_h in exchange.flow(power_kw).inflow_per_h.items():
                levels[name] += span_h * per_h
        if not plant.unit_flows:
            return levels
        for member, load in zip(self._members, self._loads, strict=False):
            if member.mode:
                worked_h = min(max(steady_s - member.ready_s, 0.0) / HOUR_S, span_h)
                for name, per_h in member.unit.mode[member.mode].flow(load).inflow_per_h.items():
                    levels[name] += worked_h * per_h
        for name in plant.unit_flows:
            store = plant.stores[name]
            drained = span_h * plant.drain_per_h(store, last.series)
            levels[name] -= min(drained, max(levels[name] - store.minimum, 0.0))
        return levels
