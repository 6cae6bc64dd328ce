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
    """Means over each cycle, but for levels and charges, which are as the cycle ends.

    - `available_kw`, `curtailed_kw` and what all units make, `hydrogen_kg_h` and `water_m3_h`;
    - `<device>.power_kw`: delivered by a source, drawn by a unit or a load (negative from a fuel
      cell), charged into storage, or imported from the grid;
    - `<unit>.state`, a `State`; `<storage>.soc`; `<tank>.level_kg`;
    - with a tank, `hydrogen_demand_kg_h`, `hydrogen_unmet_kg_h` and `hydrogen_used_kg_h` (by fuel
      cells); with a load, `load_unserved_kw`;
    - `<water tank>.level_m3`, and if it has a demand `.demand_m3_h` and `.unmet_m3_h`;
    - with a grid, `import_price_per_kwh` and `export_price_per_kwh`.
    """
    planned: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For some of the columns, what the plan in force had foreseen; NaN while there was none."""
    solves: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """For each solver, the `time_s` and the milliseconds of every solve."""
    events: Sequence[Event] = ()

    def __len__(self) -> int:
        return len(self.columns["available_kw"])
