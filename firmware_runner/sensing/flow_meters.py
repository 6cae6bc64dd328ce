"""Finds an outlet's meter that shows little, while its store loses what was commanded.

A buyer who takes nothing looks the same at the meter, so only the store's level can tell.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from firmware_runner.sensing.observation import Observation
from plant_model.plant import Plant

_LITTLE = 0.5  # of the setpoint
_PROOF = 0.005  # of the store's range
_PATIENCE_H = 1 / 30


@dataclass(slots=True)
class _Watch:
    for_h: float = 0.0
    unshown: float = 0.0
    """What was commanded meanwhile, and did not show."""
    lost: float = 0.0
    """What the store lost beyond all that is known."""
    lies: bool = False


class FlowMeters:
    def __init__(self, plant: Plant) -> None:
        self._outlets = [(x.name, plant.stores[x.from_tank]) for x in plant.outlets if x.from_tank]
        self._watches = {name: _Watch() for name, _ in self._outlets}
        self._levels: Mapping[str, float] = {}

    @property
    def alarms(self) -> dict[str, str]:
        text = "it shows far less than its tank loses, so the setpoint is counted as delivered"
        return {f"meter {name}": text for name, watch in self._watches.items() if watch.lies}

    def believed(self, name: str, shown_per_h: float, told_per_h: float, span_h: float) -> float:
        """Once a meter is found to lie, what it did not show is made up."""
        if not (watch := self._watches.get(name)) or not told_per_h:
            return shown_per_h
        if shown_per_h >= _LITTLE * told_per_h:
            self._watches[name] = _Watch()
            return shown_per_h
        if watch.lies:
            owed, watch.unshown = watch.unshown, 0.0
            return told_per_h + owed / span_h
        watch.for_h += span_h
        watch.unshown += (told_per_h - shown_per_h) * span_h
        return shown_per_h

    def judge(self, seen: Observation, gains: Mapping[str, float]) -> None:
        """`gains` are what the flows, as they were believed, should have added to each store."""
        for name, store in self._outlets:
            watch = self._watches[name]
            if watch.for_h and not watch.lies and store.name in gains:
                watch.lost += self._levels[store.name] + gains[store.name] - seen.levels[store.name]
                is_enough = watch.for_h > _PATIENCE_H and watch.unshown > _PROOF * store.span
                watch.lies = is_enough and _LITTLE < watch.lost / watch.unshown < 1 / _LITTLE
        self._levels = dict(seen.levels)
