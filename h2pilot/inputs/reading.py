"""What the reader of every format returns: a file's rows, in UTC and in plain units."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from plant_model.errors import InputError

Floats = NDArray[np.float64]

MAX_BYTES = 500_000_000
MAX_JSON_BYTES = 100_000_000
MAX_ROWS = 12_000_000

NOMINAL_START_S = 1780272000.0
"""2026-06-01T00:00:00Z, where a series without dates begins."""


@dataclass
class Column:
    values: Floats
    """In the plain unit; NaN where the file marks a value as missing."""
    header: str
    unit: str
    """The heading and the unit that it had in the file."""


@dataclass
class Reading:
    format: str
    times_s: Floats
    """The start of each row, in the file's order."""
    columns: dict[str, Column]
    clock: str = "UTC"
    """How the file's times were understood, in words."""
    lengths_s: Floats | None = None
    """How long each row lasts, if the file says so."""
    dated: bool = True
    typical_year: bool = False
    wind_height_m: float | None = None
    in_plane: bool = False
    """Whether the file says that its irradiance is on a tilted plane."""
    has_energy_period: bool = False
    """Whether its `wave_period_s` is the energy period, and not yet the peak period."""
    location_deg: tuple[float, float] | None = None
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_row_count(count: float) -> None:
    if count > MAX_ROWS:
        cause = f"makes more rows than the limit of {MAX_ROWS:,}"
        raise InputError(cause, remedy="Check its times, cut it down, or use a longer step.")


def usual_step_s(times_s: Floats) -> float:
    steps_s = np.diff(np.unique(times_s))
    if not len(steps_s) or steps_s.max() < 1e-3:
        raise InputError("has fewer than two times", remedy="It takes two rows to tell the step.")
    return max(round(float(np.quantile(steps_s, 0.5, method="lower")), 3), 1e-3)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
