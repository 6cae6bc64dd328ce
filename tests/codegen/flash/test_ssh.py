import os
import signal
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from codegen.flash.releases import is_whole
from codegen.flash.ssh import ConnectionLostError, change_release
from h2pilot.plants import open_plant
from hil.modbus import RigServer
from tests.bundles import altered, contents, cpu_of, h2pilot, variant
from tests.codegen.flash.ssh_board import Board

SSH = ("--ssh", "board", "--trial", "0.2s")
PLANT = """
format = 1
controller.cycle_s = 0.2
runner.page_port = 0
bus.plant = { host = "127.0.0.1", timeout_s = 10 }

[source.sun]
rated_power_kw = 10
modbus = { bus = "plant", unit_id = 1, points.available_kw.address = 0 }

[electrolyzer.cell]
rated_power_kw = 5

[electrolyzer.cell.modbus]
bus = "plant"
unit_id = 2
points = { state.address = 0, mode.address = 1, setpoint_kw.address = 2 }
"""


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    with RigServer(open_plant(tmp_path)) as server:
        server.publish({"sun.available_kw": 4, "cell.state": 1})
        yield server


@pytest.fixture
def bundle(rig, tmp_path):
    folder = tmp_path / """-a "bundle's" $(name)"""
    h2pilot("build", tmp_path, "-o", folder, "--set", f"bus.plant.port={rig.buses['plant'].port}")
    return folder


@pytest.fixture
def board(program, rig, monkeypatch):
    program("ssh", "openssh-client"), program("dpkg-deb", "dpkg"), program("/usr/bin/python3")
    if not list(Path("/usr/lib").glob("*/libnss_wrapper.so")):
        pytest.skip("needs libnss-wrapper")
    with ExitStack() as held:  # pytest's own folders are closed to the board's user
        board = Board(Path(held.enter_context(tempfile.TemporaryDirectory())), held)
        monkeypatch.setenv("PATH", f"{board.bin}:{os.environ['PATH']}")
        yield board


def assert_running(board, bundle):
    """It is the release that boots, it is whole and alone in control, and no trial is left."""
    current, status = board.releases.current, board.status()
    assert contents(current) == contents(bundle)
    assert status["healthy"]
    assert status["bundle"] == str(current)
    assert not list(board.root.glob("run/systemd/**/*.conf"))


def flash_hearing(bundle, say):
    with suppress(ConnectionLostError):
        return change_release(
            "board", bundle, trial_s=0.5, dry_run=False, say=say, ask_password=pytest.fail
        )


def test_a_first_install_an_update_and_a_rollback(board, bundle, rig, tmp_path, monkeypatch, capfd):
    assert "Would put 0001-" in h2pilot("flash", bundle, *SSH, "--dry-run")
    assert not (board.root / "opt").exists()

    monkeypatch.chdir(tmp_path)
    assert "planner passed 3 test vectors" in h2pilot("flash", *SSH, "--", bundle.name)
    assert_running(board, bundle)
    assert rig.commands()["cell.mode"] == 1
    enabled = board.root / "etc/systemd/system/multi-user.target.wants/h2pilot.service"
    assert enabled.readlink() == Path("/etc/systemd/system/h2pilot.service")

    pid = board.status()["pid"]
    assert "running already" in h2pilot("flash", bundle, *SSH)
    assert board.status()["pid"] == pid
    h2pilot("rollback", *SSH, status=2)
    assert "no earlier release" in capfd.readouterr().err

    (kept := board.root / "var/lib/h2pilot/kept").write_text("state")
    h2pilot("flash", second := variant(bundle, tmp_path / "second"), *SSH)
    assert_running(board, second)
    h2pilot("rollback", *SSH)
    assert_running(board, bundle)
    assert kept.read_text() == "state"


