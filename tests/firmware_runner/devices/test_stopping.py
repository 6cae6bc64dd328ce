"""Nothing stands in the way of stopping or turning down, or of feeding a watchdog."""

import struct

import pytest

from plant_model.network import State
from tests.firmware_runner.devices.stand_ins import StandIn, bench

MODE, SETPOINT, HEARTBEAT, ENABLE = 0, 1, 2, 3
BUSY = 6


def plc():
    return StandIn({0: [0, 0, 0, 0]}, {0: 0})


def cell(keys="", setpoint="", mode=""):
    return f"""
        [electrolyzer.cell.modbus]
        bus = "line"
        unit_id = 1
        points.state = {{ table = "input", address = 0 }}
        points.mode = {{ address = {MODE} {mode} }}
        points.setpoint_kw = {{ address = {SETPOINT}, scale = 0.001 {setpoint} }}
        {keys}
    """


def run_at(power_kw):
    return {"cell.mode": float(power_kw > 0), "cell.setpoint_kw": power_kw}


STORED = ", stored = true, writes_per_day = 8"


def spend(on, commands):
    for each in commands:
        on.cycle(each)
    assert "flash is spared" in str(on.io.problems)


def test_a_spent_budget_holds_back_a_rise_but_no_turning_down():
    with bench(cell(setpoint=STORED), {1: (unit := plc())}) as on:
        spend(on, map(run_at, (4.0, 4.1, 4.2, 4.3, 4.4)))
        for power_kw, held_w in ((3.0, 3000), (4.0, 3000), (2.9, 2900), (0.0, 0)):
            on.cycle(run_at(power_kw))
            assert unit.holding[SETPOINT] == held_w


def test_a_slow_descent_is_never_exceeded_and_yet_takes_few_writes():
    with bench(cell(setpoint=STORED), {1: (unit := plc())}) as on:
        for power_w in range(5000, 1000, -40):
            on.cycle(run_at(power_w / 1000))
            assert 1000 <= unit.holding[SETPOINT] <= power_w  # its least load is 1 kW
    assert len(unit.written(SETPOINT)) <= 4 + 4 + 3  # its burst, its loans, and the halvings


def test_a_spent_budget_does_not_hold_back_standby():
    with bench(cell(mode=STORED), {1: (unit := plc())}) as on:
        spend(on, ({"cell.mode": mode} for mode in (1, 2, 1, 3, 1)))
        on.cycle({"cell.mode": State.STANDBY})
    assert unit.holding[MODE] == State.STANDBY


def test_a_battery_that_may_not_be_reversed_is_at_least_brought_to_rest():
    battery = f"""
        [battery.b]
        capacity_kwh = 10
        rated_power_kw = 5
        [battery.b.modbus]
        bus = "line"
        unit_id = 1
        points.setpoint_kw = {{ address = 0, type = "i16", scale = 0.001 {STORED} }}
    """
    with bench(battery, {1: (unit := plc())}) as on:
        spend(on, ({"b.setpoint_kw": -power_kw} for power_kw in (1, 2, 3, 4, 5)))
        assert unit.holding[0] == int.from_bytes(struct.pack(">h", -4000))
        on.cycle({"b.setpoint_kw": 5.0})
    assert unit.holding[0] == 0


def test_refused_writes_cost_nothing_of_the_budget():
    with bench(cell(setpoint=STORED), {1: (unit := plc())}) as on:
        unit.refusal = lambda function, address: BUSY * (function == 6)
        for _ in range(10):
            on.cycle(run_at(4.0))
        unit.refusal = lambda function, address: 0
        on.cycle(run_at(4.0))
    assert (unit.holding[MODE], unit.holding[SETPOINT]) == (1, 4000)


@pytest.mark.parametrize("refused", [MODE, SETPOINT, HEARTBEAT])
def test_one_refused_write_holds_up_no_other_part_of_a_stop(refused):
    with bench(cell(f"heartbeat.address = {HEARTBEAT}"), {1: (unit := plc())}) as on:
        on.cycle(run_at(4.0))
        unit.refusal = lambda function, address: 3 * ((function, address) == (6, refused))
        on.cycle(run_at(0.0))
        assert [at for at in (MODE, SETPOINT) if unit.holding[at] and at != refused] == []
        unit.refusal = lambda function, address: 0
        on.cycle(run_at(0.0))
        assert (unit.holding[MODE], unit.holding[SETPOINT], on.io.problems) == (0, 0, {})


def test_a_unit_that_refuses_its_stop_is_left_to_its_watchdog():
    with bench(
        cell(f"heartbeat.address = {HEARTBEAT}\nwatchdog_s = 20"), {1: (unit := plc())}
    ) as on:
        on.cycle(run_at(4.0))
        unit.refusal = lambda function, address: 3 * ((function, address) == (6, MODE))
        on.cycle(run_at(4.0))
        for _ in range(3):
            on.cycle(run_at(0.0))
    assert unit.written(HEARTBEAT) == [[1], [2]]


@pytest.mark.parametrize("kind", ["u16", "bool"])
@pytest.mark.parametrize("refusals", [1, 2, 5])
def test_a_refused_heartbeat_is_tried_again_within_its_watchdog(kind, refusals):
    keys = f'heartbeat = {{ address = {HEARTBEAT}, type = "{kind}" }}\nwatchdog_s = 10'
    with bench(f"controller.cycle_s = 60\n{cell(keys)}", {1: (unit := plc())}) as on:
        on.cycle(run_at(4.0))
        began_s, first, busy = on.now_s, unit.holding[HEARTBEAT], iter([BUSY] * refusals)
        unit.refusal = lambda function, address: next(busy, 0) if address == HEARTBEAT else 0
        wait_s = on.io.refresh()
        while unit.holding[HEARTBEAT] == first:
            on.now_s += wait_s + 1e-6
            assert on.now_s - began_s < 10
            wait_s = on.io.refresh()


def test_a_device_that_takes_only_function_16_gets_it():
    unit = plc()
    unit.refusal = lambda function, address: int(function == 6)
    with bench(cell(), {1: unit}) as on:
        on.cycle(run_at(4.0))
        assert "illegal function" in on.io.problems["cell.setpoint_kw"]
    with bench(cell("write_function = 16"), {1: unit}) as on:
        on.cycle(run_at(4.0))
        assert (unit.holding[MODE], unit.holding[SETPOINT], on.io.problems) == (1, 4000, {})


def test_a_constant_that_cannot_be_read_is_written_once_and_spoils_no_other_read():
    unit = plc()
    unit.refusal = lambda function, address: 2 * ((function, address) == (3, ENABLE))
    keys = f"constants.on = {{ address = {ENABLE}, value = 1 }}\npoints.power_kw.address = 2"
    with bench(cell(keys), {1: unit}) as on:
        for _ in range(3):
            assert on.cycle(run_at(4.0)).keys() == {"cell.state", "cell.power_kw"}
        assert (unit.written(ENABLE), on.io.problems) == ([[1]], {})
