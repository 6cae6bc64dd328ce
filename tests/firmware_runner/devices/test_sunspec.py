"""The SunSpec profiles, against devices laid out from sunspec/models."""

import pytest

from firmware_runner.devices.probe import probe
from tests.firmware_runner.devices.stand_ins import NO_REPLY, SunSpec, bench, words

SITE = "site = { latitude_deg = 52, longitude_deg = 0 }\n"
NOON_S = 1_781_956_800.0  # 2026-06-20T12:00Z
HOUR_S = 3600
MINUS_1, MINUS_2 = 0xFFFF, 0xFFFE

INTEGER = {103: (50, {14: [1234, 1]})}
FLOAT = {113: (60, {22: words("f", 12340)})}
DER = {701: (153, {10: 1234, 116: 1})}
CONTROLS = {123: (24, {23: MINUS_2})}
DER_CONTROLS = {704: (65, {54: MINUS_1})}
LIMIT, REVERT_TIME, ENABLED = 5, 7, 9  # in model 123


def link(profile):
    return f'modbus = {{ bus = "line", unit_id = 126, profile = "{profile}" }}\n'


def roof(profile="sunspec"):
    return f"[pv.roof]\nrated_power_kw = 20\n{link(profile)}"


def grid(profile="sunspec"):
    limits = "max_import_kw = 9\nmax_export_kw = 9\nimport_price_per_kwh = 0.1"
    return f"[grid.grid]\n{limits}\n{link(profile)}"


def battery(profile="sunspec"):
    return f"[battery.b]\ncapacity_kwh = 10\nrated_power_kw = 5\n{link(profile)}"


def test_the_settings_in_an_inverters_flash_are_written_only_if_they_read_otherwise():
    inverter = SunSpec(INTEGER | CONTROLS)
    start = inverter.at[123]
    with bench(roof(), {126: inverter}) as on:
        for cycle in range(40):
            on.cycle({"roof.limit_kw": 20.0 - cycle % 7})
        assert len(inverter.written(start + LIMIT)) == 40
        assert inverter.written(start + REVERT_TIME) == [[60]]
        assert inverter.written(start + ENABLED) == [[1]]
        inverter.put({start + ENABLED: 0})  # its limit lapsed
        on.cycle({"roof.limit_kw": 20.0})
        assert (inverter.written(start + ENABLED), on.io.problems) == ([[1], [1]], {})
    with bench(roof(), {126: inverter}) as restarted:
        restarted.cycle({"roof.limit_kw": 20.0})
    assert len(inverter.written(start + ENABLED)) == 2


def test_a_setting_that_is_never_kept_stays_within_the_budget():
    inverter = SunSpec(INTEGER | CONTROLS)
    address = inverter.at[123] + REVERT_TIME
    inverter.after_write = lambda _: inverter.put({address: 0})
    with bench(roof(), {126: inverter}) as on:
        for cycle in range(144):
            on.cycle({"roof.limit_kw": 20.0 - cycle % 7}, after_s=600)
        assert len(inverter.written(address)) <= 48
        assert "roof.revert_time" in on.io.problems


def test_a_spent_budget_does_not_keep_a_lower_limit_from_being_enabled():
    inverter = SunSpec(INTEGER | CONTROLS)
    address = inverter.at[123] + ENABLED
    with bench(roof(), {126: inverter}) as on:
        for _ in range(30):
            on.cycle({"roof.limit_kw": 20.0}), on.cycle()
            inverter.put({address: 0})
        on.cycle({"roof.limit_kw": 20.0})
        assert inverter.holding[address] == 0
        on.cycle({"roof.limit_kw": 5.0})
        assert inverter.holding[address] == 1


def test_a_fronius_is_enabled_again_after_each_limit():
    inverter = SunSpec(FLOAT | CONTROLS)
    with bench(roof("sunspec-fronius"), {126: inverter}) as on:
        on.cycle({"roof.limit_kw": 20.0})
        inverter.writes.clear()
        on.cycle({"roof.limit_kw": 5.0})
    assert inverter.writes == [
        (inverter.at[123] + LIMIT, [2500]),
        (inverter.at[123] + ENABLED, [1]),
    ]


@pytest.mark.parametrize(
    ("models", "control", "written"),
    [
        (INTEGER | CONTROLS, 123, {5: [2500], 7: [60], 9: [1]}),
        (FLOAT | CONTROLS, 123, {5: [2500], 7: [60], 9: [1]}),
        (DER | DER_CONTROLS, 704, {15: [250], 18: [0, 60], 14: [1]}),
        (INTEGER | CONTROLS | DER | DER_CONTROLS, 123, {5: [2500], 7: [60], 9: [1]}),
    ],
)
def test_an_inverter_is_read_and_limited_in_each_layout(models, control, written):
    inverter = SunSpec(models)
    with bench(roof(), {126: inverter}) as on:
        assert on.cycle({"roof.limit_kw": 5.0}) == pytest.approx({"roof.power_kw": 12.34})
        assert not on.io.problems
    assert {at - inverter.at[control]: values for at, values in inverter.writes} == written


