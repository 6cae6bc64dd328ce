import numpy as np
import pytest

from h2pilot.inputs import synthetic_inputs
from h2pilot.plants import open_plant
from plant_model.plantfile import read_plant

DAY_S = 86400
WORKSHOP = {
    "format": 1,
    "pv": {"roof": {"rated_power_kw": 20}},
    "electrolyzer": {"a": {"rated_power_kw": 10}},
    "load": {"house": {}},
    "tank": {"tank": {"max_level_kg": 5}},
    "grid": {
        "grid": {
            "max_import_kw": 9,
            "max_export_kw": 9,
            "import_price_per_kwh": 0,
            "market_price": True,
        }
    },
}
SITED = {**WORKSHOP, "site": {"latitude_deg": -23, "longitude_deg": -45}}


def columns(plant, duration_s, step_s, **options):
    series = synthetic_inputs(plant, None, duration_s, step_s, **options).series
    return {name: np.array(values) for name, values in series.columns.items()}


def test_it_gives_just_what_the_plant_needs(plant_with):
    def names(plant):
        return set(columns(plant, DAY_S, 3600))

    assert names(open_plant("offshore")) == {"wind_speed_m_s", "wave_height_m", "wave_period_s"}
    assert names(plant_with("load.house.load_kw = 1")) == {"available_kw"}
    assert names(read_plant(WORKSHOP)) == {
        "irradiance_w_m2",
        "load_kw",
        "hydrogen_demand_g_min",
        "price_per_kwh",
    }


@pytest.mark.parametrize("step_s", [1, 300, 3600])
def test_a_longer_run_begins_like_a_shorter_one(plant_with, step_s):
    for plant in (open_plant("offshore"), read_plant(SITED), plant_with()):
        short, long = (columns(plant, steps * step_s, step_s) for steps in (200, 900))
        for name, values in short.items():
            assert np.array_equal(values, long[name][:200])


def test_another_seed_gives_other_weather(plant_with):
    first, second = (synthetic_inputs(plant_with(), None, DAY_S, 60, seed) for seed in (1, 2))
    assert first.series != second.series
    assert (second.label, second.synthetic) == ("synthetic weather (seed 2)", True)


def test_wind_persists_and_waves_follow_it():
    year = columns(open_plant("offshore"), 365 * DAY_S, 3600)
    wind, waves = year["wind_speed_m_s"], year["wave_height_m"]

    def correlation(later, lag_h):
        return np.corrcoef(wind[: len(wind) - lag_h], later[lag_h:])[0, 1]

    assert 6 < wind.mean() < 8.5
    assert correlation(wind, 1) > 0.9 > 0.3 > correlation(wind, 96)
    assert correlation(waves, 5) > correlation(waves, 0) > 0.5
    gusty = columns(open_plant("offshore"), 600, 1)["wind_speed_m_s"]
    assert 0.03 < gusty.std() / gusty.mean() < 0.2


def test_the_sun_shines_by_day_and_can_meet_the_demand():
    month = columns(read_plant(WORKSHOP), 30 * DAY_S, 3600)
    days = month["irradiance_w_m2"].reshape(30, 24)
    assert not days[:, :6].any()
    assert days[:, 7:17].all()
    assert days.sum(axis=1).min() < 0.6 * days.sum(axis=1).max()
    needed_kw = month["load_kw"].mean() + 55 * 0.06 * month["hydrogen_demand_g_min"].mean()
    assert 0.4 < needed_kw / (20 * days.mean() / 1000) < 1
