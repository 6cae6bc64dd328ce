"""What one cycle has to say for itself."""

from dataclasses import dataclass, field

BASES = ("plan", "last good plan", "rules", "holding", "safe state", "paused")

SHORT_TERM_PREFIX = "short term: "
"""Of a fallback that is the short-term solver's, and not a plan's."""


@dataclass
class CycleReport:
    basis: str = ""
    """What the commands rest on: one of `BASES`."""
    reason: str = ""
    """Why the plant is in the safe state, or why no plan can be made."""
    fallback: str = ""
    """Why a plan that was due is not being followed."""
    notes: list[str] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    """What is wrong at present. The runner fills in these and `work_ms`, its own CPU time."""
    work_ms: float = 0.0
    solve_ms: dict[str, float] = field(default_factory=dict)
    plan_gap: float | None = None
    """Of a plan that was made in this cycle."""
    planned: dict[str, float] = field(default_factory=dict)
    """What the plan in force foresaw for this cycle, by `device.channel`."""

    @property
    def follows_plan(self) -> bool:
        return self.basis in ("plan", "last good plan")
