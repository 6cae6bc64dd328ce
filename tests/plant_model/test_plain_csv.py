import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant_model.errors import InputError
from plant_model.files import decode
from plant_model.plain_csv import parse_plain_csv, read_plain_csv, write_plain_csv
from plant_model.series import Series

VALUES = st.floats(allow_infinity=False)
HEADER = "time,load_kw\n2026-01-01T00:00Z,1\n"


@given(
    st.lists(st.tuples(VALUES, VALUES), min_size=2),
    st.integers(0, 4 * 10**12),
    st.sampled_from([0.05, 0.1, 1.0, 3323.08, 86400.0]),
)
def test_a_round_trip_is_exact(tmp_path_factory, rows, start_ms, step_s):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    columns = dict(zip(("load_kw", "price_per_kwh"), zip(*rows, strict=True), strict=True))
    write_plain_csv(path, Series(start_ms / 1000, step_s, columns))
    series = read_plain_csv(path)
    assert (series.start_s, series.step_s) == (start_ms / 1000, step_s)
    assert repr({name: tuple(values) for name, values in series.columns.items()}) == repr(columns)
    assert "nan" not in path.read_text()


def test_other_columns_order_and_missing_rows():
    text = "\nTime;a.state;Load_kW\n2026-01-01T04:00+01:00;x;3\n\n2026-01-01 01:00;;\n2026-01-01;;0"
    series = parse_plain_csv(text, "f")
    assert (series.start_s, series.step_s, list(series.columns)) == (1767225600, 3600, ["load_kw"])
    assert [None if math.isnan(x) else x for x in series.columns["load_kw"]] == [0, None, None, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,load_kw\n", "no plain CSV header"),
        (HEADER, "fewer than two rows"),
        (HEADER + "noon,1", "line 3: 'noon' is not an ISO 8601 time"),
        (HEADER + "2026-01-01T01:00Z,1,5", "line 3: has 3 cells"),
        (HEADER + "2026-01-01T01:00Z,much", "line 3: load_kw: 'much' is not a number"),
        (HEADER + "2026-01-01T00:00Z,2", "two rows for 2026-01-01T00:00:00Z"),
        (HEADER + "2026-01-01T01:00Z,2\n2026-01-01T02:30Z,2", "off the 3600 s step"),
        (HEADER + "2026-01-01T00:00:01Z,2\n2036-01-01T00:00Z,2", "the limit is"),
    ],
)
def test_a_bad_file_is_named(text, message):
    with pytest.raises(InputError, match=f"^f.*{message}"):
        parse_plain_csv(text, "f")


@given(st.sampled_from(["", HEADER, HEADER + "2026-01-01T01:00"]), st.binary())
def test_any_bytes_give_a_series_or_a_clear_error(start, rest):
    with suppress(InputError):
        assert len(parse_plain_csv(decode(start.encode() + rest), "f")) >= 2


def test_a_stray_byte_does_not_spoil_the_other_accents():
    assert decode("Süd".encode() + " Zähler".encode("cp1252")) == "Süd Zähler"
    assert decode("Süd".encode("cp1252")) == "Süd"
