"""A unit's warmth, and the limit that it puts on its load."""

import math
from dataclasses import dataclass

from plant_model.network import WORKING, Number, State
from plant_model.schema import Table, setting
from plant_model.units import HOUR_S


@dataclass(frozen=True, kw_only=True)
class WarmUp(Table):
    """Warmth goes from 0 to 1. It rises evenly in work, holds in standby, and decays while off."""

    cold_max_load: float = setting("greatest load when it is cold", above=0, maximum=1)
    warms_in_min: float = setting("work that takes it from cold to warm", above=0)
    cools_in_h: float = setting("time constant of its cooling while it is off", above=0)

    def max_load(self, warmth: Number) -> Number:
        return self.cold_max_load + (1 - self.cold_max_load) * warmth

    def warmth_for(self, load: float) -> float:
        """The least at which a load is possible."""
        return min(max((load - self.cold_max_load) / (1 - self.cold_max_load or 1.0), 0.0), 1.0)

    def warmth_after(self, warmth: float, state: State, span_s: float) -> float:
        if state in WORKING:
            return min(warmth + span_s / (60 * self.warms_in_min), 1.0)
        if state is State.STANDBY:
            return warmth
        return warmth * math.exp(-span_s / (HOUR_S * self.cools_in_h))

    def describe(self) -> str:
        warming = f"full load after {self.warms_in_min:g} min of work"
        return f"{self.cold_max_load:.0%} load when cold, {warming}; cools in {self.cools_in_h:g} h"
