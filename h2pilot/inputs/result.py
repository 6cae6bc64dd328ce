"""The input of a run, and what there is to say about it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plant_model.quantities import quantity
from plant_model.series import Series
from plant_model.units import HOUR_S, format_duration, format_time


@dataclass(frozen=True)
class Inputs:
    series: Series
    """On an even step, over the files' overlap, with NaN in gaps too long to bridge."""
    label: str
    synthetic: bool = False
    notes: list[str] = field(default_factory=list)
    """A sentence for each finding on the data's quality."""
    quality: dict[str, Any] = field(default_factory=dict)
    """The same findings as counts, by file and then by series."""
    understood: list[str] = field(default_factory=list)
    """Each file's format, clock, columns and units."""

    def describe(self) -> list[str]:
        series = self.series
        span = describe_span(series.start_s, series.end_s)
        step = format_duration(series.step_s)
        return [
            *(self.understood or [self.label]),
            f"Input: {span}, {len(series):,} steps of {step}",
            *(f"  {name}: {self._statistics(name)}" for name in series.columns),
            *self.notes,
        ]

    def _statistics(self, name: str) -> str:
        values = np.asarray(self.series.columns[name])
        known = values[~np.isnan(values)]
        if not len(known):
            return "no readings"
        low, high, mean = (_figure(each) for each in (known.min(), known.max(), known.mean()))
        text = f"{low} to {high} {quantity(name).unit}, mean {mean}"
        if total := quantity(name).total:
            unit, size = total
            text += f", total {_figure(known.sum() * size * self.series.step_s / HOUR_S)} {unit}"
        if len(known) < len(values):
            unknown_s = (len(values) - len(known)) * self.series.step_s
            text += f", no reading for {format_duration(unknown_s)}"
        return text


def describe_span(start_s: float, end_s: float) -> str:
    span = f"{format_time(round(start_s))} to {format_time(round(end_s))}"
    return f"{span} ({format_duration(end_s - start_s)})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
