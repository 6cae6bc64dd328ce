"""The state folder's files, the log and the clocks."""

import json
import logging
import math
import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_runner.board import clock
from firmware_runner.board.bundle import open_bundle
from firmware_runner.forecasting.forecast import Persistence
from firmware_runner.records.disk import CappedFile, Disk
from firmware_runner.records.history import History
from firmware_runner.records.holds import HoldsWatcher, change_holds
from firmware_runner.records.logs import RunnerLog
from firmware_runner.records.saved_state import SavedState
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Now, Observer
from firmware_runner.sensing.stocks import Stocks
from h2pilot.plants import open_plant
from hil.scenarios.stage import Stage, steady_input
from plant_model.network import State
from plant_model.plain_csv import read_plain_csv
from tests.bundles import h2pilot_json

T0 = 1_800_000_000.0
PLANT = open_plant("workshop", ["electrolyzer.module.min_off_time_min=30"])


def runner_memory(folder):
    fleet, persistence, disk = Fleet(PLANT, 5), Persistence(PLANT, 5), Disk(folder)
    return SimpleNamespace(
        member=fleet.members[0],
        fleet=fleet,
        day=persistence.history["load_kw"],
        disk=disk,
        state=SavedState(disk, fleet, persistence, Stocks(PLANT)),
    )


def saved(folder):
    first = runner_memory(folder)
    first.member.record(Now(T0 - 900, 100), State.PRODUCING, 2.0)
    first.member.record(Now(T0 - 300, 700), State.OFF, 0.0)
    first.member.run_s, first.day[7] = 7200.0, 1.5
    first.state.save(Now(T0, 1000))
    first.disk.flush()
    return first


@pytest.mark.parametrize(("down_s", "rest_left_s"), [(600, 900), (-86400, 1500), (9999, 0)])
def test_a_restart_remembers_hours_rests_starts_and_the_last_day(tmp_path, down_s, rest_left_s):
    saved(tmp_path)
    second, now = runner_memory(tmp_path), Now(T0 + down_s, 5.0)
    second.state.restore(now)
    assert second.member.hold_s(now) == rest_left_s
    assert (second.member.run_s, len(second.member.starts_s), second.day[7]) == (7200, 1, 1.5)
    assert math.isnan(second.day[8])


def test_a_start_that_was_not_saved_is_counted(tmp_path):
    saved(tmp_path)
    second, now = runner_memory(tmp_path), Now(T0 + 30, 5.0)
    second.state.restore(now)
    second.fleet.observe(now, {"module-1.state": 1.0}, {})
    assert (second.member.mode, len(second.member.starts_s)) == (State.PRODUCING, 2)


def test_damaged_state_gives_a_warning_and_a_fresh_start(tmp_path, caplog):
    saved(tmp_path)
    whole = (tmp_path / "state.json").read_text()
    damaged = ["", whole[:99], "\0" * 99, "[]", whole.replace("7200.0", "NaN")]
    damaged.append(whole.replace('"format": 1', '"format": 0'))
    for text in [*damaged, whole.replace('"format": 1', '"format": 2')]:
        (tmp_path / "state.json").write_text(text)
        caplog.clear()
        again = runner_memory(tmp_path)
        again.state.restore(Now(T0, 0))
        assert "cannot be read" in caplog.text
        assert again.member.run_s == 0


def test_state_is_on_the_disk_before_it_replaces_the_old(tmp_path, monkeypatch):
    first, in_place = saved(tmp_path), []
    path = tmp_path / "state.json"
    monkeypatch.setattr(os, "fsync", lambda _: in_place.append(json.loads(path.read_text())))
    first.state.save(Now(T0 + 1, 1001))
    first.disk.flush()
    assert [each["time_s"] for each in in_place] == [T0]
    assert json.loads(path.read_text())["time_s"] == T0 + 1


def test_a_quiet_day_saves_96_times_and_a_busy_one_once_a_minute(tmp_path):
    for busy, expected in ((False, 96), (True, 1440)):
        memory, saves = runner_memory(tmp_path), []
        memory.disk.do = lambda what, job, saves=saves: saves.append(what)
        for steady_s in range(0, 86400, 20):
            memory.member.switched_s = steady_s * busy
            memory.state.save_if_due(Now(T0 + steady_s, steady_s))
        assert len(saves) == expected


def test_a_stalled_disk_holds_nobody_up(tmp_path):
    disk, stalled = Disk(tmp_path), threading.Event()
    for _ in range(500):
        disk.do("history", stalled.wait)
    assert "does not keep up" in disk.problems["history"]
    stalled.set()
    disk.flush()
    assert not disk.problems


@given(st.integers(0, 40), st.integers(0, 9))
def test_a_file_cut_anywhere_goes_on_in_whole_lines(tmp_path_factory, cut, zeros):
    path = tmp_path_factory.mktemp("cut") / "history.csv"
    path.write_bytes(b"time,x\n1,10\n2,20\n3,30\n"[:cut] + b"\0" * zeros)
    file = CappedFile(path, 1e6, 4, "time,x\n")
    last = file.last_line()
    file.append("4,40\n")
    head, *rows, end = path.read_text().splitlines()
    assert (head, end, last) == ("time,x", "4,40", "".join(rows[-1:]))
    assert rows == ["1,10", "2,20", "3,30"][: len(rows)]


