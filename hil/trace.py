"""What a run leaves behind: one row for each cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Event:
    time_s: float
    kind: str
    """`violation`, `fallback` or `note`."""
    text: str


@dataclass(frozen=True)
class Trace:
    start_s: float
    step_s: float
    columns: Mapping[str, Sequence[float]]
    """Means over each cycle, but for levels and warmth, which are as the cycle ends.

    `docs/reports.md` lists them.
    """
    planned: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For some of the columns, what the plan in force had foreseen; NaN while there was none."""
    solves: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """For each solver, the `time_s` and the milliseconds of every solve."""
    events: Sequence[Event] = ()
    plan_gaps: Sequence[float] = ()
    hourly_ledger: str = ""
    """As CSV, for a plant with contracts."""

    def __len__(self) -> int:
        return len(self.columns["available_kw"])
