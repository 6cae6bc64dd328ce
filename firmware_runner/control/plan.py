"""A plan: what a strategy foresees for the hours ahead."""

from bisect import bisect_right
from dataclasses import dataclass, field

from firmware_runner.sensing.observation import Now
from plant_model.network import State


@dataclass(slots=True)
class Prospect:
    """How a plan expects to go on after its last step. It has no modes, so it is only shown."""

    ends_s: list[float]
    available_kw: list[float]
    power_kw: list[list[float]]
    levels: list[list[float]]


@dataclass(slots=True)
class Plan:
    """Each table is by actuator, load or store, and then by step."""

    made: Now
    edges_s: list[float]
    available_kw: list[float]
    load_kw: list[float]
    """Of all loads together."""
    loads_kw: list[list[float]]
    modes: list[list[State]]
    power_kw: list[list[float]]
    value_per_kwh: list[list[float]]
    levels: list[list[float]]
    """At each edge, of the planned stores."""
    is_cold: list[list[float]] = field(default_factory=list, kw_only=True)
    """Whether a unit's power is the mean of all that its rising warmth allows. It may be empty."""
    aims: dict[str, list[float]] = field(default_factory=dict, kw_only=True)
    """What it means to do under the contracts, by name."""
    gap: float | None = field(default=None, kw_only=True)
    """The most that a better plan could save, as a share of the turnover, if that is proved."""
    prospect: Prospect | None = field(default=None, kw_only=True)

    def step_at(self, time_s: float) -> int | None:
        step = bisect_right(self.edges_s, time_s + 1e-3) - 1
        return step if 0 <= step < len(self.available_kw) else None

    def shift(self, by_s: float) -> None:
        """Moves it in the time of day, for when the clock is set."""
        self.made = Now(self.made.time_s + by_s, self.made.steady_s)
        self.edges_s = [edge_s + by_s for edge_s in self.edges_s]
        if self.prospect:
            self.prospect.ends_s = [end_s + by_s for end_s in self.prospect.ends_s]

    def level_at(self, store: int, step: int, time_s: float) -> float:
        along = (time_s - self.edges_s[step]) / (self.edges_s[step + 1] - self.edges_s[step])
        before, after = self.levels[store][step : step + 2]
        return before + min(along, 1.0) * (after - before)
