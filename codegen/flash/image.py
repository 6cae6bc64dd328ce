"""Installs into an OS image file with debugfs, which takes neither root nor a mount.

The folders that matter are copied out and changed as on a card. The difference is then written to a
copy of the image, which replaces the image only after it has been read back and checked.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from codegen.flash import card
from codegen.flash.partitions import ext_offsets, needs_recovery
from codegen.flash.releases import HOME, UNITS, Say
from plant_model.errors import InputError
from plant_model.files import replacing

Tree = dict[PurePosixPath, bytes | str | None]
"""A file's content, a link's target, or None for a folder."""

_BLOCK = 1 << 20
_COMPRESSED = (b"\xfd7zXZ", b"\x1f\x8b", b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"BZh")
_TOOL_FOLDERS = ("/usr/sbin", "/sbin", "/opt/homebrew/opt/e2fsprogs/sbin")


def install(image: Path, bundle: Path, *, dry_run: bool, say: Say) -> None:
    try:
        _check_file(image)
        with tempfile.TemporaryDirectory(prefix="h2pilot-") as scratch:
            _install(image, bundle, Path(scratch), dry_run, say)
    except OSError as error:
        remedy = "It is unchanged. Its folder must be writable, and have room for a copy of it."
        raise InputError(
            f"cannot be changed ({error.strerror})", remedy=remedy, file=image
        ) from None


def _check_file(image: Path) -> None:
    if not image.exists():
        raise InputError("does not exist", remedy="Check the path.", file=image)
    if not image.is_file():
        kind = "a block device" if image.is_block_device() else "not a regular file"
        remedy = "--image takes an image file. For a card, mount it and use --rootfs."
        raise InputError(f"is {kind}", remedy=remedy, file=image)
    with image.open("rb") as file:
        if file.read(8).startswith(_COMPRESSED):
            raise InputError("is compressed", remedy="Unpack it first, as with unxz.", file=image)
    if not os.access(image, os.W_OK):
        raise InputError("is read-only", remedy="Flash a copy that you may write to.", file=image)


def _install(image: Path, bundle: Path, scratch: Path, dry_run: bool, say: Say) -> None:
    systems = (_FileSystem(image, offset, scratch) for offset in ext_offsets(image))
    roots = [system for system in systems if system.kind_of(UNITS) == "directory"]
    if len(roots) != 1:
        cause = f"has {len(roots) or 'no'} ext4 partitions that hold a system with systemd"
        raise InputError(cause, remedy="Use a whole Raspberry Pi OS or Debian image.", file=image)
    (original,) = roots
    if needs_recovery(image, original.offset) or not original.is_sound():
        cause = "has a file system that is damaged, mounted, or too new for this e2fsprogs"
        remedy = "Unmount it and check it with e2fsck, or download it again."
        raise InputError(cause, remedy=remedy, file=image)
    if original.kind_of("opt") not in ("directory", None):
        raise InputError("has a link for /opt", remedy="Boot it, and use --ssh.", file=image)
    root = scratch / "root"
    before = original.copy_out(root)
    card.check_system(root, bundle, image, lambda name: original.fetch(name, root))
    outcome = card.switch(root, bundle, dry_run=dry_run, say=say)
    if (after := _tree(root)) != before:
        with replacing(image.resolve()) as draft:
            _copy_sparse(image, draft)
            changed = _FileSystem(draft, original.offset, scratch)
            complaint = changed.write(before, after)
            if changed.copy_out(scratch / "written") != after or not changed.is_sound():
                cause = f"could not take the bundle ({complaint or 'e2fsck found a fault'})"
                remedy = "It is unchanged. Check that its root partition has room."
                raise InputError(cause, remedy=remedy, file=image)
    say(outcome)


class _FileSystem:
    """The tools run in `scratch` and know the image by a link, so no user's path is parsed."""

    def __init__(self, image: Path, offset: int, scratch: Path) -> None:
        self.offset, self._scratch = offset, scratch
        link = Path(tempfile.mkdtemp(dir=scratch), "image")
        link.symlink_to(image.resolve())
        self._device = f"{link.relative_to(scratch)}?offset={offset}"

    def is_sound(self) -> bool:
        return not self._run("e2fsck", "-fn", self._device).returncode

    def kind_of(self, name: str) -> str | None:
        found = re.search(r"Type: (\w+)", self._debugfs([f"stat {_quoted('/', name)}"]).stdout)
        return found[1] if found else None

    def fetch(self, name: str, root: Path) -> None:
        if self.kind_of(name):
            (folder := (root / name).parent).mkdir(parents=True, exist_ok=True)
            self._debugfs(
                [f"rdump {_quoted('/', name)} {_quoted(folder.relative_to(self._scratch))}"]
            )

    def copy_out(self, root: Path) -> Tree:
        if self.kind_of("opt"):
            (root / "opt").mkdir(parents=True)
        for name in (HOME, UNITS):
            self.fetch(name, root)
        return _tree(root)

    def write(self, before: Tree, after: Tree) -> str:
        """Returns debugfs's first complaint. Its exit status is 0 whatever happens."""
        stale = [path for path in before if path not in after or after[path] != before[path]]
        new = [path for path in after if path not in before or after[path] != before[path]]
        script = [
            f"{'rmdir' if before[p] is None else 'rm'} {_quoted('/', p)}" for p in stale[::-1]
        ]
        for path in new:
            script.append(f"cd {_quoted('/', path.parent)}")
            content, name = after[path], _quoted(path.name)
            if content is None:
                script.append(f"mkdir {name}")
            elif isinstance(content, str):
                script.append(f"symlink {name} {_quoted(content)}")
            else:
                script.append(f"write {_quoted('root', path)} {name}")
        complaints = self._debugfs(script, "-w").stderr.splitlines()[1:]  # after its version
        return complaints[0].strip() if complaints else ""

    def _debugfs(self, script: list[str], *options: str) -> "subprocess.CompletedProcess[str]":
        return self._run("debugfs", *options, "-f", "-", self._device, text="\n".join(script))

    def _run(
        self, tool: str, *arguments: str, text: str = ""
    ) -> "subprocess.CompletedProcess[str]":
        program = shutil.which(tool) or shutil.which(tool, path=os.pathsep.join(_TOOL_FOLDERS))
        if not program:
            raise InputError(f"needs {tool}", remedy="Install e2fsprogs.", key="--image")
        return subprocess.run(
            [program, *arguments],
            input=f"{text}\n",
            cwd=self._scratch,
            capture_output=True,
            errors="surrogateescape",
            check=False,
        )


