"""Seeded weather, loads and prices, for a run without input."""

import math
import zlib
from array import array
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from h2pilot.inputs.needs import needed_series
from h2pilot.inputs.reading import MAX_ROWS, NOMINAL_START_S, Floats
from h2pilot.inputs.result import Inputs
from plant_model.devices.ppa import Ppa
from plant_model.errors import InputError
from plant_model.plant import Plant
from plant_model.quantities import key_of
from plant_model.series import Series
from plant_model.units import DAY_S, HOUR_S, KG_H_PER_G_MIN

DEFAULT_SEED = 3  # its first week has wind and calm, sun and cloud
_KWH_PER_KG = 55.0  # of a typical electrolyzer, to size the demand
_KNOTS_PER_SCALE = 4


def synthetic_inputs(
    plant: Plant, start_s: float | None, duration_s: float, step_s: float, seed: int = DEFAULT_SEED
) -> Inputs:
    """The series that the plant needs. A longer run begins with the values of a shorter one."""
    count = max(1, math.ceil(duration_s / step_s - 1e-9))
    if count > MAX_ROWS:
        cause = f"a run of {count:,} steps is over the limit of {MAX_ROWS:,}"
        raise InputError(cause, remedy="Shorten --duration, or lengthen the simulation's cycle.")
    start_s = NOMINAL_START_S if start_s is None else start_s
    world = _World(plant, seed, start_s, step_s, (np.arange(count) + 0.5) * step_s)
    names = needed_series(plant) or ["available_kw"]  # a series has at least one column
    columns = {name: array("d", world.series(name, names).tobytes()) for name in names}
    label = f"synthetic weather (seed {seed})"
    return Inputs(Series(start_s, step_s, columns), label, synthetic=True)


