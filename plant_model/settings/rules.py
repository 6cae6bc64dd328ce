"""The plant file's `[ladder]` and `[priority]` tables."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from plant_model.schema import SettingError, Table, setting


@dataclass(frozen=True, kw_only=True)
class LadderSettings(Table):
    """Depths of discharge go from 0, full, to 1. Below the first stage, the plant idles."""

    stages: tuple[tuple[str, ...], ...] = setting("the units that run in each, lowest stage first")
    enter_dod: tuple[float, ...] = setting(
        "each is entered from below at this depth of discharge or less", minimum=0, maximum=1
    )
    leave_dod: tuple[float, ...] = setting(
        "and left downwards at this or more", minimum=0, maximum=1
    )
    pumps: tuple[str, ...] = setting("pumps that join one by one within each stage", ())
    pump_dod: tuple[tuple[float, ...], ...] = setting(
        "for each stage, where each pump joins; by default evenly up to the next stage",
        (),
        minimum=0,
        maximum=1,
    )
    pump_band_dod: float = setting("a pump leaves this much deeper", 0.05, above=0, maximum=1)

    def pump_thresholds(self, stage: int, pumps: int) -> tuple[float, ...]:
        """`stage` is an index of `stages`."""
        if self.pump_dod:
            return self.pump_dod[stage]
        own, following = (*self.enter_dod, 0.0)[stage : stage + 2]
        return tuple(own + (following - own) * pump / pumps for pump in range(pumps))

    def completed(self) -> Self:
        if not self.stages:
            raise SettingError("stages", "is empty", 'List them, as in [["b"], ["b", "c"]].')
        for key in ("enter_dod", "leave_dod", *(["pump_dod"] if self.pump_dod else [])):
            if (count := len(getattr(self, key))) != len(self.stages):
                remedy = f"Give one for each of the {len(self.stages)} stages."
                raise SettingError(key, f"has {count} entries", remedy)
        for stage, (enter, leave) in enumerate(zip(self.enter_dod, self.leave_dod, strict=True)):
            if leave <= enter:
                remedy = f"It must be above enter_dod ({enter:g}), or the stage would chatter."
                raise SettingError(("leave_dod", stage), f"is {leave:g}", remedy)
        for key, rows in (("enter_dod", [self.enter_dod]), ("pump_dod", self.pump_dod)):
            if any(later > earlier for row in rows for earlier, later in pairwise(row)):
                remedy = "More load needs a fuller battery: list the deepest discharge first."
                raise SettingError(key, "rises", remedy)
        return self


@dataclass(frozen=True, kw_only=True)
class PrioritySettings(Table):
    order: tuple[str, ...] = setting("units by falling priority; the rest follow as listed", ())
