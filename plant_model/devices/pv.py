"""A photovoltaic array, from its rating or the single-diode model, flat or on a tilted plane."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from plant_model.devices.source import Source
from plant_model.schema import AUTO, SettingError, Table, setting
from plant_model.site import SITE_REMEDY, Site, Sun

STANDARD_IRRADIANCE_W_M2 = 1000.0
_LOW_SUN = math.sin(math.radians(3))  # below this, all light counts as diffuse
_BOLTZMANN_V_PER_K = 1.38e-23 / 1.6e-19


def lambert_w(x: float) -> float:
    """The w with w·exp(w) = x, for x ≥ e."""
    w = math.log(x)
    for _ in range(4):  # Newton's method on w + ln w = ln x, which is nearly straight
        w = w * (1 + math.log(x / w)) / (1 + w)
    return w


def diffuse_share(clearness: float) -> float:
    """Of global irradiance, after Erbs, Klein and Duffie, Solar Energy 28 (1982)."""
    if clearness <= 0.22:
        return 1 - 0.09 * clearness
    if clearness > 0.8:
        return 0.165
    k = clearness
    return 0.9511 + k * (-0.1604 + k * (4.388 + k * (-16.638 + k * 12.336)))


def in_plane_w_m2(
    horizontal_w_m2: float, sun: Sun, normal: tuple[float, float, float], albedo: float
) -> float:
    """Hay and Davies's sky (1980): the clearer it is, the more diffuse light is near the sun."""
    east, north, up = normal
    sky, ground = (1 + up) / 2, albedo * horizontal_w_m2 * (1 - up) / 2
    if sun.up < _LOW_SUN:
        return horizontal_w_m2 * sky + ground
    clearness = horizontal_w_m2 / (sun.irradiance_w_m2 * max(sun.up, 0.065))
    diffuse = diffuse_share(clearness) * horizontal_w_m2
    # A clock that is off, or an hour's mean at dawn, must not make a beam beyond the sun's own.
    beam = min((horizontal_w_m2 - diffuse) / sun.up, sun.irradiance_w_m2)
    near_sun = beam / sun.irradiance_w_m2
    facing = max(0.0, east * sun.east + north * sun.north + up * sun.up)
    return (beam + diffuse * near_sun / sun.up) * facing + diffuse * (1 - near_sun) * sky + ground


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
    tilt_deg: float | None = setting(
        "from horizontal; without it, the irradiance is taken as in-plane",
        None,
        minimum=0,
        maximum=90,
    )
    azimuth_deg: float | None = setting(
        "where it faces: 90 east, 180 south; by default the equator", None, minimum=0, maximum=360
    )
    albedo: float = setting("share of light that the ground reflects", 0.2, minimum=0, maximum=1)
    losses: float = setting(
        "share lost to heat, dirt, wiring and inverter", 0.0, minimum=0, maximum=1
    )
    inverter_limit_kw: float | None = setting("where the inverter clips", None, above=0)

    site: Site | None = None
    """The plant's."""

    def completed(self) -> Self:
        if self.azimuth_deg is not None and self.tilt_deg is None:
            raise SettingError("azimuth_deg", "is given without tilt_deg", "Add the tilt.")
        if bool(self.single_diode) != math.isnan(self.rated_power_kw):
            cause = "is given beside single_diode" if self.single_diode else "is missing"
            raise SettingError("rated_power_kw", cause, "Give either it or a single_diode table.")
        if self.single_diode:
            peak_kw = self.single_diode.power_kw(STANDARD_IRRADIANCE_W_M2)
            return self.with_defaults(rated_power_kw=peak_kw)
        return self

    def placed(self, site: Site | None) -> Self:
        if self.tilt_deg is not None and not site:
            raise SettingError("tilt_deg", "is given without a site", SITE_REMEDY)
        return replace(self, site=site)

    @property
    def facing_deg(self) -> float:
        southern = self.site and self.site.latitude_deg < 0
        return (0.0 if southern else 180.0) if self.azimuth_deg is None else self.azimuth_deg

    @cached_property
    def _normal(self) -> tuple[float, float, float]:
        tilt, azimuth = math.radians(self.tilt_deg or 0.0), math.radians(self.facing_deg)
        return (
            math.sin(tilt) * math.sin(azimuth),
            math.sin(tilt) * math.cos(azimuth),
            math.cos(tilt),
        )

    def available_kw(self, weather: Mapping[str, float], time_s: float) -> float:
        irradiance_w_m2 = weather["irradiance_w_m2"]
        if irradiance_w_m2 <= 0:
            return 0.0
        if self.tilt_deg and self.site:
            sun = self.site.sun(time_s)
            irradiance_w_m2 = in_plane_w_m2(irradiance_w_m2, sun, self._normal, self.albedo)
        if self.single_diode:
            power_kw, limit_kw = self.single_diode.power_kw(irradiance_w_m2), math.inf
        else:
            power_kw = self.rated_power_kw * (irradiance_w_m2 / STANDARD_IRRADIANCE_W_M2)
            limit_kw = self.rated_power_kw
        return min(power_kw * (1 - self.losses), self.inverter_limit_kw or limit_kw)

    def describe(self) -> str:
        parts = [f"{self.rated_power_kw:,.6g} kWp"]
        if self.tilt_deg is not None:
            parts.append(f"tilted {self.tilt_deg:g}° towards {self.facing_deg:g}°")
        if self.losses:
            parts.append(f"{self.losses:.0%} losses")
        return ", ".join(parts)