@dataclass
class _World:
    """Each plain column is a property."""

    plant: Plant
    seed: int
    start_s: float
    step_s: float
    elapsed_s: Floats

    def series(self, name: str, among: list[str]) -> Floats:
        """Devices that have the same kind of series share it, each with its own chance."""
        key = key_of(name)
        alike = [each for each in among if key_of(each) == key]
        world = replace(self, seed=self.seed + alike.index(name)) if alike[1:] else self
        return np.asarray(getattr(world, key, np.zeros_like(self.elapsed_s)) / len(alike))

    def noise(self, name: str, scale_s: float, lag_s: float = 0.0) -> Floats:
        """Of about unit variance, with a memory of `scale_s`. A long step averages it out."""
        if scale_s < self.step_s / 2:
            return np.zeros_like(self.elapsed_s)
        knots = (self.elapsed_s / scale_s + 1 - lag_s / scale_s) * _KNOTS_PER_SCALE
        memory = math.exp(-1 / _KNOTS_PER_SCALE)
        weights = math.sqrt(1 - memory**2) * memory ** np.arange(8 * _KNOTS_PER_SCALE)
        random = np.random.default_rng([self.seed % 2**64, zlib.crc32(name.encode())])
        shocks = random.standard_normal(int(knots[-1]) + 1 + len(weights))
        walk = np.convolve(shocks, weights, "valid")
        return np.asarray(np.interp(knots, np.arange(len(walk)), walk))

    @cached_property
    def solar_hour(self) -> Floats:
        east_deg = self.plant.position.longitude_deg if self.plant.position else 0.0
        return ((self.start_s + self.elapsed_s) / HOUR_S + east_deg / 15) % 24

    def peak(self, hour: float, width_h: float) -> Floats:
        away_h = (self.solar_hour - hour + 12) % 24 - 12
        return np.exp(-0.5 * (away_h / width_h) ** 2)

    def mean_wind_m_s(self, lag_s: float = 0.0) -> Floats:
        """Two Gaussian components give the Rayleigh speeds of a sea site, 7.5 m/s on average."""
        east, north = (self.noise(name, 30 * HOUR_S, lag_s) for name in ("east", "north"))
        return np.asarray(np.hypot(3.0 + 5.5 * east, 5.5 * north))

    @cached_property
    def wind_speed_m_s(self) -> Floats:
        gusts = 0.06 * self.noise("squalls", HOUR_S) + 0.07 * self.noise("lulls", 120.0)
        return self.mean_wind_m_s() * np.exp(gusts + 0.06 * self.noise("gusts", 8.0))

    @cached_property
    def wave_height_m(self) -> Floats:
        """A sea that the last hours' wind has raised, on a swell from afar."""
        wind_m_s = np.mean([self.mean_wind_m_s(lag_h * HOUR_S) for lag_h in (2, 5, 8)], axis=0)
        swell_m = 0.8 * np.exp(0.4 * self.noise("swell", 2 * DAY_S))
        return np.asarray(np.hypot(0.018 * wind_m_s**2, swell_m))

    @cached_property
    def wave_period_s(self) -> Floats:
        return (4.0 + 3.2 * np.sqrt(self.wave_height_m)) * np.exp(
            0.12 * self.noise("period", DAY_S)
        )

    @cached_property
    def sun_height(self) -> Floats:
        """The sine of the sun's elevation: at the site, or else on a day of twelve hours."""
        if site := self.plant.position:
            knots_s = 300.0 * np.arange(self.elapsed_s[-1] // 300 + 2)
            heights = [site.sun(self.start_s + knot_s).up for knot_s in knots_s.tolist()]
            return np.asarray(np.interp(self.elapsed_s, knots_s, heights))
        return np.asarray(0.93 * np.cos(np.pi * (self.solar_hour - 12) / 12))

    @cached_property
    def irradiance_w_m2(self) -> Floats:
        """Haurwitz's clear sky, under days of more or less cloud and passing shadows."""
        height = np.maximum(self.sun_height, 1e-6)
        clear_w_m2 = np.where(self.sun_height > 0, 1098 * height * np.exp(-0.057 / height), 0.0)
        cloud = self.noise("fronts", DAY_S) + 0.4 * self.noise("banks", 2 * HOUR_S)
        cloud += 0.5 * self.noise("shadows", 300.0) + 0.15 * self.noise("edges", 20.0)
        return np.asarray(clear_w_m2 * (1 - 0.78 / (1 + np.exp(-3 * (cloud - 0.7)))))

    @cached_property
    def available_kw(self) -> Floats:
        """For sources without a model: a small wind turbine's offer, which is seldom nil."""
        weather = 0.9 * self.noise("weather", 6 * HOUR_S) + 0.5 * self.noise("lulls", 600.0)
        gusts = 0.3 * self.noise("gusts", 30.0) + 0.1 * self.noise("eddies", 4.0)
        return np.asarray(self.plant.source_rating_kw / (1 + np.exp(-1.3 * (weather + gusts))))

    @cached_property
    def generation_kw(self) -> Floats:
        """Of sources elsewhere, in weather of their own."""
        rating_kw = sum(each.rated_power_kw for each in self.plant.all(Ppa))
        return np.asarray(rating_kw / (1 + np.exp(0.5 - 1.6 * self.noise("afar", 12 * HOUR_S))))

    @cached_property
    def export_price_per_kwh(self) -> Floats:
        return self.price_per_kwh

    @cached_property
    def supply_kw(self) -> float:
        """Roughly the mean power that the plant can count on."""
        offer_kw = sum((0.22 if s.DAILY else 0.4) * s.rated_power_kw for s in self.plant.sources)
        return offer_kw or 0.5 * (self.plant.firm_supply_kw or self.plant.unit_rating_kw)

    @cached_property
    def load_kw(self) -> Floats:
        """A household's day, which takes about a quarter of the supply."""
        shape = 0.5 + 1.0 * self.peak(7.5, 1.0) + 0.4 * self.peak(13, 2) + 1.6 * self.peak(19.5, 2)
        use = 0.2 * self.noise("habits", 3 * HOUR_S) + 0.3 * self.noise("appliances", 600.0)
        return 0.25 * self.supply_kw * shape * np.exp(use)

    @cached_property
    def hydrogen_demand_g_min(self) -> Floats:
        """Higher in working hours, and about half of what the plant can make."""
        mean_kw = min(0.45 * self.supply_kw, 0.2 * self.plant.unit_intake_kw)
        shape = (0.6 + self.peak(13, 3.8)) * np.exp(0.2 * self.noise("demand", HOUR_S))
        return mean_kw / _KWH_PER_KG / KG_H_PER_G_MIN * shape

    @cached_property
    def price_per_kwh(self) -> Floats:
        """A day-ahead market's: one price an hour, with two peaks and a dip at noon."""
        hours_s = (self.start_s + self.elapsed_s) // HOUR_S * HOUR_S + HOUR_S / 2 - self.start_s
        hourly = _World(self.plant, self.seed, self.start_s, HOUR_S, hours_s)
        shape = (
            0.4 * hourly.peak(8, 1.5) - 0.5 * hourly.peak(13, 2.2) + 0.8 * hourly.peak(19.5, 1.8)
        )
        level = 0.09 * np.exp(0.25 * hourly.noise("market", 3 * DAY_S))
        return level * (1 + shape + 0.08 * hourly.noise("bids", 2 * HOUR_S))
