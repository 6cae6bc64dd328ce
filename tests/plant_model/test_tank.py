import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant_model.devices.tank import Tank
from plant_model.hydrogen_gas import compressibility, density_kg_m3
from plant_model.schema import SettingError, read_table


def tank(**keys):
    return read_table(Tank, keys, name="tank")


@pytest.mark.parametrize(
    ("kelvin", "mpa", "z", "mol_l"),
    [  # the test points of Lemmon, Huber and Leachman, J. Res. NIST 113 (2008)
        (200, 1, 1.00675450, 0.59732645),
        (300, 10, 1.05985282, 3.78267048),
        (400, 50, 1.24304763, 12.09449023),
        (500, 200, 1.74461629, 27.57562673),
        (200, 200, 2.85953449, 42.06006952),
    ],
)
def test_density_matches_nist(kelvin, mpa, z, mol_l):
    assert compressibility(10 * mpa, kelvin) == pytest.approx(z, abs=1e-8)
    assert density_kg_m3(10 * mpa, kelvin) == pytest.approx(2.01588 * mol_l, rel=1e-7)


@given(st.floats(0, 1000), st.floats(-70, 150))
def test_pressure_and_content_are_inverses(gauge_bar, celsius):
    vessel = tank(volume_m3=2, max_pressure_bar=1000, temperature_c=celsius)
    level_kg = vessel.level_kg(gauge_bar, celsius)
    assert vessel.gauge_bar(level_kg) == pytest.approx(gauge_bar, rel=1e-6, abs=1e-6)


def test_a_warm_tank_is_full_at_its_greatest_pressure():
    vessel = tank(volume_m3=1, max_pressure_bar=350, temperature_c=15)
    assert vessel.max_level_kg == pytest.approx(24.0, abs=0.1)
    assert vessel.content_kg(350, 50) < 0.92 * vessel.max_level_kg
    assert vessel.level_kg(350, 50) == pytest.approx(vessel.max_level_kg)
    assert vessel.level_kg(200, 50) == vessel.content_kg(200, 50)


@pytest.mark.parametrize(
    ("keys", "blamed"),
    [
        ({}, "max_level_kg"),
        ({"max_pressure_bar": 35}, "volume_m3"),
        ({"volume_m3": 1, "max_pressure_bar": 35, "max_level_kg": 2}, "max_pressure_bar"),
        ({"volume_m3": 1, "max_pressure_bar": 35, "min_pressure_bar": 40}, "min_pressure_bar"),
    ],
)
def test_a_size_that_is_missing_or_given_twice_is_refused(keys, blamed):
    with pytest.raises(SettingError) as refusal:
        tank(**keys)
    assert refusal.value.path == (blamed,)
