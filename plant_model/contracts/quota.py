"""The least and the most that a buyer takes in each period."""

import math
from dataclasses import dataclass
from typing import Self

from plant_model.contracts.periods import Hours, Span
from plant_model.schema import SettingError, Table, setting


@dataclass(frozen=True, kw_only=True)
class Quota(Table):
    period: str = setting(
        "for which it holds; a week begins on Monday",
        choices=("window", "day", "week", "month", "year"),
    )
    min_kg: float = setting("the least that is due", 0.0, minimum=0)
    max_kg: float = setting("the most that is taken", math.inf, minimum=0)

    def pro_rata_kg(self, hours: Hours, period: Span, covered: Span) -> tuple[float, float]:
        """Its least and most in a part of a period, by the time in which its buyer is open."""
        whole_s = hours.open_s(*period)
        part_s = hours.open_s(max(period[0], covered[0]), min(period[1], covered[1]))
        if not part_s:
            return 0.0, math.inf
        return self.min_kg * part_s / whole_s, self.max_kg * part_s / whole_s

    def completed(self) -> Self:
        if self.min_kg > self.max_kg:
            remedy = f"It must be at most max_kg ({self.max_kg:g})."
            raise SettingError("min_kg", f"is {self.min_kg:g}", remedy)
        if not self.min_kg and self.max_kg == math.inf:
            raise SettingError((), "limits nothing", "Give min_kg, max_kg or both.")
        return self

    def describe(self) -> str:
        least, most = f"{self.min_kg:,.6g}", f"{self.max_kg:,.6g}"
        amount = f"{least} to {most}" if self.min_kg else f"at most {most}"
        return f"{f'at least {least}' if self.max_kg == math.inf else amount} kg a {self.period}"
