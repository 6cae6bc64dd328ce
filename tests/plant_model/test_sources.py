"""Wind, wave and PV models. The sun and the tilted plane are checked against pvlib."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from plant_model.devices.pv import Pv
from plant_model.devices.wave import Wave
from plant_model.devices.wind import Wind
from plant_model.plantfile import read_plant
from plant_model.schema import SettingError, read_table
from plant_model.site import Site

SITES = [(39.8, -104.7), (-22.7, -45.0), (69.6, 18.9), (1.3, 103.8)]


def offer_kw(kind, table, *weather):
    source = read_table(kind, table, name="a")
    return source.available_kw(dict(zip(kind.WEATHER, weather, strict=True)), 0.0)


def pv_plant(pv, **tables):
    units = {"a": {"rated_power_kw": 1}}
    return read_plant({"format": 1, "electrolyzer": units, "pv": {"roof": pv}, **tables})


@pytest.mark.parametrize(
    ("hub_m_s", "kw"), [(2.9, 0), (7, 5000 * (343 - 27) / (11.4**3 - 27)), (11.5, 5000), (25.1, 0)]
)
def test_parametric_wind(hub_m_s, kw):
    assert offer_kw(Wind, {"rated_power_kw": 5000}, hub_m_s / 9**0.11) == pytest.approx(kw)


@pytest.mark.parametrize(("speed_m_s", "kw"), [(2.9, 0), (3, 20), (4, 110), (20, 400), (20.1, 0)])
def test_a_curve_is_interpolated_and_scaled_to_the_rating(speed_m_s, kw):
    curve = {"wind_speed_m_s": [3, 5, 20], "power_kw": [10, 100, 200]}
    table = {"power_curve": curve, "rated_power_kw": 400, "measurement_height_m": 90}
    assert offer_kw(Wind, table, speed_m_s) == pytest.approx(kw)


@pytest.mark.parametrize(("height_m", "kw"), [(0, 0), (2, 0.49 * 4 * 9 * 10), (8, 500)])
def test_parametric_waves(height_m, kw):
    table = {"rated_power_kw": 500, "capture_width_m": 10}
    assert offer_kw(Wave, table, height_m, 10) == pytest.approx(kw)


@pytest.mark.parametrize(
    ("height_m", "period_s", "kw"), [(1.4, 6.6, 1), (1.6, 6.8, 4), (2.6, 7, 0), (1, 3, 0)]
)
def test_a_matrix_gives_its_nearest_cell(height_m, period_s, kw):
    matrix = {"wave_height_m": [1, 2], "energy_period_s": [5, 7], "power_kw": [[1, 2], [3, 4]]}
    assert offer_kw(Wave, {"power_matrix": matrix}, height_m, period_s) == kw


@pytest.mark.parametrize(("latitude", "longitude"), SITES)
def test_the_sun_agrees_with_pvlib(latitude, longitude):
    times = pd.date_range("1990", "2050", periods=997, tz="UTC").round("s")
    position = pvlib.solarposition.spa_python(times, latitude, longitude)
    zenith, azimuth = np.radians(position.zenith), np.radians(position.azimuth)
    expected = [np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)]
    site = Site(latitude_deg=latitude, longitude_deg=longitude)
    suns = np.array([site.sun(time.timestamp()) for time in times]).T
    assert np.degrees(np.linalg.norm(suns[:3] - expected, axis=0)).max() < 0.02
    assert suns[3] == pytest.approx(pvlib.irradiance.get_extra_radiation(times).values, rel=2e-3)


@pytest.mark.parametrize(("tilt", "azimuth"), [(35, 180), (90, 90), (10, 0), (45, 250)])
def test_a_tilted_year_agrees_with_pvlib(data, tilt, azimuth):
    year, site = pvlib.iotools.read_epw(data / "weather_year/USA_CO_Denver.Intl.AP.725650_TMY3.epw")
    times, ghi = year.index + pd.Timedelta("30min"), year.ghi.values
    sun = pvlib.solarposition.spa_python(times, site["latitude"], site["longitude"])
    parts = pvlib.irradiance.erbs(ghi, sun.zenith, times)
    expected_w_m2 = pvlib.irradiance.get_total_irradiance(
        *(tilt, azimuth, sun.zenith, sun.azimuth, parts.dni, ghi, parts.dhi),
        dni_extra=pvlib.irradiance.get_extra_radiation(times),
        albedo=0.2,
        model="haydavies",
    ).poa_global.values
    table = {
        "rated_power_kw": 1000,
        "tilt_deg": tilt,
        "azimuth_deg": azimuth,
        "inverter_limit_kw": 2000,
    }
    place = {"latitude_deg": site["latitude"], "longitude_deg": site["longitude"]}
    [pv] = pv_plant(table, site=place).sources
    ours = [
        pv.available_kw({"irradiance_w_m2": g}, t.timestamp())
        for g, t in zip(ghi, times, strict=True)
    ]
    assert sum(ours) == pytest.approx(expected_w_m2.sum(), rel=1e-3)
    assert np.quantile(np.abs(ours - expected_w_m2), 0.995) < 2


def test_losses_and_clipping():
    assert offer_kw(Pv, {"rated_power_kw": 10}, 1200) == 10
    assert offer_kw(Pv, {"rated_power_kw": 10, "losses": 0.14}, 500) == pytest.approx(4.3)
    assert offer_kw(Pv, {"rated_power_kw": 10, "inverter_limit_kw": 8}, 900) == 8


def test_a_tilt_needs_a_site_and_faces_the_equator():
    table = {"rated_power_kw": 10, "tilt_deg": 20}
    with pytest.raises(SettingError, match="without a site"):
        pv_plant(table)
    [pv] = pv_plant(table, site={"latitude_deg": -23, "longitude_deg": -45}).sources
    assert pv.describe() == "10 kWp, tilted 20° towards 0°"
