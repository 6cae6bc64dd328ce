"""The board's commands, as an operator and systemd use them."""

import signal
import socket
import time

import pytest

from benchmarks.endurance import peak_memory_mb
from plant_model.plain_csv import write_plain_csv
from plant_model.series import Series


def test_systemd_hears_of_readiness_once_and_of_every_cycle(board, tmp_path_factory):
    on = board()
    assert "no runner is using" in on.do("status", status=1)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address := str(tmp_path_factory.mktemp("n") / "s"))
        manager.settimeout(30)
        runner = on.start(env={"NOTIFY_SOCKET": address})
        messages = [manager.recv(999).decode().split("\n") for _ in range(3)]
    assert ["READY=1" in each for each in messages] == [True, False, False]
    assert all("WATCHDOG=1" in each for each in messages)
    status = on.do("status", "--json")
    assert (status["bundle"], status["pid"]) == (str(on.bundle.resolve()), runner.pid)
    assert "Following the economic plan" in on.do("status")


def test_a_stop_stops_the_units_and_a_hand_over_does_not(board):
    on = board()
    for ending, running in ((signal.SIGUSR1, True), (signal.SIGTERM, False)):
        runner = on.start()
        on.image |= {key.replace("mode", "state"): x for key, x in on.rig.commands().items()}
        on.rig.publish(on.image)
        runner.send_signal(ending)
        assert runner.wait(30) == 0
        assert any(on.modes()) == running
    assert "Stopping every unit" in (on.state / "runner.log").read_text()


def test_a_second_runner_is_refused_whatever_its_folder(board, tmp_path):
    on = board()
    assert "Every point was read" in on.do("probe")
    on.start()
    assert "in use by another runner" in on.do("run", status=2)
    assert "another h2pilot" in on.do("run", "--state", tmp_path / "other", status=2)
    assert "another h2pilot" in on.do("probe", status=2)
    assert "Give its --state" in on.do("pause", "--state", tmp_path / "other", status=2)
    assert not (tmp_path / "other/holds.json").exists()
    assert any(on.modes())


def test_a_dry_run_writes_nothing_and_logs_what_it_would(board):
    on = board()
    runner = on.start("--dry-run")
    assert on.wait_for(lambda status: status["cycles"] > 3)["dry_run"]
    runner.terminate()
    assert "Would write to large-1: mode producing" in runner.communicate()[1]
    assert not any(device.writes for device in on.rig.devices.values())
    assert not on.state.exists()


def test_an_operator_pauses_and_takes_units_out_without_a_restart(board):
    on = board()
    assert "not confirmed" in on.do("pause", "small", status=1)
    on.start()
    assert on.modes() == [1, 1, 0]
    assert "Out of service: large-1, large-2, small" in on.do("pause", "large")
    assert not any(on.modes())
    assert "Did you mean 'small'" in on.do("resume", "smal", status=2)
    assert "Control is paused" in on.do("pause")
    on.do("resume", "large", "small")
    assert not any(on.modes())
    assert "not paused. Out of service: none" in on.do("resume")
    on.wait_for(lambda status: any(on.modes()) and "large-1 is in service" in str(status["log"]))


def test_the_status_gives_each_forecasts_coverage(board, tmp_path):
    path = tmp_path / "wind.csv"
    write_plain_csv(path, Series(round(time.time()) - 3600, 3600, {"available_kw": [3000.0] * 7}))
    on = board(f"forecast.wind={{file='{path}'}}", "forecast.sea={file='absent.csv'}")
    on.start()
    status = on.wait_for(lambda status: status["forecast_h"]["wind"])
    assert status["forecast_h"] == {"wind": pytest.approx(6, abs=0.5), "sea": 0}
    assert "Forecast sea: 0.0 h ahead" in on.do("status")
    assert max(peak_memory_mb(status["pid"])) < 40  # although fetching has loaded TLS


def test_an_unusable_state_folder_and_a_taken_port_do_not_stop_control(board, tmp_path):
    on = board()
    (tmp_path / "file").touch()
    on.state = tmp_path / "file" / "state"  # which not even root can write to
    with socket.create_server(("127.0.0.1", 0)) as other:
        on.start("--page", str(other.getsockname()[1]))
    wanted = {"state file", "log file", "page"}
    on.wait_for(lambda status: wanted <= {alarm["subject"] for alarm in status["alarms"]})
    assert any(on.modes())
    assert "Nothing has changed" in on.do("pause", status=2)
