"""Reaches a board through the user's own ssh, in one connection.

The remote shell sees only a fixed command. Everything else travels as data on standard input.
"""

import io
import json
import shutil
import subprocess
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import plant_model
from codegen.flash.receive import PASSWORD_WANTED
from codegen.flash.releases import Say, files_of
from plant_model.errors import InputError

_HERE = Path(__file__).parent
_REMOTE_COMMAND = "python3 -Ic 'import json, sys; exec(json.loads(sys.stdin.buffer.readline()))'"
_SSH_OPTIONS = ("-T", "-oRemoteCommand=none", "-oServerAliveInterval=15")
_SSH_FAILED, _COMMAND_NOT_FOUND = 255, 127

_MAIN = """\
import pathlib, sys
from codegen.flash.on_board import main
sys.exit(main(pathlib.Path(__file__).parent, pathlib.Path(sys.argv[1])))
"""


class ConnectionLostError(Exception):
    pass


def change_release(
    host: str,
    bundle: Path | None,
    *,
    trial_s: float,
    dry_run: bool,
    say: Say,
    ask_password: Callable[[], str],
) -> int:
    """Installs the bundle, or without one goes back a release. Returns the board's exit status."""
    if not host or host.startswith("-"):
        remedy = "Give it as to ssh: a name, or USER@HOST. Put options into ~/.ssh/config."
        raise InputError(f"'{host}' is not a host", remedy=remedy, key="--ssh")
    if not shutil.which("ssh"):
        raise InputError("there is no ssh on PATH", remedy="Install OpenSSH's client.", key="--ssh")
    request = {"action": "flash" if bundle else "rollback", "trial_s": trial_s, "dry_run": dry_run}
    upload = _pack(request, bundle)
    receiver = json.dumps((_HERE / "receive.py").read_text(encoding="utf-8"))
    command = ["ssh", *_SSH_OPTIONS, "--", host, _REMOTE_COMMAND + " --dry-run" * dry_run]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as ssh:
        assert ssh.stdout
        try:
            _send(ssh, f"{receiver}\n{len(upload)}\n".encode() + upload)
            for received in ssh.stdout:
                if (line := received.decode(errors="replace").rstrip()) == PASSWORD_WANTED:
                    _send(ssh, f"{ask_password()}\n".encode())
                elif line:
                    say(line)
        finally:
            assert ssh.stdin
            with suppress(BrokenPipeError):
                ssh.stdin.close()
    if ssh.returncode == _COMMAND_NOT_FOUND:
        raise InputError(f"{host} has no python3", remedy="Install it there with apt.")
    if ssh.returncode == _SSH_FAILED or ssh.returncode < 0:
        raise ConnectionLostError(
            f"the connection to {host} failed. If the self-test had begun, the board goes on by "
            "itself to the new release or back to the old. It is safe to flash again."
        )
    return ssh.returncode


def _send(ssh: "subprocess.Popen[bytes]", content: bytes) -> None:
    assert ssh.stdin
    with suppress(BrokenPipeError):  # its exit status says why
        ssh.stdin.write(content)
        ssh.stdin.flush()


def _pack(request: Mapping[str, object], bundle: Path | None) -> bytes:
    """The installer is this h2pilot's, so that it does not depend on any release."""
    files = {f"codegen/flash/{name}": _HERE / name for name in ("on_board.py", "releases.py")}
    files["plant_model/errors.py"] = Path(plant_model.__file__).with_name("errors.py")
    if bundle:
        files |= {f"bundle/{name}": bundle / name for name in files_of(bundle)}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__main__.py", _MAIN)
        archive.writestr("request.json", json.dumps(request))
        for name, path in files.items():
            archive.writestr(name, path.read_bytes())
    return packed.getvalue()
