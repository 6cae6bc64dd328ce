"""What the first release stored opens whole. The files in `format_1/` never change."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from firmware_runner.board.bundle import open_bundle
from firmware_runner.forecasting.forecast import Persistence
from firmware_runner.records.disk import Disk
from firmware_runner.records.holds import Holds, read_holds
from firmware_runner.records.saved_state import SavedState
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Now
from firmware_runner.sensing.stocks import Stocks
from h2pilot.plants import open_plant
from hil.loop import Timing
from hil.over_modbus import ModbusPilot
from plant_model.devices.tank import Tank
from tests.bundles import h2pilot, h2pilot_json

STORED = Path(__file__).with_name("format_1")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def make_later(path):
    text = path.read_text().replace("format = 1", "format = 2", 1)
    path.write_text(text.replace('"format": 1', '"format": 2', 1))


def restored(folder):
    plant = open_plant(folder)
    fleet, persistence, disk = Fleet(plant, 5), Persistence(plant, 5), Disk(folder / "state")
    state = SavedState(disk, fleet, persistence, Stocks(plant))
    state.restore(now := Now(1_781_957_600.0, 1000.0))
    state.save(now)
    disk.flush()
    return fleet.members, persistence


def test_the_plant_file_means_what_it_meant(folder):
    plant = open_plant(folder, wired=True)
    assert [unit.full_output_kg_h for unit in plant.units] == pytest.approx([20 / 55, 10 / 55])
    assert [plant.links[unit.name].unit_id for unit in plant.units] == [10, 11]
    assert plant.links["cell-1"].watchdog_s == 60
    assert [source.rated_power_kw for source in plant.sources] == [60, 30]
    assert plant.all(Tank)[0].max_level_kg == pytest.approx(29.16, abs=0.01)
    monday_at_half_past_four_in_london_s = 1_782_747_000
    assert plant.exchanges[-1].conditions(monday_at_half_past_four_in_london_s, 0) == (0.32, 0)
    assert plant.outages_s == {"cell-2": [(1_803_974_400, 1_804_176_000)]}


def test_the_scenario_passes(folder):
    options = ["--scenario", folder / "scenario.toml", "--out", folder / "out"]
    assert h2pilot_json("hil", folder, *options)["passed"] == 1
    cycles = list(csv.DictReader((folder / "out/scenario.cycles.csv").read_text().splitlines()))
    assert (len(cycles), cycles[6]["basis"], cycles[6]["cell-1.state"]) == (14, "safe state", "2")


def test_the_bundle_opens_as_the_plant_that_it_was_built_from(folder):
    bundle = open_bundle(folder / "bundle")
    as_built = ["load.yard.modbus.pause_s=0"]  # the meter's shipped profile had no pause
    assert repr(bundle.plant) == repr(open_plant(folder, as_built))
    [planner] = bundle.solvers
    assert (planner.name, planner.inputs["step_h"], planner.outputs["mode"]) == ("planner", 24, 48)


def test_the_rig_tells_its_runner_nothing_that_it_does_not_know(folder):
    plant = open_bundle(folder / "bundle").plant
    pilot = ModbusPilot(plant, folder / "bundle", Timing(1.78e9, 0, 5, 5))
    pilot.state_folder = folder / "state"
    with pilot.server:
        command = pilot.command()
    rig = json.loads(command[command.index("--rig") + 1])
    assert {*rig} == {"buses", "cycle_s", "lockstep", "earliest_time_s", "perfect_forecast"}
    assert {key for bus in rig["buses"].values() for key in bus} == {
        *("host", "port", "rtu_over_tcp", "timeout_s"),
        *("serial_port", "baud", "parity", "stop_bits", "echo"),
    }


def test_the_runners_state_and_holds_are_restored(folder):
    (running, held), persistence = restored(folder)
    assert (running.was_on, running.run_s, list(running.starts_s)) == (True, 75, [896])
    assert (held.was_on, held.run_s, held.switched_s) == (False, 50, 946)
    assert persistence.history["load_kw"][146] == 3
    assert read_holds(folder / "state") == Holds(out_of_service=frozenset({"cell-2"}))


def test_the_history_replays(folder):
    summary = h2pilot_json("simulate", folder, "--input", folder / "state/history.csv")
    assert summary["energy_available_kwh"] == pytest.approx(80.9 * 90 / 3600)


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("plant.toml", "check ."),
        ("profile.toml", "check ."),
        ("scenario.toml", "hil . --scenario scenario.toml"),
        ("bundle/manifest.json", "flash bundle --rootfs ."),
    ],
)
def test_a_later_format_is_refused(folder, monkeypatch, file, command):
    monkeypatch.chdir(folder)
    (folder / "bundle/__main__.py").touch()
    make_later(folder / file)
    message = h2pilot(*command.split(), status=2)
    assert file in message
    assert "a later format needs a later h2pilot" in message


def test_a_later_runners_state_is_kept_and_its_holds_pause_control(folder, caplog):
    for name in ("state.json", "holds.json"):
        make_later(folder / "state" / name)
    later = (folder / "state/state.json").read_text()
    members, _ = restored(folder)
    assert members[0].run_s == 0
    assert "needs a later h2pilot" in caplog.text
    assert (folder / "state/state.later.json").read_text() == later
    assert json.loads((folder / "state/state.json").read_text())["format"] == 1
    assert read_holds(folder / "state").paused
