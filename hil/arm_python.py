"""An ARM Python under qemu-user, from the distribution's own packages, to run a board's bundle.

apt downloads them into a private folder, and they are only unpacked: it takes no root.
"""

import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from codegen.toolchain import cache_folder
from firmware_runner.board import cpu
from firmware_runner.board.bundle import read_manifest
from plant_model.errors import InputError

# Debian's armhf Python needs ARMv7, so pi-zero cannot have its own ARM1176 here.
_CPUS = {
    "pi64": ("arm64", "qemu-aarch64", "cortex-a53"),
    "pi32": ("armhf", "qemu-arm", "cortex-a7"),
    "pi-zero": ("armhf", "qemu-arm", "cortex-a8"),
    "beaglebone": ("armhf", "qemu-arm", "cortex-a8"),
}

_APT_SETTINGS = """\
#clear APT::Architectures;
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
APT::Architecture "{architecture}";
APT::Architectures {{ "{architecture}"; }};
APT::Install-Recommends "false";
Acquire::Languages "none";
"""
_UBUNTU_PORTS = (
    "deb [signed-by=/usr/share/keyrings/ubuntu-archive-keyring.gpg] "
    "http://ports.ubuntu.com/ubuntu-ports {} main universe\n"
)
# Importing them once leaves their bytecode, which takes the emulator many seconds to make.
_WARM_UP = (
    "import ctypes, dataclasses, datetime, difflib, gettext, hashlib, http.server, json, logging, "
    "multiprocessing.connection, pathlib, platform, runpy, subprocess, tomllib, typing, uuid"
)


def needs_emulator(bundle: Path) -> bool:
    manifest = read_manifest(bundle)
    needed = manifest["cpu"]
    native = (needed["system"], needed["architecture"]) == (sys.platform, cpu.architecture())
    return manifest["target"] in _CPUS and not native


def python_for(bundle: Path) -> str:
    """The interpreter that can run this bundle here."""
    if not needs_emulator(bundle):
        return sys.executable
    return str(emulated_python(read_manifest(bundle)["target"]))


def emulated_python(target: str) -> Path:
    """A script that acts as the target's `python3`, for the processes that it starts too."""
    architecture, emulator, model = _CPUS[target]
    qemu = shutil.which(emulator) or shutil.which(f"{emulator}-static")
    lacking = [name for name in ("apt-get", "dpkg-deb") if not shutil.which(name)]
    if lacking or not qemu:
        raise InputError(
            f"needs {', '.join([emulator] * (not qemu) + lacking)}, which this machine lacks",
            remedy="It works on Debian and Ubuntu, also in a container or under WSL."
            if lacking
            else "Install it with `sudo apt install qemu-user`.",
            key="--emulate",
        )
    root = cache_folder() / "arm" / architecture
    if not root.exists():
        _make_root(root, architecture, qemu)
    return _launcher(root, qemu, model)


def _launcher(root: Path, qemu: str, model: str) -> Path:
    """It lies beside Python and passes itself as argv[0], so `sys.executable` is the script."""
    python = max((root / "usr/bin").glob("python3.[0-9][0-9]"))
    command = shlex.join([qemu, "-cpu", model, "-L", str(root)])
    text = f'#!/bin/sh\nexec {command} -0 "$0" {shlex.quote(str(python))} "$@"\n'
    script = python.with_name(f"python-on-{model}")
    if not script.exists() or script.read_text(encoding="utf-8") != text:
        with tempfile.TemporaryDirectory(dir=script.parent) as aside:
            (draft := Path(aside, "draft")).write_text(text, encoding="utf-8")
            draft.chmod(0o755)
            draft.replace(script)
    return script


def _make_root(root: Path, architecture: str, qemu: str) -> None:
    print(f"Fetching Python for {architecture}, once...", file=sys.stderr)
    try:
        root.parent.mkdir(parents=True, exist_ok=True)
        holder = tempfile.TemporaryDirectory(dir=root.parent, prefix=".draft-")
    except OSError as error:
        remedy = "Set H2PILOT_CACHE to a folder that you can write to."
        cause = f"the cache cannot be written ({error.strerror})"
        raise InputError(cause, remedy=remedy, file=root.parent) from None
    with holder:
        draft = Path(holder.name, "root")
        for package in _download(Path(holder.name), architecture):
            _run("dpkg-deb", "--extract", str(package), str(draft))
        if not (draft / "lib").exists():  # newer releases have only /usr/lib
            (draft / "lib").symlink_to("usr/lib")
        _run(str(_launcher(draft, qemu, "max")), "-ESc", _WARM_UP)
        with suppress(OSError):  # another process has just finished the same root
            draft.rename(root)


def _download(folder: Path, architecture: str) -> list[Path]:
    for name in ("lists/partial", "archives/partial", "empty"):
        (folder / name).mkdir(parents=True)
    (folder / "status").touch()
    (folder / "apt.conf").write_text(_APT_SETTINGS.format(architecture=architecture))
    places = {"State": folder, "State::status": folder / "status", "Cache": folder}
    # Debian's mirrors hold every architecture, and Ubuntu keeps ARM on a server of its own.
    if release := platform.freedesktop_os_release().get("UBUNTU_CODENAME"):
        (folder / "sources.list").write_text(_UBUNTU_PORTS.format(release))
        places |= {"Etc::SourceList": folder / "sources.list", "Etc::SourceParts": folder / "empty"}
    apt = ["apt-get", "-qq", "--config-file", str(folder / "apt.conf")]
    apt += [f"-oDir::{name}={path}" for name, path in places.items()]
    # It fails if any source lacks ARM. Whether one that matters did, the download shows.
    subprocess.run([*apt, "update"], capture_output=True, check=False)
    _run(*apt, "satisfy", "--download-only", "python3 (>= 3.11) | python3.11")
    return sorted((folder / "archives").glob("*.deb"))


def _run(*command: str) -> None:
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if ran.returncode:
        reason = ran.stderr.strip().rpartition("\n")[2]
        raise InputError(
            f"no ARM Python could be prepared ({Path(command[0]).name}: {reason})",
            remedy="It takes Debian 12 or Ubuntu 22.04 or later, and once the network.",
            key="--emulate",
        )
