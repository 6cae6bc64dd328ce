"""A wave energy converter, from its power matrix or from a capture width."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from plant_model.devices.source import Source
from plant_model.schema import AUTO, SettingError, Table, require_rising, setting


def wave_flux_kw_m(significant_height_m: float, energy_period_s: float) -> float:
    """The power that each metre of crest carries in deep water."""
    return 0.49 * significant_height_m**2 * energy_period_s


@dataclass(frozen=True, kw_only=True)
class PowerMatrix(Table):
    wave_height_m: tuple[float, ...] = setting("significant height of each row", minimum=0)
    energy_period_s: tuple[float, ...] = setting("energy period of each column", minimum=0)
    power_kw: tuple[tuple[float, ...], ...] = setting("output in each cell", minimum=0)

    def completed(self) -> Self:
        require_rising("wave_height_m", self.wave_height_m)
        require_rising("energy_period_s", self.energy_period_s)
        rows, columns = len(self.wave_height_m), len(self.energy_period_s)
        if [len(row) for row in self.power_kw] != [columns] * rows or not self.peak_kw:
            remedy = f"Give {rows} rows of {columns} values, not all zero."
            raise SettingError("power_kw", "does not match the heights and periods", remedy)
        return self

    @cached_property
    def peak_kw(self) -> float:
        return max(map(max, self.power_kw))

    def share_of_peak(self, height_m: float, energy_period_s: float) -> float:
        """From the nearest cell, and zero more than half a cell outside the matrix."""
        row = _nearest(self.wave_height_m, height_m)
        column = _nearest(self.energy_period_s, energy_period_s)
        return 0.0 if row is None or column is None else self.power_kw[row][column] / self.peak_kw


def _nearest(centres: tuple[float, ...], value: float) -> int | None:
    above = min(max(bisect_right(centres, value), 1), len(centres) - 1)
    index = above if centres[above] - value < value - centres[above - 1] else above - 1
    half_cell = (centres[above] - centres[above - 1]) / 2
    return index if abs(value - centres[index]) <= half_cell * (1 + 1e-9) else None


@dataclass(frozen=True, kw_only=True)
class Wave(Source):
    """After Serna's thesis (University of Valladolid), chapter 2."""

    KIND = "wave"
    WEATHER = ("wave_height_m", "wave_period_s")
    MEASUREMENTS = (*Source.MEASUREMENTS, *WEATHER)

    rated_power_kw: float = setting(
        "greatest output; with a matrix, optional, and scales it", AUTO, above=0
    )
    power_matrix: PowerMatrix | None = setting("a file or table, in place of the width", None)
    capture_width_m: float = setting("length of crest whose power it converts", AUTO, above=0)
    energy_period_ratio: float = setting("energy period over dominant period", 0.9, above=0)

    def completed(self) -> Self:
        if self.power_matrix:
            return self.with_defaults(rated_power_kw=self.power_matrix.peak_kw)
        for key in ("rated_power_kw", "capture_width_m"):
            if math.isnan(getattr(self, key)):
                raise SettingError(key, "is missing", "Add it, or give a power_matrix.")
        return self

    def available_kw(self, weather: Mapping[str, float], time_s: float) -> float:
        height_m = weather["wave_height_m"]
        period_s = self.energy_period_ratio * weather["wave_period_s"]
        if self.power_matrix:
            return self.rated_power_kw * self.power_matrix.share_of_peak(height_m, period_s)
        return min(self.rated_power_kw, self.capture_width_m * wave_flux_kw_m(height_m, period_s))

    def describe(self) -> str:
        model = "power matrix" if self.power_matrix else f"{self.capture_width_m:g} m capture width"
        return f"{super().describe()}, {model}"
