"""Backups, relays and warmth in the runner: the safe state, Modbus and restarts."""

import json

import pytest

from firmware_runner.forecasting.forecast import Persistence
from firmware_runner.records.disk import Disk
from firmware_runner.records.saved_state import SavedState
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Now
from firmware_runner.sensing.relays import Relays
from firmware_runner.sensing.stocks import Stocks, Watch
from h2pilot.plants import open_plant
from plant_model.network import State
from plant_model.plantfile import read_plant
from tests.firmware_runner.runner.test_degrading import Loop

NIGHT = {"roof.available_kw": 0.0, "essentials.load_kw": 1.0, "laundry.load_kw": 0.5}
NEARLY_EMPTY = ("battery.battery.initial_soc=0.12", "controller.strategy=rules")


@pytest.mark.parametrize(
    ("settings", "mode", "relay"),
    [(["safe_state.backup=keep"], State.GENERATING, 1), (["safe_state.loads=shed"], State.OFF, 0)],
)
def test_the_safe_state_keeps_or_drops_the_backup_and_the_loads(settings, mode, relay):
    loop = Loop("hut", *NEARLY_EMPTY, *settings)
    loop.run(20, **NIGHT)
    assert loop.commands["cell.mode"] == State.GENERATING
    assert loop.run(5, cut_off="battery", **NIGHT).basis == "safe state"
    assert (loop.commands["cell.mode"], loop.commands["laundry.relay"]) == (mode, relay)


def test_a_relay_is_opened_over_modbus_when_nothing_else_can_help(board):
    hut = board(*NEARLY_EMPTY, plant="hut")
    broken = {f"{unit}.state": float(State.FAULT) for unit in ("cell", "diesel")}
    hut.rig.publish(hut.image | NIGHT | {"battery.soc": 0.9})
    hut.start()
    hut.wait_for(lambda _: hut.rig.commands().get("laundry.relay") == 1)
    hut.rig.publish(hut.image | NIGHT | broken | {"battery.soc": 0.101})
    hut.wait_for(lambda _: hut.rig.commands()["laundry.relay"] == 0)
    assert "shed" in hut.do("status")


def test_probe_says_whether_the_meters_add_up(board):
    hut = board(plant="hut")
    hut.rig.publish(hut.image | NIGHT | {"battery.power_kw": -1.5})
    assert "The meters balance" in hut.do("probe")
    hut.rig.publish(hut.image | NIGHT | {"battery.power_kw": 1.5})
    assert "3 kW more drawn than supplied.\n      hint: they would if battery were rev" in hut.do(
        "probe"
    )


def remembered(example, folder):
    plant = open_plant(example)
    fleet, stocks, disk = Fleet(plant, 5), Stocks(plant), Disk(folder)
    return fleet.members[0], stocks, disk, SavedState(disk, fleet, Persistence(plant, 5), stocks)


def test_a_unit_cools_while_the_runner_is_away(tmp_path):
    member, _, disk, state = remembered("alkaline", tmp_path)
    member.warmth = 1.0
    state.save(Now(1.78e9, 0.0))
    disk.flush()
    member, _, _, state = remembered("alkaline", tmp_path)
    state.restore(Now(1.78e9 + 3600 * member.unit.warm_up.cools_in_h, 0.0))
    assert member.warmth == pytest.approx(0.3679, abs=1e-4)


def test_what_was_learnt_of_a_demand_outlasts_a_restart_in_a_file_of_format_1(tmp_path):
    _, stocks, disk, state = remembered("workshop", tmp_path)
    [name] = stocks.watches
    stocks.watches[name] = watch = Watch(0.7, 90_000.0, True)
    state.save(Now(1.78e9, 0.0))
    disk.flush()
    assert remembered("workshop", tmp_path)[1].watches == {name: watch}
    saved = json.loads((tmp_path / "state.json").read_text())
    assert saved["format"] == 1
    read_by_the_first_release = {"on", "run_s", "switched_ago_s", "starts_ago_s"}
    assert all(unit.keys() >= read_by_the_first_release for unit in saved["units"].values())


def relays_after_a_restart(folder, **keys):
    loads = {"ev": {"sheddable": True} | keys}
    plant = read_plant(
        {"format": 1, "pv": {"pv": {"rated_power_kw": 9}}, "load": loads}
        | {"electrolyzer": {"maker": {"rated_power_kw": 9}}}
    )
    relays, disk = Relays(plant), Disk(folder)
    state = SavedState(disk, Fleet(plant, 5), Persistence(plant, 5), Stocks(plant), relays.shed_kw)
    return relays, disk, state


@pytest.mark.parametrize(("reading_kw", "wanted_kw"), [(0.1, 20), (7, 7)])
def test_what_a_shed_load_last_took_outlasts_a_restart(tmp_path, reading_kw, wanted_kw):
    relays, disk, state = relays_after_a_restart(tmp_path)
    state.save(Now(1.78e9, 0.0))
    relays.wanted_kw({"load_kw": 20.0})
    relays.record([False])
    relays.wanted_kw({})  # a reading that is lost changes nothing
    state.save_if_due(Now(1.78e9 + 60, 60.0))
    disk.flush()
    assert relays_after_a_restart(tmp_path)[0].wanted_kw({"load_kw": reading_kw}) == [wanted_kw]


def test_without_saved_state_a_silent_load_is_taken_to_want_its_steady_power(tmp_path):
    relays, _, _ = relays_after_a_restart(tmp_path, load_kw=20)
    assert relays.wanted_kw({"load_kw": 0.0}) == [20]
    relays.record([True])
    assert relays.wanted_kw({"load_kw": 0.0}) == [0]
