"""A full disk, a clock after a power cut, a host by another name, and the service's unit."""

import resource
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from firmware_runner.board.claims import claim_buses
from firmware_runner.board.clock import TimeOfDay
from firmware_runner.board.timekeeping import Timekeeping, kernel_is_synchronized
from firmware_runner.records.holds import Holds, HoldsWatcher, change_holds, read_holds
from firmware_runner.sensing.observation import Now
from plant_model.errors import InputError
from plant_model.modbus import Bus

T0 = 1_800_000_000.0
UNIT = Path(__file__).parents[3] / "codegen/bundled/h2pilot.service"


def unit_setting(key):
    return next(x for x in UNIT.read_text().splitlines() if x.startswith(f"{key}=")).split("=", 1)[
        1
    ]


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_holds_are_set_and_lifted_on_a_full_disk(tmp_path):
    one, two = frozenset({"cell-1"}), frozenset({"cell-1", "a/b"})
    change_holds(tmp_path, lambda _: Holds(False, one))
    watcher = HoldsWatcher(tmp_path)
    for holds in (Holds(True, one), Holds(True, two), Holds(False, two), Holds(), Holds(True)):
        with full_disk():
            change_holds(tmp_path, lambda _, holds=holds: holds)
        assert watcher.current() == read_holds(tmp_path) == holds
    assert (tmp_path / "holds.json").read_text() == ""  # which pauses an earlier release too
    change_holds(tmp_path, lambda holds: holds._replace(out_of_service=one))
    assert watcher.current() == Holds(True, one)
    assert [path.name for path in tmp_path.iterdir()] == ["holds.json"]


def test_pause_works_on_a_full_disk_and_overrides_are_handed_back(board):
    on = board("bus.plc.pause_s=0", plant="workshop")

    def after_stop(result, options=""):
        line = unit_setting("ExecStopPost").replace("${RELEASE}", str(on.bundle))
        command = [sys.executable, *shlex.split(line.replace("$OPTIONS", options))[1:]]
        subprocess.run(command, env={"SERVICE_RESULT": result}, check=True, timeout=60)
        return "grid.setpoint_kw" in on.rig.commands()

    runner = on.start()
    on.wait_for(lambda status: any(on.modes()))
    with full_disk():
        assert "Control is paused" in on.do("pause")
    assert not any(on.modes())
    runner.kill(), runner.wait()
    assert after_stop("success")  # as after a hand-over
    assert after_stop("signal", "--page 8490 --dry-run")
    assert not after_stop("signal", "--page 8490")
    runner = on.start()
    on.wait_for(lambda status: "grid.setpoint_kw" in on.rig.commands())
    assert "another h2pilot" in on.do("release", status=2)
    runner.terminate(), runner.wait(30)
    assert "grid.setpoint_kw" not in on.rig.commands()


def test_the_service_is_in_each_group_that_may_own_a_serial_port():
    groups = set(unit_setting("SupplementaryGroups").split())
    assert groups == {"dialout", "plugdev"}
    # A group that is missing would keep the service from starting.
    if (debian := Path("/usr/share/base-passwd/group.master")).exists():
        assert groups <= {line.partition(":")[0] for line in debian.read_text().splitlines()}


@pytest.mark.parametrize("other", ["localhost", "LocalHost", "127.1", "::ffff:127.0.0.1"])
def test_a_bus_is_claimed_however_its_host_is_spelled(other):
    with socket.create_server(("127.0.0.1", 0)) as device:
        port = device.getsockname()[1]
        ours, theirs = ({"plant": Bus(host=host, port=port)} for host in ("127.0.0.1", other))
        for first, second in ((ours, theirs), (theirs, ours)):
            with claim_buses(first), pytest.raises(InputError, match="another h2pilot"):
                claim_buses(second).__enter__()
        with claim_buses({**ours, "twin": theirs["plant"]}):
            pass


def put(root, name, text=""):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_text(text)


@pytest.mark.parametrize("remedy", ["timesyncd", "another daemon", "battery clock", "by hand"])
def test_a_time_that_was_restored_at_boot_is_an_alarm_until_it_is_confirmed(tmp_path, remedy):
    put(tmp_path, "var/lib/systemd/timesync/clock")
    put(tmp_path, chip := "sys/class/rtc/rtc0/since_epoch", "31\n")  # it has no battery
    synchronized = False
    clock = TimeOfDay(T0 - 600, system=Timekeeping(tmp_path, lambda: synchronized))
    for steady_s in (30, 200_000):
        clock.believed(Now(T0 + steady_s, steady_s))
        assert "power cut" in clock.doubt
    synchronized = remedy == "another daemon"
    if remedy == "timesyncd":
        put(tmp_path, "run/systemd/timesync/synchronized")
    if remedy == "battery clock":
        put(tmp_path, chip, f"{T0 + 200_005:.0f}\n")
    clock.believed(Now(T0 + 200_005 + 7200 * (remedy == "by hand"), 200_005))
    assert (clock.doubt, clock.is_valid) == ("", True)


def test_a_system_that_restores_no_time_is_not_doubted(tmp_path):
    clock = TimeOfDay(T0 - 600, system=Timekeeping(tmp_path, lambda: False))
    clock.believed(Now(T0, 30))
    assert (clock.doubt, clock.is_valid) == ("", True)
    assert kernel_is_synchronized() in (True, False)