def _quoted(*parts: str | os.PathLike[str]) -> str:
    path = str(PurePosixPath(*parts))
    if not path.isprintable():
        raise InputError(f"the image has a file named {path!r}", remedy="Remove it.")
    return '"' + path.replace('"', '""') + '"'


def _tree(root: Path) -> Tree:
    """Each folder comes before what it holds."""

    def walk(path: Path) -> Iterator[tuple[PurePosixPath, bytes | str | None]]:
        name = PurePosixPath(path.relative_to(root))
        if path.is_symlink():
            yield name, str(path.readlink())
        elif path.is_file():
            yield name, path.read_bytes()
        elif path.is_dir():
            yield name, None
            for child in sorted(path.iterdir()):
                yield from walk(child)

    return dict([*walk(root / "opt"), *walk(root / UNITS)])


def _copy_sparse(image: Path, copy: Path) -> None:
    zeros = bytes(_BLOCK)
    with image.open("rb") as source, copy.open("wb") as destination:
        shutil.copymode(image, copy)
        with suppress(PermissionError):
            os.chown(copy, image.stat().st_uid, image.stat().st_gid)
        while block := source.read(_BLOCK):
            if block == zeros:
                destination.seek(_BLOCK, os.SEEK_CUR)
            else:
                destination.write(block)
        destination.truncate()
