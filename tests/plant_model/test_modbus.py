from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant_model.modbus import Link, Point
from plant_model.modbus.point import STATE_NAMES, UnknownValueError
from plant_model.network import State
from plant_model.schema import SettingError, read_table
from plant_model.wiring import require_points
from tests.modbus_wire import PROFILED, SMALL, plant_of

CELL = "electrolyzer.cell.modbus"
ORDERS = ("high-first", "low-first")


def point(**keys):
    return read_table(Point, {"address": 0, **keys})


def test_state_names_follow_the_codes():
    assert list(STATE_NAMES) == [state.name.lower() for state in State]


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ({"type": "i16", "scale": 0.1}, [0xFFFE], -0.2),
        ({"type": "u32"}, [0x0102, 0x0304], 0x01020304),
        ({"type": "u32", "word_order": "low-first"}, [0x0304, 0x0102], 0x01020304),
        ({"type": "u32", "byte_order": "low-first"}, [0x0201, 0x0403], 0x01020304),
        ({"type": "f32"}, [0x4366, 0x3333], 230.2),
        ({"type": "f64"}, [0x3FF8, 0, 0, 0], 1.5),
        ({"type": "bool"}, [0xFF00], 1),
        ({"scale": 0.1, "offset": -40}, [650], 25),
        ({"scale_factor": 1}, [1234, 0xFFFE], 12.34),
        ({"type": "i16", "plus": [1, 2]}, [5, 0xFFFF, 3], 7),
        ({"times": 1}, [48, 50], 2400),
        ({"states": {"fault": [7, 9]}}, [9], State.FAULT),
        ({"states": {"off": 1}, "other_codes": "fault"}, [9], State.FAULT),
    ],
)
def test_known_registers_give_known_values(keys, words, value):
    assert point(**keys).decode(dict(enumerate(words))) == pytest.approx(value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "f32"}, [0x7FC0, 0]),
        ({"type": "f32"}, [0x7F80, 0]),
        ({"type": "f32", "sentinels": [-999.9]}, [0xC479, 0xF99A]),
        ({"type": "i16", "sentinels": [0x8000]}, [0x8000]),
        ({"type": "i16", "sentinels": [-32768]}, [0x8000]),
        ({"scale_factor": 1}, [1, 0x8000]),
        ({"states": {"off": 1}}, [9]),
    ],
)
def test_registers_without_a_value_are_unknown(keys, words):
    with pytest.raises(UnknownValueError):
        point(**keys).decode(dict(enumerate(words)))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_command_comes_back_or_saturates_and_never_wraps(value):
    for kind, words, bytes_ in product(("u16", "i16", "u32", "i32", "i64", "f32"), ORDERS, ORDERS):
        declared = point(type=kind, word_order=words, byte_order=bytes_, scale=0.5)
        low, high = (limit / 2 for limit in declared.raw_range)
        back = declared.decode(dict(enumerate(declared.encode(value, {}))))
        assert back == pytest.approx(min(max(value, low), high), abs=0.25, rel=1e-6)


@given(st.lists(st.integers(0, 600), min_size=1), st.integers(4, 125), st.integers(0, 200))
def test_blocks_cover_each_point_whole_within_the_limit(addresses, max_registers, max_gap):
    points = [point(address=address, type="f32") for address in addresses]
    link = Link(bus="", unit_id=1, points={}, max_registers=max_registers, max_gap=max_gap)
    blocks = link.blocks(points)
    assert all(any(block.covers(each) for block in blocks) for each in points)
    assert all(len(block.span) <= max_registers for block in blocks)
    used = {address for each in points for address in each.span}
    assert max_gap or {address for block in blocks for address in block.span} == used


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (f'{CELL}.bus = "plnat"', "Did you mean 'plant'"),
        (f'{CELL}.bus = ["plant"]', "too few buses"),
        (f'{CELL}.bus = ["plant", "plant"]', "as cell-1.mode does"),
        (f"{CELL}.unit_id = 255", "past 255"),
        (f"{CELL}.address_step = 2", "as cell-1.setpoint_kw does"),
        (f"{CELL}.address_step = 65535", "runs past 65535"),
        (f"{CELL}.points.setpoint.address = 9", "Did you mean 'setpoint_kw'"),
        (f"{CELL}.points.mode.address = 2", "writes holding 2"),
        (f'{CELL}.points.mode.table = "input"', "read-only"),
        (f"{CELL}.heartbeat.address = 0", "writes holding 0"),
        (f"{CELL}.points.state.states.runing = 1", "is not a state"),
        (f"{CELL}.points.state.states = {{ off = 1, fault = 1 }}", "shares the code 1"),
        (f"{CELL}.points.power_kw.states.off = 1", "only to state and mode"),
        (f"{CELL}.points.power_kw.stored = true", "only to commands"),
        (f"{CELL}.points.power_kw.scale = 0", "size of one count"),
        (f"{CELL}.points.power_kw.scale_factor = 400", "one request cannot read"),
        (f'{CELL}.points.power_kw.table = "coil"', "single bit"),
        (f'{CELL}.points.power_kw.share_of = "rated_power"', "'rated_power_kw'"),
        (f"{CELL}.points.state.sentinels = [70000]", "does not fit"),
        (f"{CELL} = {{ refresh_s = 5, points.mode.stored = true }}", "cannot be refreshed"),
        (f"{CELL}.watchdog.address = 5", "time that it should show"),
        (f"{CELL}.checks.id.address = 5", "either equals or text"),
        (f"{CELL}.sleeps = true", "only to sources"),
        (f"{CELL}.write_function = 15", "cannot be 15"),
        (f"{CELL}.points.power_kw.release = 0", "only to commands"),
        (f"{CELL}.heartbeat = {{ address = 9, release = 0 }}", "only to commands"),
        (f"{CELL}.points.mode.release = -1", "does not fit"),
        (f"{CELL}.points.state.layouts = [{{ address = 1, model = 1 }}]", "all layouts"),
        (f"{CELL}.points.mode.layouts = [{{ address = 7, plus = [8] }}]", "cannot be a sum"),
        (
            f"{CELL}.constants.on = {{ address = 9, value = 1, repeat = true, stored = true }}",
            "wear",
        ),
        (f"{CELL}.unit_id = 0\nbus.plant.rtu_over_tcp = true", "from 1 to 247"),
        ('bus.plant.serial_port = "line"', "both a host and a serial_port"),
        ('bus.plant.host = "127.0.0.1:502"', "address alone"),
        ('bus.twin = { host = "127.0.0.1", timeout_s = 2 }', "other settings"),
    ],
)
def test_a_wrong_link_is_refused_with_its_cause(changes, words):
    with pytest.raises(SettingError) as raised:
        plant_of(changes=changes)
    assert words in f"{raised.value.cause} {raised.value.remedy}"


def test_control_needs_certain_points():
    require_points(plant_of())
    require_points(plant_of(PROFILED))
    for plant, words in (
        (plant_of(SMALL.replace("points.mode", "# ")), "no point for mode"),
        (plant_of(changes="battery.b = { capacity_kwh = 1, rated_power_kw = 1 }"), "for soc"),
        (plant_of(PROFILED, "electrolyzer.el.standby_power_kw = 0.1"), "no code for 'standby'"),
    ):
        with pytest.raises(SettingError, match=words):
            require_points(plant)
