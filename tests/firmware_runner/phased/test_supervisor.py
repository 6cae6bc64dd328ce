from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_runner.strategies.phased import supervisor
from h2pilot.plants import open_plant
from plant_model.errors import InputError
from plant_model.network import State
from plant_model.series import Series
from plant_model.settings.phases import PhaseSettings
from plant_model.strategies import strategies_for
from plant_model.units import parse_time

SOLAR_STRATEGIES = {
    "single-phase": supervisor.single_phase,
    "variable-window": supervisor.variable_window,
    "fixed-window": supervisor.fixed_window,
    "hybrid": supervisor.single_phase,
}
(STACK,) = open_plant("solar", ()).units
ON, STANDBY = State.PRODUCING, State.STANDBY


def phases(strategy, *spells):
    supply_kw = [power_kw for minutes, power_kw in spells for _ in range(minutes)]
    return SOLAR_STRATEGIES[strategy](
        PhaseSettings(), STACK, Series(0, 60, {"supply_kw": supply_kw})
    )


def test_a_low_spell_must_last_over_the_least():
    spells = (10, 0.1), (20, 1), (15, 0.5), (20, 1), (16, 0.5), (21, 1), (30, 0)
    assert phases("single-phase", *spells) == [(10, 101, ON)]
    assert phases("variable-window", *spells) == [(10, 65, ON), (65, 81, STANDBY), (81, 101, ON)]


def test_a_window_goes_by_its_mean():
    spells = (1, 9), (14, 0), (29, 0.4), (17, 1)
    assert phases("fixed-window", *spells) == [(0, 15, ON), (15, 45, STANDBY), (45, 60, ON)]


@pytest.mark.parametrize("strategy", SOLAR_STRATEGIES)
def test_a_dark_day_has_no_phases(strategy):
    assert phases(strategy, (1440, 0.5)) == phases(strategy, (9, 0), (1, 2), (9, 0)) == []


@given(
    st.sampled_from(list(SOLAR_STRATEGIES)),
    st.lists(st.tuples(st.integers(1, 60), st.floats(0, 1.2)), max_size=24),
    st.integers(1, 60),
    st.integers(0, 600),
)
def test_segments_fill_the_range_and_stay_in_place(strategy, spells, segment_min, minute):
    day = phases(strategy, (2, 1), *spells)
    whole = supervisor.segments_from(0, day, segment_min)
    assert (whole[0].begin_min, whole[-1].end_min) == (0, day[-1].end_min)
    assert all(a.end_min == b.begin_min for a, b in pairwise(whole))
    assert all(0 < end - begin <= 1.5 * segment_min + 1 for begin, end, _ in whole)
    assert supervisor.segments_from(minute, day, segment_min) == [
        segment for segment in whole if segment.end_min > minute
    ]


@pytest.mark.parametrize(
    ("noon", "hours", "start_min"),
    [
        ("2026-03-28T12:00Z", 24, 450),
        ("2026-03-29T12:00Z", 23, 390),
        ("2026-10-25T12:00Z", 25, 510),
    ],
)
def test_the_day_keeps_to_the_local_clock(noon, hours, start_min):
    settings = PhaseSettings(time_zone="Europe/Madrid")
    midnight_s, end_s = supervisor.day_around_s(settings, parse_time(noon).timestamp())
    assert end_s - midnight_s == 3600 * hours
    _, electrolysis, evening = supervisor.three_phases(
        settings, STACK, Series(midnight_s, 60, {"supply_kw": [0] * 60 * hours})
    )
    assert electrolysis == (start_min, start_min + 558, ON)
    assert evening.end_min == 60 * hours


def test_which_plants_the_strategies_fit():
    assert strategies_for(open_plant("solar", ())) == ["economic", *SOLAR_STRATEGIES, "rules"]
    assert strategies_for(open_plant("reversible", ())) == ["economic", "three-phase", "rules"]
    with pytest.raises(InputError, match="'hybrid' needs one electrolyzer"):
        open_plant("workshop", ('controller.strategy="hybrid"',))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ('time_zone="Mars/Olympus"', "is not known"),
        ('electrolysis_start="17:00"', "below electrolysis_end"),
        ('electrolysis_end="17:00+02:00"', "has an offset"),
        ("segment_min=2.5", "whole number"),
    ],
)
def test_bad_settings(setting, cause):
    with pytest.raises(InputError, match=cause):
        open_plant("reversible", (f"controller.phases.{setting}",))
