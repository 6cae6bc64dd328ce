"""Finds a store's gauge that stays the same while the store fills or drains."""

from collections.abc import Iterator, Mapping

from firmware_runner.sensing.observation import Observation
from plant_model.plant import Plant

_DRIFT = 0.1  # of the capacity: coarser than any gauge's steps


class Gauges:
    def __init__(self, plant: Plant) -> None:
        self._stores = plant.stores
        self._readings: dict[str, float] = {}
        self._drifts = dict.fromkeys(plant.stores, 0.0)

    def _frozen(self) -> list[str]:
        drifts = self._drifts.items()
        return [name for name, x in drifts if abs(x) > _DRIFT * self._stores[name].capacity]

    def alarms(self) -> Iterator[tuple[str, str]]:
        for name in self._frozen():
            yield f"meter {name}", "its level seems to be frozen, and is reckoned from the flows"

    def update(self, seen: Observation, gains: Mapping[str, float]) -> None:
        """`gains` are what the flows should have added since the last cycle."""
        for name, level in seen.levels.items():
            is_same = level == self._readings.get(name)
            self._drifts[name] = self._drifts[name] + gains.get(name, 0.0) if is_same else 0.0
        self._readings = dict(seen.levels)
        doubts, frozen = dict(seen.doubts), self._frozen()
        for name, drift in self._drifts.items():
            if name in frozen:
                reckoned = seen.levels[name] + drift
                seen.levels[name] = min(max(reckoned, 0.0), self._stores[name].capacity)
            else:  # it may be only coarse, but the level has moved either way
                doubts[name] = max(doubts[name], abs(drift))
        seen.doubts = doubts
