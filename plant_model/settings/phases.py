"""The plant file's `[controller.phases]` table, for the strategies that plan one day in phases."""

import math
from dataclasses import dataclass
from datetime import time, tzinfo
from functools import cached_property
from typing import Self

from plant_model.schema import SettingError, Table, setting
from plant_model.time_zones import zone_setting

_USUAL_RANGE_MIN = 13 * 60


@dataclass(frozen=True, kw_only=True)
class PhaseSettings(Table):
    """The defaults are those of Barbosa's dissertation (UFSC, 2024), chapters 3 and 4."""

    segment_min: int = setting("length of a plan's segments", 5, minimum=1, maximum=60)
    window_min: int = setting("`fixed-window`: length of a window", 15, minimum=1, maximum=720)
    least_spell_min: int = setting(
        "`variable-window`: a low spell that lasts longer is spent in standby", 15, minimum=0
    )
    electrolysis_start: time = setting("`three-phase`: when electrolysis begins", time(7, 30))
    electrolysis_end: time = setting("`three-phase`: when the fuel cell takes over", time(16, 48))
    time_zone: str = setting("of the day and its times; by default that in [site], or UTC", "")

    @cached_property
    def zone(self) -> tzinfo:
        return zone_setting(self.time_zone or "UTC")

    def segments(self, whole_day: bool) -> int:
        """How many a solver has room for. A day that needs more is planned as far as they reach."""
        span_min = 24 * 60 if whole_day else _USUAL_RANGE_MIN
        return math.ceil(span_min / self.segment_min) + 2  # each phase rounds its own number

    def completed(self) -> Self:
        for key in ("electrolysis_start", "electrolysis_end"):
            if getattr(self, key).tzinfo:
                raise SettingError(key, "has an offset", "Leave it out, and set time_zone.")
        self.require_order("electrolysis_start", "electrolysis_end", strictly=True)
        zone_setting(self.time_zone or "UTC")
        return self
