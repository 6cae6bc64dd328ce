"""The simulated plant must catch a controller that breaks a limit, and only such a one."""

import pytest

from hil.simulation import SimulatedPlant
from plant_model.network import State
from plant_model.plantfile import read_plant
from plant_model.series import Series

MINUTE_S = 60.0
OFF = {"unit.mode": 0}


def run_at(power_kw):
    return {"unit.mode": 1, "unit.setpoint_kw": power_kw}


def simulate(commands, available_kw=100.0, unit=(), reaction_s=0.0, **devices):
    """The rows of the trace, and what was broken in each minute."""
    plant = read_plant(
        {
            "format": 1,
            "source": {"wind": {"rated_power_kw": 200}},
            "electrolyzer": {"unit": {"rated_power_kw": 100, **dict(unit)}},
            **devices,
        }
    )
    powers_kw = available_kw if isinstance(available_kw, list) else [available_kw] * len(commands)
    simulated = SimulatedPlant(
        plant, Series(0, MINUTE_S, {"available_kw": powers_kw}), MINUTE_S, reaction_s
    )
    steps = []
    for minute, each in enumerate(commands):
        simulated.measure(minute * MINUTE_S)
        steps.append(simulated.advance(minute * MINUTE_S, each))
    return [row for row, _ in steps], [" ".join(broken) for _, broken in steps]


def test_a_unit_makes_what_its_curve_says_and_the_rest_is_curtailed():
    [row], broken = simulate([run_at(60)])
    assert row["hydrogen_kg_h"] == pytest.approx(0.08988 * 60 / (0.875 * 0.6 + 3.525))
    assert (row["curtailed_kw"], broken) == (40, [""])


def test_a_unit_draws_nothing_until_its_start_up_is_over():
    rows, _ = simulate([run_at(60)] * 3, unit={"startup_s": 90})
    assert [row["unit.power_kw"] for row in rows] == [0, 30, 60]
    assert rows[0]["unit.state"] == State.STARTING


WINDOW = [{"device": "unit", "start": "1970-01-01T00:01Z", "end": "1970-01-01T01:00Z"}]
BATTERY = {"b": {"capacity_kwh": 1, "rated_power_kw": 50}}


@pytest.mark.parametrize(
    ("commands", "plant", "words"),
    [
        ([run_at(100), run_at(101)], {"available_kw": 200.0}, "setpoint outside"),
        ([run_at(20), run_at(19)], {}, "setpoint outside"),
        ([run_at(50), run_at(float("nan"))], {}, "setpoint outside"),
        ([run_at(50.05), run_at(50.2)], {"available_kw": 50.0}, "more power than there was"),
        ([OFF, {"unit.mode": 3}], {}, "a mode that it does not have"),
        ([run_at(30), run_at(45)], {"unit": {"ramp_kw_s": 0.2}}, "ramped too fast"),
        ([run_at(50), OFF], {"unit": {"min_on_time_min": 2}}, "least run"),
        ([run_at(50), OFF, run_at(50)], {"unit": {"min_off_time_min": 2}}, "least rest"),
        ([run_at(50), OFF, run_at(50)], {"unit": {"max_starts_per_day": 1}}, "too often"),
        ([run_at(50)] * 2, {"maintenance": WINDOW}, "maintenance"),
        (
            [run_at(100)] * 2,
            {"tank": {"t": {"max_level_kg": 0.1, "hydrogen_demand_g_min": 0}}},
            "above",
        ),
        ([{"b.setpoint_kw": 20}] * 2, {"battery": BATTERY}, "b.soc went above"),
        ([OFF, {"b.setpoint_kw": 51}], {"battery": BATTERY}, "setpoint outside"),
    ],
)
def test_the_step_that_breaks_a_limit_is_a_violation(commands, plant, words):
    _, broken = simulate(commands, **plant)
    assert not any(broken[:-1])
    assert words in broken[-1]


def test_a_least_run_gives_way_when_the_power_fails():
    _, broken = simulate([run_at(50), OFF], [100.0, 5.0], {"min_on_time_min": 30})
    assert not any(broken)


def test_a_store_that_is_steered_back_is_no_violation():
    battery = {"b": {"capacity_kwh": 100, "rated_power_kw": 50, "initial_soc": 0.02}}
    _, broken = simulate([OFF, {"b.setpoint_kw": 10}], battery=battery)
    assert not any(broken)


def test_a_drop_is_a_violation_only_once_the_controller_could_have_answered():
    rows, broken = simulate([run_at(80)] * 4, [100.0, 30.0, 30.0, 30.0], reaction_s=2 * MINUTE_S)
    assert [bool(each) for each in broken] == [False, False, False, True]
    assert rows[1]["unit.power_kw"] == pytest.approx(30)


def test_demand_that_would_take_the_tank_below_its_floor_is_unmet():
    tank = {
        "max_level_kg": 1,
        "min_level_kg": 0.1,
        "initial_level_kg": 0.25,
        "hydrogen_demand_g_min": 100,
    }
    rows, broken = simulate([OFF] * 3, tank={"t": tank})
    assert [row["hydrogen_unmet_kg_h"] for row in rows] == pytest.approx([0, 3, 6])
    assert not any(broken)