def test_an_inverter_without_a_control_model_is_read_with_a_warning():
    inverter = SunSpec(INTEGER | {203: (105, {})})
    with bench(roof(), {126: inverter}) as on:
        assert on.cycle({"roof.limit_kw": 5.0}) == pytest.approx({"roof.power_kw": 12.34})
        assert "no SunSpec model 123 or 704 (it has 1, 103, 203)" in on.io.problems["roof.limit_kw"]
        on.io.close()
        lines, ok, _ = probe(on.plant)
    assert not ok
    assert "points.limit_kw = false" in "".join(lines)
    assert not inverter.writes


@pytest.mark.parametrize(
    ("profile", "models", "power_kw"),
    [
        ("sunspec", {203: (105, {18: 1500})}, 1.5),
        ("sunspec", {213: (124, {28: words("f", 1500)})}, 1.5),
        ("sunspec", {211: (124, {28: words("f", 32768)})}, 32.768),
        ("sunspec-solaredge", INTEGER | {203: (105, {18: 1500})}, -1.5),
    ],
)
def test_a_meter_is_read_in_each_layout_and_with_its_makers_sign(profile, models, power_kw):
    with bench(grid(profile), {126: SunSpec(models)}) as on:
        assert (on.cycle(), on.io.problems) == (pytest.approx({"grid.power_kw": power_kw}), {})


@pytest.mark.parametrize(
    "models",
    [
        {802: (62, {11: 570, 56: MINUS_1})},
        {713: (7, {4: 570, 8: MINUS_1})},
        {124: (24, {8: 5700, 22: MINUS_2})},
    ],
)
def test_a_batterys_charge_is_read_in_each_layout(models):
    with bench(battery(), {126: SunSpec(models)}) as on:
        assert on.cycle()["b.soc"] == pytest.approx(0.57)


@pytest.mark.parametrize(
    ("inputs", "power_kw"),
    [
        ((88, {21: 3000, 41: 2000, 81: 7340}), 5),
        ((48, {21: 0xFFFF, 41: 2000}), 2),
        ((28, {21: 3000}), 3),
    ],
)
def test_a_hybrids_sun_is_the_sum_of_those_inputs_that_have_a_value(inputs, power_kw):
    storage = {124: (24, {8: 57, 11: 3})}  # a third register past a model 160 with one input
    inverter = SunSpec(INTEGER | {160: inputs} | storage)
    with bench(
        roof("sunspec-hybrid") + battery("sunspec-hybrid"), {126: inverter}, "timeout_s=5"
    ) as on:
        expected = {"roof.power_kw": power_kw, "b.soc": 0.57}
        assert (on.cycle(), on.io.problems) == (pytest.approx(expected), {})


def test_a_point_that_the_plant_file_places_has_no_other_layout():
    own = "[pv.roof]\nrated_power_kw = 20\n" + link("sunspec").replace(
        " }", ", points.power_kw.model = 101 }"
    )
    with bench(own, {126: SunSpec(FLOAT | CONTROLS)}) as on:
        assert on.cycle() == {}
        assert "no SunSpec model 101 (" in on.io.problems["roof.power_kw"]


def fall_silent(inverter):
    inverter.refusal = lambda function, address: NO_REPLY


def test_an_inverter_that_is_silent_offers_nothing_and_is_an_alarm_only_by_day():
    inverter = SunSpec(INTEGER | CONTROLS)
    fall_silent(inverter)
    with bench(SITE + roof(), {126: inverter}) as on:
        on.time_s = NOON_S - 12 * HOUR_S
        for _ in range(4):
            assert (on.cycle({"roof.limit_kw": 20.0}), on.io.problems) == ({"roof.power_kw": 0}, {})
        on.time_s = NOON_S
        assert on.cycle(after_s=HOUR_S) == {"roof.power_kw": 0}
        assert "no reply" in on.io.problems["roof"]
        inverter.refusal = lambda function, address: 0
        assert on.cycle({"roof.limit_kw": 5.0}, HOUR_S) == pytest.approx({"roof.power_kw": 12.34})
        assert (inverter.holding[inverter.at[123] + LIMIT], on.io.problems) == (2500, {})


@pytest.mark.parametrize(("last_w", "silent_h", "alarm"), [(40, 16, 0), (40, 25, 1), (9000, 1, 1)])
def test_without_a_site_it_must_have_faded_and_be_back_within_a_day(last_w, silent_h, alarm):
    inverter = SunSpec({103: (50, {14: last_w})} | CONTROLS)
    with bench(roof(), {126: inverter}) as on:
        on.cycle()
        fall_silent(inverter)
        assert on.cycle(after_s=silent_h * HOUR_S) == {"roof.power_kw": 0}
        assert len(on.io.problems) == alarm


def test_a_limit_of_zero_needs_no_scale_factor():
    inverter = SunSpec(INTEGER | CONTROLS)
    address = inverter.at[123] + LIMIT
    with bench(roof(), {126: inverter}) as on:
        on.cycle({"roof.limit_kw": 20.0})
        inverter.refusal = lambda function, at: 6 * ((function, at) == (3, address))
        on.cycle({"roof.limit_kw": 0.0})
    assert inverter.written(address) == [[10000], [0]]
