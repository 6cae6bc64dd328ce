"""Installs onto a system that is not running: a mounted card, or a copy of part of an image."""

import posixpath
import re
from collections.abc import Callable
from pathlib import Path

from codegen.flash.releases import HOME, SERVICE, UNITS, Releases, Say
from codegen.targets import BOARDS
from firmware_runner.board.bundle import read_manifest
from plant_model.errors import InputError

Fetch = Callable[[str], None]
"""Makes a path of the system appear under the root folder, if the system has it."""

_ELF_MACHINES = {3: "i686", 40: "arm", 62: "x86_64", 183: "aarch64", 243: "riscv64"}
_BEAGLEBONE_MARK = "etc/dogtag"  # BeagleBoard.org's images name themselves in it


def change_release(root: Path, bundle: Path | None, *, dry_run: bool, say: Say) -> None:
    """Installs the bundle, or without one goes back a release."""
    try:
        check_system(root, bundle, root)
        say(switch(root, bundle, dry_run=dry_run, say=say))
    except OSError as error:
        remedy = "A card's folders belong to root, so use sudo; and check that it has room."
        cause = f"cannot be written ({error.strerror})"
        raise InputError(cause, remedy=remedy, file=error.filename or root) from None


def switch(root: Path, bundle: Path | None, *, dry_run: bool, say: Say) -> str:
    """Returns what to tell the user."""
    releases = Releases(root)
    replaced = f", in place of {old.name}" if (old := releases.current) else ""
    if dry_run:
        release = releases.place_for(bundle) if bundle else releases.previous()
        return f"Would enable {SERVICE} with /{release.relative_to(root)}{replaced}."
    with releases.locked(say):
        release = releases.add(bundle) if bundle else releases.previous()
        releases.activate(release)
    return f"{release.name} starts at the next boot{replaced * (release != old)}."


def check_system(
    root: Path, bundle: Path | None, shown: Path, fetch: Fetch = lambda name: None
) -> None:
    """Refuses a system that cannot run the bundle. Errors name it as `shown`."""
    if not root.is_dir():
        raise InputError("is not a folder", remedy="Check that the card is mounted.", file=shown)
    if not (root / UNITS).is_dir():
        remedy = "Name the card's larger partition (rootfs), not its boot partition."
        raise InputError(f"is no system's root: it has no /{UNITS}", remedy=remedy, file=shown)
    for name in (f"{HOME}/releases", f"{UNITS}/multi-user.target.wants"):
        if not (root / name).resolve().is_relative_to(root.resolve()):
            cause = f"has a link on the way to /{name} that leads out of it"
            raise InputError(cause, remedy="Boot it, and use --ssh.", file=shown)
    if not bundle:
        return
    python = _followed(root, "usr/bin/python3", fetch)
    version = re.fullmatch(r"python3\.(\d+)", python.name)
    if not python.is_file() or (version and int(version[1]) < 11):
        cause = f"has only {python.name}" if python.is_file() else "has no /usr/bin/python3"
        remedy = "h2pilot needs Python 3.11 or later: use a system based on Debian 12 or later."
        raise InputError(cause, remedy=remedy, file=shown)
    with python.open("rb") as file:
        found = _ELF_MACHINES.get(int.from_bytes(file.read(20)[18:], "little"), "another CPU")
    fetch(_BEAGLEBONE_MARK)
    is_beaglebone = found == "arm" and (root / _BEAGLEBONE_MARK).exists()
    manifest = read_manifest(bundle)
    needed = manifest["cpu"]
    too_new = is_beaglebone and not set(needed["features"]) <= {"vfp", "vfpv3", "neon"}
    if (needed["system"], needed["architecture"]) != ("linux", found) or too_new:
        fitting = [name for name, board in BOARDS.items() if board.architecture == found]
        choice = "beaglebone" if is_beaglebone else " or ".join(fitting)
        raise InputError(
            f"was built for {manifest['target']}, and {shown} is a system for "
            f"{'a BeagleBone' if is_beaglebone else found}",
            remedy=f"Build it with --target {choice}." if choice else "Use a board's system.",
            file=bundle,
        )


def _followed(root: Path, name: str, fetch: Fetch) -> Path:
    """Where a link leads as the board sees it: an absolute one starts from its own root."""
    for _ in range(8):
        fetch(name)
        if not (root / name).is_symlink():
            break
        target = posixpath.join("/", posixpath.dirname(name), (root / name).readlink())
        name = posixpath.normpath(target).lstrip("/")
    return root / name
