"""Stands in for systemd on the test board: it reads the unit, and runs the real runner from it."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

ROOT = Path(os.environ["H2PILOT_ROOT"])
LOADED, PID = ROOT / "run/loaded", ROOT / "run/pid"


def daemon_reload():
    files = [
        *ROOT.glob("etc/systemd/system/h2pilot.service"),
        *ROOT.glob("run/systemd/system/h2pilot.service.d/*.conf"),
    ]
    LOADED.write_text("\n".join(file.read_text() for file in files))


def setting(key):
    return [line[len(key) :] for line in LOADED.read_text().splitlines() if line.startswith(key)][
        -1
    ]


def is_running():
    with suppress(OSError):
        return bool(Path("/proc", PID.read_text(), "cmdline").read_bytes())
    return False


def stop(number=signal.SIGTERM):
    if is_running():
        os.kill(int(PID.read_text()), number)
    while is_running():
        time.sleep(0.01)


def restart():
    stop(signal.Signals[setting("RestartKillSignal=")])
    words = {"${RELEASE}": f"{ROOT}{setting('Environment=RELEASE=')}", "$OPTIONS": None}
    command = list(filter(None, (words.get(word, word) for word in setting("ExecStart=").split())))
    (state := ROOT / "var/lib" / setting("StateDirectory=")).mkdir(parents=True, exist_ok=True)
    address = f"h2pilot-test-{os.getpid()}"
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices,
        (ROOT / "run/log").open("a") as log,
    ):
        notices.bind(f"\0{address}")
        notices.settimeout(0.05)
        environment = {"STATE_DIRECTORY": str(state), "NOTIFY_SOCKET": f"@{address}"}
        runner = subprocess.Popen(
            command, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        PID.write_text(str(runner.pid))
        while runner.poll() is None:
            with suppress(TimeoutError):
                if b"READY=1" in notices.recv(4096):
                    return
    sys.exit("Job for h2pilot.service failed.")


def is_active():
    print("active" if is_running() else "inactive")


if __name__ == "__main__":
    (ROOT / "run/caller").write_text(str(os.getppid()))
    verbs = (daemon_reload, stop, restart, is_active)
    {verb.__name__.replace("_", "-"): verb for verb in verbs}[sys.argv[1]]()
