"""The plant file's `[site]` table, and the sun as seen from there."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from plant_model.schema import SettingError, Table, setting
from plant_model.time_zones import zone_setting
from plant_model.units import DAY_S

SOLAR_CONSTANT_W_M2 = 1366.1
SITE_REMEDY = "Add [site], with latitude_deg and longitude_deg."
_J2000_S = 946728000.0


class Sun(NamedTuple):
    """The unit vector towards the sun, and its irradiance above the atmosphere."""

    east: float
    north: float
    up: float
    irradiance_w_m2: float


@dataclass(frozen=True, kw_only=True)
class Site:
    latitude_deg: float
    longitude_deg: float

    def sun(self, time_s: float) -> Sun:
        """By the Astronomical Almanac's short formulas (Michalsky, 1988), without refraction."""
        days = (time_s - _J2000_S) / DAY_S
        anomaly = math.radians(357.528 + 0.9856003 * days)
        centre_deg = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
        longitude = math.radians(280.460 + 0.9856474 * days + centre_deg)
        obliquity = math.radians(23.439 - 4e-7 * days)
        # Towards the equinox, a quarter turn east of it, and the pole.
        x = math.cos(longitude)
        y = math.sin(longitude) * math.cos(obliquity)
        z = math.sin(longitude) * math.sin(obliquity)
        sidereal = math.radians(280.46061837 + 360.98564736629 * days + self.longitude_deg)
        meridian = x * math.cos(sidereal) + y * math.sin(sidereal)
        latitude = math.radians(self.latitude_deg)
        return Sun(
            east=y * math.cos(sidereal) - x * math.sin(sidereal),
            north=z * math.cos(latitude) - meridian * math.sin(latitude),
            up=z * math.sin(latitude) + meridian * math.cos(latitude),
            irradiance_w_m2=SOLAR_CONSTANT_W_M2 / (1.00014 - 0.01671 * math.cos(anomaly)) ** 2,
        )


@dataclass(frozen=True, kw_only=True)
class SiteSettings(Table):
    latitude_deg: float | None = setting("north is positive", None, minimum=-90, maximum=90)
    longitude_deg: float | None = setting("east is positive", None, minimum=-180, maximum=180)
    time_zone: str = setting("such as Europe/Madrid; by default the grid's, or UTC", "")

    @property
    def position(self) -> Site | None:
        if self.latitude_deg is None or self.longitude_deg is None:
            return None
        return Site(latitude_deg=self.latitude_deg, longitude_deg=self.longitude_deg)

    def completed(self) -> Self:
        for key, other in (("latitude_deg", "longitude_deg"), ("longitude_deg", "latitude_deg")):
            if getattr(self, key) is None and getattr(self, other) is not None:
                raise SettingError(key, "is missing", f"Add it, beside {other}.")
        zone_setting(self.time_zone or "UTC")
        return self
