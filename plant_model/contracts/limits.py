"""What the contracts leave to one cycle, in terms that name none of them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

IMPORT_AIM = "import_kw"
"""Among a target's aims: the mean import that it means to reach, even if that is a new peak."""


class ImportLine(NamedTuple):
    """A mean import that costs money to pass, and how the running window stands."""

    peak_kw: float
    price_per_kw: float
    window_h: float
    used_kwh: float
    metered_h: float
    left_h: float
    answer_h: float
    """For how long a command holds before the meter can show it, and another follow."""

    def allowed_kw(self, line_kw: float) -> float:
        """The import that ends the window at a line. What was not metered counts as at it."""
        spare_kwh = line_kw * self.metered_h - self.used_kwh
        if self.answer_h - self.left_h > self.window_h / 4:  # it lasts well into the next window
            spare_kwh = min(spare_kwh, 0.0)
        return max(line_kw + spare_kwh / max(self.left_h, self.answer_h), 0.0)

    def price_of(self, excess_kw: float) -> float:
        """Of importing so much more than is allowed, for the rest of the window."""
        return self.price_per_kw * excess_kw * min(self.left_h / self.window_h, 1.0)


class Outflow(NamedTuple):
    """Of an outlet, in its store's unit."""

    most_per_h: float
    paced_per_h: float
    """What meets its quotas in good time."""
    due: float
    """What those take within a day, or in the next window."""
    room: float
    """What is left of their mosts."""


@dataclass(slots=True)
class Limits:
    line: ImportLine | None = None
    credit_kw: float = math.inf
    """What electrolysis may take beyond all that the sources deliver."""
    stored_kw: float = 0.0
    """And beyond that, as far as storage supplies it."""
    outflows: dict[str, Outflow] = field(default_factory=dict)
