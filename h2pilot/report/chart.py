"""What a page can plot: panels of series or of lanes. assets/ draws them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.trace import Trace

Values = NDArray[np.float64]
Style = Literal["area", "line", "level", "dots"]

# The hues are Okabe and Ito's, which stay apart under the common kinds of colour blindness.
BLUE, SKY, GREEN = "#0072b2", "#56b4e9", "#009e73"
ORANGE, RED, PURPLE = "#e69f00", "#d55e00", "#cc79a7"
INK, GREY = "#1c2733", "#7d8894"
DISTINCT = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK, GREY)


@dataclass(frozen=True)
class Series:
    """One value for each cycle of a trace; NaN is a gap.

    Areas stack above or below zero, so each keeps to one sign. A line holds its value through the
    cycle, and a level reaches it as the cycle ends. Where cycles are merged, areas and lines show
    the mean, a level its last value, and dots the highest.
    """

    label: str
    colour: str
    style: Style
    values: Values
    start_s: float
    step_s: float
    dashed: bool = False


class Limit(NamedTuple):
    label: str
    value: float


@dataclass(frozen=True)
class Plot:
    title: str
    unit: str
    series: Sequence[Series]
    limits: Sequence[Limit] = ()
    caption: str = ""
    height_px: int = 150
    logarithmic: bool = False


class Shade(NamedTuple):
    label: str
    colour: str
    urgent: bool = False
    """Whether it stays in sight however brief it is."""


@dataclass(frozen=True)
class Lanes:
    """For each name, a code in each cycle. A code without a shade is left blank."""

    title: str
    codes: Mapping[str, Values]
    shades: Mapping[int, Shade]
    start_s: float
    step_s: float


Panel = Plot | Lanes


class Columns:
    """Makes series from a trace."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.actual = {name: _finite(values) for name, values in trace.columns.items()}
        planned = {name: _finite(values) for name, values in trace.planned.items()}
        self.planned = {name: each for name, each in planned.items() if not np.isnan(each).all()}

    def __getitem__(self, name: str) -> Values:
        """All gaps if the trace has no such column; a series of nothing but gaps is not drawn."""
        return self.actual[name] if name in self.actual else self.gaps()

    def gaps(self) -> Values:
        return np.full(len(self.trace), np.nan)

    def total(self, names: Sequence[str], *, planned: bool = False) -> Values:
        columns = self.planned if planned else self.actual
        if not names or any(name not in columns for name in names):
            return self.gaps()
        return sum((columns[name] for name in names), np.zeros(len(self.trace)))

    def accumulated(self, per_h: Values) -> Values:
        if np.isnan(per_h).all():
            return per_h
        return np.nancumsum(per_h) * (self.trace.step_s / 3600)

    def series(
        self, label: str, colour: str, style: Style, values: Values, *, dashed: bool = False
    ) -> Series:
        return Series(label, colour, style, values, self.trace.start_s, self.trace.step_s, dashed)

    def area(self, label: str, colour: str, values: Values) -> list[Series]:
        """Nothing if it is zero throughout."""
        return [self.series(label, colour, "area", values)] if (abs(values) > 1e-9).any() else []

    def plan(
        self, label: str, colour: str, style: Style, *names: str, scale: float = 1.0
    ) -> Series:
        """What the plans foresaw for the sum of some columns."""
        values = scale * self.total(names, planned=True)
        return self.series(label, colour, style, values, dashed=True)

    def lanes(self, title: str, codes: Mapping[str, Values], shades: Mapping[int, Shade]) -> Lanes:
        return Lanes(title, codes, shades, self.trace.start_s, self.trace.step_s)

    def highest(self, samples: Sequence[tuple[float, float]]) -> Values:
        """For each cycle, the highest of the timed values that fall in it."""
        highest = self.gaps()
        if len(samples) and len(highest):
            times_s, values = np.asarray(samples, dtype=float).T
            rows = (times_s - self.trace.start_s) / self.trace.step_s + 1e-4  # against rounding
            np.fmax.at(highest, rows.astype(int).clip(0, len(highest) - 1), values)
        return highest


def _finite(values: ArrayLike) -> Values:
    array = np.asarray(values, dtype=float)
    return np.where(np.isinf(array), np.nan, array) if np.isinf(array).any() else array
