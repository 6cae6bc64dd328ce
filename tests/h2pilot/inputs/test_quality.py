"""The rules for bad values and gaps, and the alignment of several files."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant_model.errors import InputError
from plant_model.units import format_time

START_S = 1767225600


def rows(name, values, step_s=3600, start_s=START_S):
    """None leaves a row out."""
    lines = (
        f"{format_time(start_s + step_s * i)},{v}" for i, v in enumerate(values) if v is not None
    )
    return "\n".join([f"time,{name}", *lines])


@pytest.mark.parametrize("gap", [None, "", "n/a", "#DIV/0!", "-9999", "9999", "inf"])
def test_a_short_gap_is_interpolated_and_counted(load, gap):
    inputs = load(rows("load_kw", [0, 1, 2, gap, gap, 5]))
    assert list(inputs.series.columns["load_kw"]) == [0, 1, 2, 3, 4, 5]
    assert inputs.quality["0.csv"]["series"]["load_kw"]["bridged_h"] == 2
    assert "0.csv: load_kw: 1 gap (2 h) interpolated." in inputs.notes


def test_a_long_gap_stays_empty_unless_the_limit_is_raised(load):
    text = rows("load_kw", [0, 1, 2, None, None, None, 6])
    inputs = load(text)
    assert np.isnan(inputs.series.columns["load_kw"]).tolist() == [0, 0, 0, 1, 1, 1, 0]
    assert "too long to bridge" in inputs.notes[0]
    assert "no reading for 3 h" in "\n".join(inputs.describe())
    assert list(load(text, toml="input.max_gap_h = 3").series.columns["load_kw"]) == list(range(7))


def test_offsets_spikes_and_repeats(load):
    text = rows("irradiance_w_m2", [-3, 100, 4000, 300]) + f"\n{format_time(START_S)},77"
    inputs = load(text)
    assert list(inputs.series.columns["irradiance_w_m2"]) == [0, 100, 200, 300]
    quality = inputs.quality["0.csv"]
    counts = quality["series"]["irradiance_w_m2"]
    assert (quality["duplicate_rows"], counts["negative"], counts["impossible"]) == (1, 1, 1)


def test_a_price_may_be_negative(load):
    assert list(load(rows("price_per_kwh", [-0.5, 0.1])).series.columns["price_per_kwh"]) == [
        -0.5,
        0.1,
    ]


def test_a_meters_running_total_is_not_taken_for_a_load(load):
    with pytest.raises(InputError, match="meter"):
        load(rows("Consumption (kWh)", range(5000, 5050)))


@given(
    st.lists(st.integers(0, 900), min_size=4, max_size=12),
    st.sampled_from([600, 900, 3600]),
    st.sampled_from([7, 60, 420]),
    st.integers(0, 500),
)
def test_alignment_conserves_energy(load, powers_kw, step_s, other_step_s, delay_s):
    other = rows("price_per_kwh", [1] * 5, other_step_s, START_S + delay_s)
    series = load(rows("load_kw", powers_kw, step_s), other).series
    assert (series.start_s, series.step_s) == (START_S + delay_s, other_step_s)
    by_second = np.repeat(powers_kw, step_s)[delay_s : round(series.end_s) - START_S]
    assert math.fsum(series.columns["load_kw"]) * other_step_s == pytest.approx(
        by_second.sum(), abs=1e-3
    )


def test_inputs_that_do_not_overlap_can_be_moved(load):
    files = (
        rows("load_kw", [1, 2, 3]),
        rows("price_per_kwh", [4, 5, 6], start_s=START_S - 365 * 86400),
    )
    with pytest.raises(InputError, match=r"do not overlap.*2025-01-01.*typical_year"):
        load(*files)
    for setting in ("typical_year = true", "start = 2026-01-01T00:00:00Z"):
        series = load(*files, toml=f'input.files."1.csv".{setting}').series
        assert (series.start_s, list(series.columns["price_per_kwh"])) == (START_S, [4, 5, 6])


def test_the_first_file_gives_a_series_that_two_have(load):
    inputs = load(rows("load_kw", [1, 2, 3]), rows("load_kw", [4, 5, 6]))
    assert list(inputs.series.columns["load_kw"]) == [1, 2, 3]
    assert inputs.notes == ["1.csv: load_kw is left out, as an earlier file gives it."]


def test_a_series_with_a_steady_value_is_not_needed(load):
    text = rows("available_kw", [1, 2])
    assert load(text, toml="load.house.load_kw = 2", complete=True).label == "0.csv"
    with pytest.raises(InputError, match="needs load_kw"):
        load(text, toml="[load.house]", complete=True)
