"""A photovoltaic array, from its rating or from the single-diode model of its cells."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from plant.devices.source import Source
from plant.schema import AUTO, SettingError, Table, setting

STANDARD_IRRADIANCE_W_M2 = 1000.0
_BOLTZMANN_V_PER_K = 1.38e-23 / 1.6e-19


def lambert_w(x: float) -> float:
    """The w with w·exp(w) = x, for x ≥ e."""
    w = math.log(x)
    for _ in range(4):  # Newton's method on w + ln w = ln x, which is nearly straight
        w = w * (1 + math.log(x / w)) / (1 + w)
    return w


@dataclass(frozen=True, kw_only=True)
class SingleDiode(Table):
    """An ideal diode beside a current source. The defaults are Barbosa's (UFSC, 2024), ch. 3."""

    strings: int = setting("strings in parallel", minimum=1)
    cells_per_string: int = setting("cells in series", minimum=1)
    short_circuit_current_a: float = setting("of one string, at 1000 W/m²", 3.27, above=0)
    saturation_current_a: float = setting("the diode's reverse current", 2.0793e-6, above=0)
    ideality: float = setting("the diode's ideality factor", 1.6, minimum=1, maximum=3)
    temperature_k: float = setting("cell temperature at which these hold", 298.0, minimum=200)

    def power_kw(self, irradiance_w_m2: float) -> float:
        """At the maximum power point."""
        photo_a = self.short_circuit_current_a * irradiance_w_m2 / STANDARD_IRRADIANCE_W_M2
        thermal_v = self.ideality * _BOLTZMANN_V_PER_K * self.temperature_k
        exponent = lambert_w(math.e * (photo_a / self.saturation_current_a + 1)) - 1
        current_a = self.strings * (photo_a - self.saturation_current_a * math.expm1(exponent))
        return self.cells_per_string * thermal_v * exponent * current_a / 1000


@dataclass(frozen=True, kw_only=True)
class Pv(Source):
    KIND = "pv"
    WEATHER = ("irradiance_w_m2",)
    MEASUREMENTS = (*Source.MEASUREMENTS, *WEATHER)
    DAILY = True

    rated_power_kw: float = setting("output at 1000 W/m², its kWp", AUTO, above=0)
    single_diode: SingleDiode | None = setting("a model of its cells, in place of a rating", None)

    def completed(self) -> Self:
        if bool(self.single_diode) != math.isnan(self.rated_power_kw):
            cause = "is given beside single_diode" if self.single_diode else "is missing"
            raise SettingError("rated_power_kw", cause, "Give either it or a single_diode table.")
        if self.single_diode:
            peak_kw = self.single_diode.power_kw(STANDARD_IRRADIANCE_W_M2)
            return self.with_defaults(rated_power_kw=peak_kw)
        return self

    def available_kw(self, weather: Mapping[str, float], time_s: float) -> float:
        irradiance_w_m2 = weather["irradiance_w_m2"]
        if irradiance_w_m2 <= 0:
            return 0.0
        if self.single_diode:
            return self.single_diode.power_kw(irradiance_w_m2)
        return self.rated_power_kw * min(1.0, irradiance_w_m2 / STANDARD_IRRADIANCE_W_M2)
