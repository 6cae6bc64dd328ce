"""The rig's codec is its own, so that it can disagree with the runner's."""

import math
from itertools import product

import pytest

from benchmarks.endurance import built
from firmware_runner.board.bundle import open_bundle
from hil.modbus import RigServer, registers
from hil.scenarios import play, read_scenario
from plant_model.modbus import Check, Point
from tests.bundles import altered
from tests.modbus_wire import PROFILED, PROFILED_COMMANDS, PROFILED_IMAGE, plant_of, wired

ORDERS = ("high-first", "low-first")


@pytest.mark.parametrize("kind", ["u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "bool"])
def test_the_two_codecs_agree(kind):
    for words, bytes_, raw in product(ORDERS, ORDERS, (0, 1, 258, -2, 16909060, 1e30, -math.inf)):
        point = Point(address=0, type=kind, word_order=words, byte_order=bytes_)
        if math.isfinite(raw) or not point.is_float:
            assert registers.to_words(point, raw) == point.pack(raw)
            assert registers.from_words(point, point.pack(raw)) == point.raw(point.pack(raw))


def test_the_rig_calls_none_of_the_runners_codec(monkeypatch):
    with wired(text=PROFILED) as wire:
        wire.cycle(PROFILED_COMMANDS)
    for name in ("raw", "raws", "pack", "words", "decode", "encode", "to_raw", "count_size"):
        monkeypatch.delattr(Point, name)
    monkeypatch.delattr(Check, "failure")
    rig = RigServer(plant_of(PROFILED))
    rig.publish({}), rig.publish({**PROFILED_IMAGE, "el-1.state": 5})
    for device in wire.rig.devices.values():
        device.note_write("holding", range(65536))
    assert wire.rig.commands() == pytest.approx(PROFILED_COMMANDS)


def test_a_word_order_swapped_in_the_runners_codec_fails_a_shipped_scenario(tmp_path):
    def swapped(text):
        assert text.count('self.word_order == "high-first"') == 2
        return text.replace('self.word_order == "high-first"', 'self.word_order != "high-first"')

    bundle = built("offshore", tmp_path / "bundle")
    broken = altered(bundle, tmp_path / "broken", {"lib/plant_model/modbus/point.py": swapped})
    plant = open_bundle(bundle).plant
    for each, fails in ((bundle, False), (broken, True)):
        verdicts = dict(play(read_scenario("stop", plant), plant, each, "tcp").verdicts)
        assert bool(verdicts["a unit is running before the fault"]) == fails
