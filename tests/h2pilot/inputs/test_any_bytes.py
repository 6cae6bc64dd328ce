"""Whatever a file holds, it gives a result or a clear error."""

import gzip
import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from h2pilot.inputs.curves import read_power_curve, read_power_matrix
from plant_model.errors import InputError
from plant_model.plain_csv import write_plain_csv
from plant_model.series import Series
from tests.h2pilot.inputs.test_tables import SAME

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PIECES = [
    b"",
    b"\n",
    b",",
    b";",
    b" ",
    b'"',
    b"-",
    b".",
    b":",
    b"0",
    b"99",
    b"1e308",
    b"nan",
    b"\0",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 1, 3, 20, 10**6]),
        st.sampled_from(PIECES) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=4,
)


def edited(content, edits):
    for share, length, piece in edits:
        place = int(share * len(content))
        content = content[:place] + piece + content[place + length :]
    return content


def check(load, content):
    try:
        inputs = load(content)
    except InputError as error:
        problem = error
    else:
        json.dumps(inputs.quality, allow_nan=False)
        assert len(inputs.series) > 0
        assert inputs.describe()
        assert not np.isinf(list(inputs.series.columns.values())).any()
        return
    assert problem.file


@given(st.sampled_from([b"", b"{", b"PK\x03\x04", gzip.compress(b"")[:10]]), st.binary())
def test_noise(load, start, content):
    check(load, start + content)


@pytest.mark.parametrize("way", ["tabs", "german", "month name", "fields", "unix", "xlsx split"])
@given(edits=EDITS)
def test_damaged_tables(load, way, edits):
    content = SAME[way]
    check(load, edited(content.encode() if isinstance(content, str) else content, edits))


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("buoy/44005h2016.txt", 8),
        ("solar_1min/CPA1701ED.csv", 6),
        ("solar_1min/surfrad-slv16001.dat", 6),
        ("solar_1min/midc_20181014.txt", 6),
        ("weather_year/723170TYA.CSV", 6),
        ("weather_year/USA_CO_Denver.Intl.AP.725650_TMY3.epw", 14),
        ("prices/entsoe_day_ahead_PL_2022.csv", 6),
        ("prices/omie_20200329.txt", 5),
        ("prices/nordpool_SE3_20241105.json", None),
        ("forecast/open_meteo_marine_new_york.json", None),
        ("forecast/solcast_pv_forecast.json", None),
    ],
)
def test_damaged_downloads(data, load, name, lines):
    content = b"".join((data / name).read_bytes().splitlines(keepends=True)[:lines])
    assert load(content).series.columns
    given(EDITS)(lambda edits: check(load, edited(content, edits)))()


@pytest.mark.parametrize("read", [read_power_curve, read_power_matrix])
@pytest.mark.parametrize(
    "content",
    [
        b"Wind speed [m/s],Power [kW]\n3,0\n5,100\n12,900\n",
        b"Hs/Te;5;7\n1;0,5;2\n2;3;4\n",
        b"wave_power_matrix:\n- [0, 5, 7]\n- [1, 2, 3]\n- [2, 4, 5]\n",
    ],
)
@given(edits=EDITS)
def test_damaged_curves(tmp_path_factory, read, content, edits):
    path = tmp_path_factory.getbasetemp() / "curve"
    path.write_bytes(edited(content, edits))
    with suppress(InputError):
        assert read(path)["power_kw"]


@given(
    st.lists(st.floats(0, 90), min_size=2, max_size=30),
    st.integers(0, 4 * 10**9),
    st.sampled_from([0.25, 1, 60, 3600, 86400]),
)
def test_a_written_series_loads_unchanged(load, tmp_path_factory, values, start_s, step_s):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_plain_csv(path, Series(start_s, step_s, {"load_kw": values}))
    series = load(path).series
    assert (series.start_s, series.step_s, list(series.columns["load_kw"])) == (
        start_s,
        step_s,
        values,
    )
