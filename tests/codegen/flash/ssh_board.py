"""A board behind a real sshd on loopback. It is a temporary folder of an unprivileged user."""

import json
import os
import select
import shlex
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from codegen.flash.releases import Releases
from codegen.toolchain import cache_folder

PYTHON = "/usr/bin/python3"
NOBODY = 65534
USER = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.getuid() == 0 else {}

# Like the real one, it takes a password from standard input, if the board has one.
SUDO = """\
#!/bin/sh
[ -e "$HOME/password" ] && [ "$1" = -n ] && exit 1
[ "$1" = -n ] && exit 0
if [ -e "$HOME/password" ]; then
    IFS= read -r given
    [ "$given" = "$(cat "$HOME/password")" ] || { echo "sudo: incorrect password" >&2; exit 1; }
fi
shift 3
exec "$@"
"""


def unpack_sshd(folder):
    """Debian's package is unpacked, since installing it would add a user and start a service."""
    kept = cache_folder() / "tests"
    if not list(kept.glob("openssh-server_*.deb")):
        subprocess.run(["apt-get", "-qq", "download", "openssh-server"], cwd=folder, check=False)
        kept.mkdir(parents=True, exist_ok=True)
        for package in folder.glob("*.deb"):
            Path(shutil.copy(package, kept / f"draft-{os.getpid()}")).rename(kept / package.name)
    if not (packages := sorted(kept.glob("openssh-server_*.deb"))):
        pytest.skip("needs `apt-get download openssh-server` to work")
    subprocess.run(["dpkg-deb", "--extract", packages[-1], folder], check=True)
    return folder / "usr/sbin/sshd"


class Board:
    """`bin` holds an ssh that knows it as `board`. A relay can cut the connection."""

    def __init__(self, folder, held: ExitStack):
        self.home, self.bin = folder / "home", folder / "laptop"
        self.root = self.home / """-the "board's" $(root)"""
        self.releases = Releases(self.root)
        self.cut_after_bytes = float("inf")
        self._ends = []
        for each in (self.root / "run", self.home / "bin", self.home / "tmp", self.bin):
            each.mkdir(parents=True)
        self._environment = {
            "PATH": f"{self.home}/bin:/usr/bin:/bin",
            "TMPDIR": f"{self.home}/tmp",
            "H2PILOT_ROOT": str(self.root),
        }
        systemctl = Path(__file__).with_name("systemctl.py").read_text()
        write_script(self.home / "bin/systemctl", f"#!{PYTHON} -IS\n{systemctl}")
        write_script(self.home / "bin/journalctl", '#!/bin/sh\ntail -3 "$H2PILOT_ROOT/run/log"\n')
        write_script(self.home / "bin/sudo", SUDO)
        relay = held.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._configure(folder, relay.getsockname()[1])
        held.callback(self.systemctl, "stop")
        held.callback(self.settle)
        held.callback(relay.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self._serve, args=[relay], daemon=True).start()

    def _configure(self, folder, port):
        for key in (self.home / "host_key", self.bin / "key"):
            subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", key], check=True)
        shutil.copy(self.bin / "key.pub", self.home / "authorized")
        uid, gid = (NOBODY, NOBODY) if USER else (os.getuid(), os.getgid())
        (self.home / "passwd").write_text(f"pi:x:{uid}:{gid}::{self.home}:/bin/sh\n")
        (self.home / "group").write_text(f"pi:x:{gid}:\n")
        variables = " ".join(json.dumps(f"{k}={v}") for k, v in self._environment.items())
        (self.home / "sshd_config").write_text(
            f"HostKey {self.home}/host_key\nAuthorizedKeysFile {self.home}/authorized\n"
            f"StrictModes no\nPasswordAuthentication no\nKexAlgorithms curve25519-sha256\n"
            f"SetEnv {variables}\n"
        )
        (self.bin / "known").write_text(f"board {(self.home / 'host_key.pub').read_text()}")
        (self.bin / "config").write_text(
            f"HostName 127.0.0.1\nPort {port}\nUser pi\nIdentityFile {self.bin}/key\n"
            f"HostKeyAlias board\nUserKnownHostsFile {self.bin}/known\nIdentityAgent none\n"
            "BatchMode yes\nRequestTTY force\n"
        )
        ssh = shlex.join([shutil.which("ssh"), "-F", str(self.bin / "config")])
        write_script(self.bin / "ssh", f'#!/bin/sh\nexec {ssh} "$@"\n')
        self._sshd = unpack_sshd(folder)
        folder.chmod(0o755)
        for path in (self.home, *self.home.rglob("*")):
            os.chown(path, uid, gid)

    def _serve(self, relay):
        """An sshd for each connection, as under inetd."""
        accounts = {
            "LD_PRELOAD": "libnss_wrapper.so",
            "NSS_WRAPPER_PASSWD": f"{self.home}/passwd",
            "NSS_WRAPPER_GROUP": f"{self.home}/group",
        }
        command = [self._sshd, "-i", "-f", self.home / "sshd_config", "-E", self.home / "sshd.log"]
        with suppress(OSError):
            while True:
                laptop, (ours, theirs) = relay.accept()[0], socket.socketpair()
                with theirs:
                    sshd = subprocess.Popen(
                        command, stdin=theirs, stdout=theirs, env=accounts, **USER
                    )
                self._ends = [laptop, ours]
                with laptop, ours, suppress(OSError):
                    self._carry(laptop, ours)
                sshd.wait()

    def _carry(self, laptop, board):
        carried = 0
        while carried < self.cut_after_bytes:
            source = select.select([laptop, board], [], [])[0][0]
            if not (data := source.recv(4096)):
                return
            (board if source is laptop else laptop).sendall(data)
            carried += len(data)

    def cut(self):
        for end in self._ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def settle(self):
        """Waits for an installer that has lost its connection."""
        until_s = time.monotonic() + 120
        while any((self.home / "tmp").iterdir()):
            assert time.monotonic() < until_s
            time.sleep(0.05)

    def run(self, *command):
        return subprocess.run(command, env=self._environment, capture_output=True, **USER)

    def systemctl(self, verb):
        assert self.run(self.home / "bin/systemctl", verb).returncode == 0

    def status(self):
        current, state = self.root / "opt/h2pilot/current", self.root / "var/lib/h2pilot"
        return json.loads(self.run(PYTHON, current, "status", "--state", state, "--json").stdout)


def write_script(path, text):
    path.write_text(text)
    path.chmod(0o755)