def test_a_bad_release_leaves_the_old_one_running(board, bundle, tmp_path, capfd):
    def starting_with(name, code):
        line = f"import os, sys, threading\nif 'run' in sys.argv: {code}\n"
        return altered(bundle, tmp_path / name, {"__main__.py": lambda text: line + text})

    stillborn = starting_with("stillborn", "sys.exit('a fault at the start')")
    h2pilot("flash", stillborn, *SSH, status=1)
    assert "a fault at the start" in capfd.readouterr().err
    assert contents(board.root / "opt") == contents(board.root / "etc") == {}

    h2pilot("flash", bundle, *SSH)
    installed, pid = contents(board.root / "opt"), board.status()["pid"]
    corrupt = variant(bundle, tmp_path / "corrupt")
    (corrupt / "solver/libsolver.so").write_bytes(b"\x7fELF")
    assert "libsolver.so: has changed" in h2pilot("flash", corrupt, *SSH, status=2)
    assert flash_hearing(corrupt, print) == 2  # as if it had been damaged after that check
    assert "damaged on its way" in capfd.readouterr().err
    foreign = altered(bundle, tmp_path / "foreign", target="pi-zero", cpu=cpu_of("arm"))
    h2pilot("flash", foreign, *SSH, status=2)
    assert "was built for pi-zero" in capfd.readouterr().err
    assert board.status()["pid"] == pid

    miswired = {"plant.toml": lambda text: text.replace("address = 0", "address = 900")}
    for bad, trial, reason in (
        (stillborn, "0.2s", "it did not start"),
        (altered(bundle, tmp_path / "miswired", miswired), "0.2s", "safe state"),
    ):
        h2pilot("flash", bad, *SSH, "--trial", trial, status=1)
        assert reason in (said := capfd.readouterr().err)
        assert "is running again" in said
        assert_running(board, bundle)

    def crash_it(line):
        if line.startswith("Watching"):
            os.kill(int((board.root / "run/pid").read_text()), signal.SIGKILL)

    arguments = {"trial_s": 60, "dry_run": False, "say": crash_it, "ask_password": pytest.fail}
    assert change_release("board", variant(bundle, tmp_path / "crashing"), **arguments) == 1
    assert_running(board, bundle)
    assert contents(board.root / "opt") == installed


def test_a_connection_may_be_cut_at_any_step(board, bundle, tmp_path):
    h2pilot("flash", bundle, *SSH)
    for board.cut_after_bytes in (2_000, 6_000, 150_000):  # logging in, the receiver, the upload
        update = variant(bundle, tmp_path / f"after {board.cut_after_bytes}")
        assert "connection to board failed" in h2pilot("flash", update, *SSH, status=1)
        board.settle()
        assert_running(board, bundle)
    board.cut_after_bytes = float("inf")

    for step in ("Self-test", "Starting", "Watching"):
        update = variant(bundle, tmp_path / step)
        assert (
            flash_hearing(update, lambda line, at=step: line.startswith(at) and board.cut()) is None
        )
        board.settle()
        assert_running(board, update)

    failing = {"__main__.py": lambda text: f"import sys\nassert 'run' not in sys.argv\n{text}"}
    for step in ("Starting", "Going back"):
        bad = altered(bundle, tmp_path / f"bad {step}", failing)
        assert flash_hearing(bad, lambda line, at=step: line.startswith(at) and board.cut()) is None
        board.settle()
        assert_running(board, update)


def test_after_a_power_cut_during_the_trial_the_old_release_boots(board, bundle, tmp_path):
    def cut_power(line):
        if line.startswith("Watching"):
            os.kill(int((board.root / "run/caller").read_text()), signal.SIGKILL)

    h2pilot("flash", bundle, *SSH)
    unproven = variant(bundle, tmp_path / "unproven")
    assert change_release(
        "board", unproven, trial_s=60, dry_run=False, say=cut_power, ask_password=pytest.fail
    )
    next(board.root.glob("run/systemd/**/*.conf")).unlink()  # /run is in memory
    board.systemctl("daemon-reload")
    board.systemctl("restart")
    assert_running(board, bundle)

    h2pilot("flash", variant(bundle, tmp_path / "next"), *SSH)
    assert is_whole(previous := board.releases.previous())
    assert contents(previous) == contents(bundle)


def test_it_asks_for_the_password_that_sudo_wants(board, bundle, capfd):
    (board.home / "password").write_text(password := """ -it's "$HOME" """)
    h2pilot("flash", bundle, *SSH, input="wrong\n", status=1)
    assert "incorrect password" in capfd.readouterr().err
    assert password not in h2pilot("flash", bundle, *SSH, input=f"{password}\n")
    assert_running(board, bundle)


def test_a_host_is_never_an_option(board, bundle):
    assert "is not a host" in h2pilot("flash", bundle, "--ssh=-V", status=2)
