"""Tells a source that is silent because it has no power from one that should be producing."""

import math
from collections.abc import Callable

from plant_model.devices.source import Source
from plant_model.site import Site
from plant_model.units import DAY_S

OFFERS = ("available_kw", "power_kw")

_LOW_POWER = 0.05  # of its rating
_HIGH_SUN = math.sin(math.radians(10))  # under cloud, an inverter may wake well after sunrise


class Sleep:
    def __init__(self, source: Source, site: Site | None, time_s: Callable[[], float]) -> None:
        """`time_s` gives UTC, or NaN while that is not known."""
        self._source, self._site, self._time_s = source, site if source.DAILY else None, time_s
        self._was_producing = False
        self._heard_s: float | None = None

    def heard(self, now_s: float, power_kw: float) -> None:
        self._heard_s = now_s
        self._was_producing = power_kw > _LOW_POWER * self._source.rated_power_kw

    def is_expected(self, now_s: float) -> bool:
        """By the sun if that is known; or else it must have faded first, and be back in a day."""
        if self._site and not math.isnan(time_s := self._time_s()):
            return self._site.sun(time_s).up < _HIGH_SUN
        if self._heard_s is None:
            self._heard_s = now_s
        return not self._was_producing and now_s - self._heard_s < DAY_S
