"""Saved replies, read as `--input` reads them, and replies that are not what they should be."""

import json
import math
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_runner.forecasting.documents import parse_document
from firmware_runner.forecasting.replies import read_reply
from h2pilot.inputs import load_inputs
from h2pilot.plants import open_plant
from plant_model.errors import InputError
from plant_model.units import format_time
from tests.firmware_runner.forecasting.conftest import MIDNIGHT_S, open_meteo
from tests.firmware_runner.forecasting.markets import acknowledgement, auction, publication

HOUR = "2026-06-01T00:00Z", "2026-06-01T01:00Z"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def tag(name, text):
    return f"<{name}>{text}</{name}>"


def per_mwh(text, area=""):
    prices = read_reply(parse_document(text), area).series.columns["price_per_kwh"]
    return [None if math.isnan(price) else round(1000 * price) for price in prices]


def solar(energies_wh, **info):
    message = {"code": 0, "type": "success", "text": "", "info": info}
    return json.dumps({"result": {"watt_hours_period": energies_wh}, "message": message})


@pytest.mark.parametrize(
    ("text", "step_s", "values"),
    [
        (publication(auction(*HOUR, {1: 70, 3: -10})), 1800, [0.07, -0.01]),
        (publication(auction(*HOUR, {1: 70, 2: 30, 4: 10})), 900, [0.07, 0.03, 0.03, 0.01]),
        (solar({f"2026-06-01T0{2 + n}:00:00+02:00": 3000 * n for n in range(3)}), 3600, [3, 6]),
        (
            solar(
                {"2026-06-01 05:40:00": 0, "2026-06-01 06:00:00": 500, "2026-06-01 06:30:00": 2000},
                timezone="Asia/Kolkata",
            ),
            1800,
            [1, 4],
        ),
        (
            json.dumps(
                {
                    "unix_seconds": [MIDNIGHT_S + 900 * n for n in (0, 4, 5)],
                    "price": [10, 20, 30],
                    "unit": "EUR/MWh",
                }
            ),
            900,
            [0.01] * 4 + [0.02, 0.03],
        ),
    ],
    ids=["ENTSO-E's last", "ENTSO-E", "Forecast.Solar", "its local times", "Energy-Charts"],
)
def test_a_saved_reply_is_an_input(tmp_path, text, step_s, values):
    (tmp_path / "reply").write_text(text)
    series = load_inputs([tmp_path / "reply"], open_plant("workshop"), complete=False).series
    assert (format_time(series.start_s), series.step_s) == ("2026-06-01T00:00:00Z", step_s)
    assert [list(each) for each in series.columns.values()] == [pytest.approx(values)]


def test_only_a_curve_of_blocks_repeats_its_prices():
    assert per_mwh(publication(auction(*HOUR, {1: 7, 3: 9}, curve="A01"))) == [7, None, 9]


def test_of_entsoes_auctions_the_main_one_is_taken():
    others = [
        auction(*HOUR, {1: 2}, more=tag(SEQUENCE, 2)),
        auction(*HOUR, {1: 3}, more=tag("contract_MarketAgreement.type", "A07")),
    ]
    main = auction(*HOUR, {1: 1}, more=tag(SEQUENCE, 1))
    assert per_mwh(publication(*others, main, *others)) == [1]
    with pytest.raises(InputError, match="no prices of the main"):
        per_mwh(publication(*others))


def test_quarter_hours_win_over_hours_and_an_area_is_chosen_by_name():
    quarters, hour = auction(*HOUR, {1: 1, 2: 2}), auction(*HOUR, {1: 5}, "PT60M")
    text = publication(quarters, hour, auction(*HOUR, {1: 9}, area="10Y1001A1001A82H"))
    assert (per_mwh(text, "se3"), per_mwh(text, "GER")) == ([1, 2, 2, 2], [9])
    with pytest.raises(InputError, match="several areas: DE-LU, SE3"):
        per_mwh(text)


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
BAD = {
    "entities": (f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a>&e9;</a>', "DOCTYPE"),
    "deep": ("<a>" * 300_000, "nested deeper"),
    "wide": (tag("a", "<b/>" * 250_000), "no known kind"),
    "cut off": (publication(auction(*HOUR, {1: 1}))[:-40], "not valid XML"),
    "position": (publication(auction(*HOUR, {10**12: 1})), "outside its period"),
    "centuries": (publication(auction("1900-01-01", "2200-01-01", {1: 1, 2: 2})), "not regular"),
    "other kind": (publication().replace("A44", "A25"), "other than prices"),
    "refusal": (acknowledgement("Unknown domain"), "not data: Unknown domain"),
    "no zone": (solar({"2026-06-01 05:00:00": 0}), "time=utc"),
    "sunless": (solar([]), "has no values"),
    "sunny centuries": (solar({"1900-01-01T00:00Z": 0, "2200-01-01T00:00Z": 1}), "not regular"),
    "solar error": ('{"result": null, "message": {"type": "error", "text": "Where?"}}', "Where?"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_reply_is_refused_within_bounded_memory(name):
    text, words = BAD[name]
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            read_reply(parse_document(text))
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.sampled_from(["", "0", "m/s", "PT0M", "PT5M", "2026-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["time", "A"]), inner)
    ),
    max_leaves=4,
)
REPLIES = {
    "Open-Meteo": open_meteo(hours=2, wind_speed_10m=1, shortwave_radiation=2).decode(),
    "Solcast": """{"forecasts":
    [{"pv_estimate": 1, "period_end": "2026-01-01T00:30:00Z", "period": "PT30M"}]}""",
    "Nord Pool": """{"currency": "EUR", "multiAreaEntries": [{"entryPerArea": {"A": 1},
    "deliveryStart": "2026-01-01T00:00Z", "deliveryEnd": "2026-01-01T01:00Z"}]}""",
    "ENTSO-E": publication(auction(*HOUR, {1: 1, 3: 2})),
    "Energy-Charts": '{"unix_seconds": [0, 900], "price": [1, 2], "unit": "EUR/MWh"}',
    "Forecast.Solar": solar({HOUR[0]: 0, HOUR[1]: 1}, latitude=1, longitude=2),
}


@pytest.mark.parametrize("service", REPLIES)
@given(path=st.lists(st.integers(0, 5), min_size=1, max_size=10), value=JSON)
def test_any_part_of_a_reply_may_be_anything(service, path, value):
    part = document = parse_document(REPLIES[service])
    for choice in path:
        if part and isinstance(part, dict | list):
            parent, keys = part, list(part if isinstance(part, dict) else range(len(part)))
            key = keys[choice % len(keys)]
            part = parent[key]
    parent[key] = value
    with suppress(InputError):
        assert len(read_reply(document).series) > 0
