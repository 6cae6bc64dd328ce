"""Kills, stalls and damaged files, with a bundle's own runner."""

import json
import signal
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from benchmarks.endurance import built
from firmware_runner.board.bundle import open_bundle
from firmware_runner.parts import Options, Parts
from firmware_runner.records.logs import RunnerLog
from firmware_runner.run import _cycle
from firmware_runner.sensing.observation import Now
from hil.modbus import RigServer
from hil.scenarios.stage import Stage, steady_input
from hil.simulation import SimulatedPlant

SETTINGS = ["controller.strategy=rules", "electrolyzer.large.min_off_time_min=1"]
SETTINGS += ["electrolyzer.large.modbus.watchdog_s=30"]


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return built("offshore", tmp_path_factory.mktemp("rests") / "bundle", SETTINGS)


@pytest.fixture
def stage(bundle):
    plant = open_bundle(bundle).plant
    stage = Stage(plant, bundle, steady_input(plant), "tcp", 10.0)
    with stage.pilot:
        yield stage


def run(stage, cycles, power=1.0):
    stage._series.factors["available_kw"] = power
    return [stage.step() for _ in range(cycles)]


@pytest.mark.parametrize(
    ("ending", "disk_is_full"), [("runner-killed", False), ("runner-updated", True)]
)
def test_a_rest_that_was_never_saved_is_taken_in_full(stage, ending, disk_is_full):
    run(stage, 2, power=0.0)
    stage.set_fault("disk-full", "", None, disk_is_full)
    assert run(stage, 3)[-1].values["large-1.power_kw"] > 0
    assert run(stage, 2, power=0.0)[-1].values["units_on"] == 0
    for on in (True, False):
        stage.set_fault(ending, "", None, on)
    moments = run(stage, 16)
    assert rests_cut(moments) == []
    assert moments[-1].values["large-1.power_kw"] > 0


def rests_cut(moments):
    return [text for each in moments for text in each.broken if "rest" in text]


def test_a_rest_is_not_counted_from_a_stop_that_was_never_heard(stage):
    run(stage, 5)
    stage.pilot.server.inject("dropped", "large-1")
    stage.set_fault("out-of-service", "large-1", None, True)
    run(stage, 2)
    stage.set_fault("out-of-service", "large-1", None, False)
    assert run(stage, 8)[-1].values["large-1.power_kw"] == 0
    stage.pilot.server.clear()
    moments = run(stage, 16)
    assert rests_cut(moments) == []
    assert moments[-1].values["large-1.power_kw"] > 0


def test_a_unit_that_hears_again_just_as_its_watchdog_stops_it_is_not_restarted(stage):
    run(stage, 5)
    stage.pilot.server.inject("ignored-writes", "large-1")
    assert any(run(stage, 1)[0].values["large-1.power_kw"] == 0 for _ in range(10))
    stage.pilot.server.clear()
    assert rests_cut(run(stage, 16)) == []


def test_after_a_clean_stop_a_unit_that_has_rested_starts_at_once(stage):
    run(stage, 2, power=0.0)
    for on in (True, False):
        stage.set_fault("runner-stopped", "", None, on)
    assert run(stage, 2)[-1].values["large-1.power_kw"] > 0


def test_a_damaged_state_is_set_aside_and_the_one_before_is_used(stage):
    run(stage, 200)
    stage.set_fault("runner-updated", "", None, True)
    path = stage.pilot.state_folder / "state.json"
    path.write_text(damaged := path.read_text()[:50])
    stage.set_fault("runner-updated", "", None, False)
    assert any("The one before it is used" in alarm for alarm in run(stage, 2)[-1].report.alarms)
    assert path.with_name("state.damaged.json").read_text() == damaged
    assert json.loads(path.read_text())["units"]["large-1"]["run_s"] >= 900


@pytest.mark.parametrize("stalls_in", ["read", "cycle"])
def test_readings_from_before_a_stall_are_not_acted_on(bundle, tmp_path, monkeypatch, stalls_in):
    with ExitStack() as held:
        plant = open_bundle(bundle).plant
        rig = held.enter_context(RigServer(plant))
        series = steady_input(plant)
        rig.publish(SimulatedPlant(plant, series, 5, 0).measure(series.start_s))
        opened = open_bundle(bundle)
        opened = replace(opened, plant=replace(opened.plant, bus=rig.buses))
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        monkeypatch.setattr(RunnerLog, "install", lambda _: None)
        parts, steady_s = Parts(opened, Options(tmp_path), held), [0.0]
        monkeypatch.setattr(parts.clock, "steady_s", lambda: steady_s[0])
        owner = parts if stalls_in == "read" else parts.controller
        step = getattr(owner, stalls_in)
        with monkeypatch.context() as patch:
            patch.setattr(owner, stalls_in, lambda *a: (step(*a), steady_s.insert(0, 30.0))[0])
            _cycle(parts, Now(time.time(), 0.0), patient=False)
        assert not any(code for key, code in rig.commands().items() if key.endswith(".mode"))
        _cycle(parts, Now(time.time(), 30.0), patient=False)
        assert any(code for key, code in rig.commands().items() if key.endswith(".mode"))
