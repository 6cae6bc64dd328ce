from firmware_runner.devices.probe import probe
from tests.modbus_wire import IMAGE, PROFILED, plant_of, wired


def report_of(wire, plant=None):
    lines, ok, _ = probe(plant or wire.plant, wire.rig.buses)
    return "\n".join(" ".join(line.split()) for line in lines), ok


def test_it_shows_addresses_and_raw_and_decoded_values_and_writes_nothing():
    with wired(text=PROFILED) as wire:
        text, ok = report_of(wire)
        assert ok, text
        assert "ok soc holding 843 0039 0.57" in text
        assert "ok state input 1200 0003 producing" in text
        assert "SunSpec models 1 at 40002, 103 at 40070, 123 at 40122" in text
        assert not any(device.writes for device in wire.rig.devices.values())


def test_it_hints_at_the_word_order_of_integers_and_floats():
    with wired() as wire:
        wire.rig.publish({**IMAGE, "sun.available_kw": 0.177})
        wire.rig.inject("swapped-words", "sun")
        wire.rig.inject("swapped-words", "cell-1")
        text, ok = report_of(wire)
    assert not ok
    assert 'hint: with word_order = "low-first" it reads 0.177' in text
    assert 'hint: with word_order = "low-first" it reads 3.5' in text
    assert text.endswith("Check: sun, cell-1.")


def test_it_hints_at_an_address_that_is_off_by_one_and_at_the_wrong_table():
    mistakes = """
        source.sun.modbus.points.available_kw.address = 11
        electrolyzer.cell.modbus.points.power_kw = { table = "holding", address = 21 }
    """
    with wired("electrolyzer.cell.modbus.points.power_kw.address = 21") as wire:
        text, ok = report_of(wire, plant_of(changes=mistakes))
    assert not ok
    assert "with address = 10 (many manuals count from 1) it reads 12" in text
    assert 'with table = "input" it reads 3.5' in text


def test_it_reports_a_silent_device_and_a_watchdog_that_is_off_and_goes_on():
    with wired(text=PROFILED) as wire:
        wire.rig.inject("silent", "roof")
        wire.rig.inject("watchdog", "el-2")
        text, ok = report_of(wire)
    assert not ok
    assert "BAD no reply within" in text
    assert text.endswith("Check: roof, el-2.")