def test_history_is_capped_and_each_file_replays_whatever_the_clock_does(tmp_path):
    plant, disk = open_plant("offshore", ["runner.history_mb=0.1"]), Disk(tmp_path)
    history, observer = History(plant, 30, disk), Observer(plant, 30)
    for cycle in range(8000):
        error_s = -600 * (cycle > 7000) - 9e6 * (cycle > 7500)
        image = {"turbine.available_kw": 100.0 * (cycle % 2), "floats.available_kw": 0.0}
        history.record(observer.observe(Now(T0 + 30 * cycle + error_s, 30 * cycle), image), image)
        if not cycle % 100:
            disk.flush()
    history.close()
    disk.flush()
    files = list(tmp_path.glob("history*.csv"))
    assert len(files) == 4
    assert sum(path.stat().st_size for path in files) <= 100_000
    for series in map(read_plain_csv, files):
        assert series.step_s == 60
        assert list(series.columns["available_kw"]).count(50) >= len(series) - 3


def test_simulate_replays_a_runners_history(tmp_path, offshore_bundle):
    plant = open_bundle(offshore_bundle).plant
    stage = Stage(plant, offshore_bundle, steady_input(plant), "tcp", 10.0)
    with stage.pilot:
        for _ in range(8):
            made_kg_h = stage.step().values["hydrogen_kg_h"]
            stage.time_s += 900 - plant.controller.cycle_s
        stage.pilot.stop_runner()
        history = stage.pilot.state_folder / "history.csv"
        assert "large-1.setpoint_kw" in history.read_text()
        summary = h2pilot_json("simulate", "offshore", "--input", history)
    assert summary["hydrogen_kg"] == pytest.approx(2 * made_kg_h, rel=1e-4)


def test_repeats_are_collapsed_and_the_log_is_capped(tmp_path, capsys):
    now = SimpleNamespace(s=0.0)
    disk = Disk(tmp_path)
    journal = RunnerLog(disk, to_file=True, steady_s=lambda: now.s)

    def say(text):
        journal.handle(logging.makeLogRecord({"name": "pymodbus", "msg": text}))

    for attempt in range(5000):
        say(f"no reply to request {attempt}")
    say("something else")
    now.s += 600
    journal.catch_up()
    disk.flush()
    lines = (tmp_path / "runner.log").read_text().splitlines()
    assert len(lines) == 7
    assert "4995 more like this" in lines[-1]
    for count in range(2500):
        now.s += 600
        say("x" * 1900)
        if not count % 50:
            disk.flush()
    disk.flush()
    assert 1e6 < sum(path.stat().st_size for path in tmp_path.glob("runner*.log")) <= 2e6


def test_a_librarys_lines_and_warnings_go_through_the_same_log(tmp_path):
    script = f"""
import logging, pathlib, warnings
from firmware_runner.records.disk import Disk
from firmware_runner.records.logs import RunnerLog
logging.basicConfig()
RunnerLog(disk := Disk(pathlib.Path({str(tmp_path)!r})), to_file=True).install()
for attempt in range(50):
    logging.getLogger("serial").error("read %d failed", attempt)
warnings.warn("deprecated")
disk.flush()
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert (said.count("failed"), said.count("Warning: deprecated")) == (5, 1)
    assert (tmp_path / "runner.log").read_text() == said


def test_unreadable_holds_pause_control_until_they_are_written_again(tmp_path):
    watcher = HoldsWatcher(tmp_path)
    assert not watcher.current().paused
    (tmp_path / "holds.json").write_text("")
    assert watcher.current().paused
    change_holds(tmp_path, lambda holds: holds._replace(paused=False))
    assert watcher.current() == (False, frozenset(), "")


def test_cycles_keep_their_spacing_when_the_clock_is_set_and_skip_when_late(monkeypatch):
    board = SimpleNamespace(steady_s=50.0, error_s=T0)

    def wait(seconds):
        board.steady_s += seconds

    fake = SimpleNamespace(
        monotonic=lambda: board.steady_s, time=lambda: board.steady_s + board.error_s
    )
    monkeypatch.setattr(clock, "time", fake)
    timer = clock.BoardClock(1.0, SimpleNamespace(asked=False, wait=wait))
    ticks, began_s = timer.ticks(lambda: math.inf), []
    for step_s, work_s in [(0, 0.1), (3600, 0.1), (-9e4, 0.1), (0, 3.2), (0, 0.1), (0, 0.1)]:
        next(ticks)
        began_s.append(board.steady_s - 50)
        board.error_s += step_s
        wait(work_s)
    assert began_s == pytest.approx([0, 1, 2, 3, 6.2, 7])
    assert timer.missed == 2


def test_a_clock_in_the_past_is_not_believed_until_it_is_set():
    for wrong_s in (0.0, T0 - 3600):
        time_of_day = clock.TimeOfDay(T0, earliest_s=T0 - 1e7)
        believed = [time_of_day.believed(Now(wrong_s + s, 7 + s)).time_s for s in (0, 5)]
        assert (believed, time_of_day.is_valid) == ([T0, T0 + 5], False)
        assert time_of_day.believed(Now(T0 + 999, 17)).time_s == T0 + 999
        assert time_of_day.is_valid
