"""The releases under a board's root folder. Each step leaves the current one whole.

/opt/h2pilot/releases/0007-3fa94c01d2e8    a bundle, by serial number and its manifest's hash
/opt/h2pilot/current                       a link to the one that starts at boot
"""

import fcntl
import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from plant_model.errors import InputError

Say = Callable[[str], None]

SERVICE = "h2pilot.service"
HOME = "opt/h2pilot"
UNITS = "etc/systemd/system"
KEPT = 4

_MANIFEST = "manifest.json"
_RELEASE_NAME = re.compile(r"(\d+)-[0-9a-f]{12}")


class Releases:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._link, self._folder = root / HOME / "current", root / HOME / "releases"

    @property
    def current(self) -> Path | None:
        name = self._link.readlink().name if self._link.is_symlink() else ""
        return next((each for each in self._all() if each.name == name), None)

    def previous(self) -> Path:
        """The latest whole release before the current one."""
        for release in reversed(self._all()):
            if _number(release) < _number(self.current) and is_whole(release):
                return release
        raise InputError("there is no earlier release", remedy="Flash a bundle that worked.")

    def place_for(self, bundle: Path) -> Path:
        """The current release if it is this very bundle, or else a name for the next."""
        digest = hashlib.sha256((bundle / _MANIFEST).read_bytes()).hexdigest()[:12]
        if (current := self.current) and current.name.endswith(digest) and is_whole(current):
            return current
        return self._folder / f"{max(map(_number, self._all()), default=0) + 1:04d}-{digest}"

    @contextmanager
    def locked(self, say: Say) -> Iterator[None]:
        """Whatever the user's umask, the runner's own user must be able to read what is written."""
        umask = os.umask(0o022)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with _opened(self._folder) as folder:
                try:
                    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    say("Waiting for an earlier flash to end")
                    fcntl.flock(folder, fcntl.LOCK_EX)
                yield
        finally:
            os.umask(umask)

    def add(self, bundle: Path) -> Path:
        """Copies the bundle beside the other releases, where nothing runs it yet."""
        release, draft = self.place_for(bundle), self._folder / ".incoming"
        if release.exists():
            return release
        shutil.rmtree(draft, ignore_errors=True)
        try:
            for name in files_of(bundle):
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(bundle / name, draft / name)
            for path in (*draft.rglob("*"), draft):
                _sync(path)
            if not is_whole(draft):
                raise InputError("the bundle was damaged on its way", remedy="Flash it again.")
            draft.rename(release)
            _sync(self._folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return release

    def activate(self, release: Path) -> None:
        """Makes it the one that starts at boot. Renaming the link is the moment of change."""
        # Those after the current one were rejected or never proven: no rollback may reach them.
        for other in self._all():
            if _number(other) > _number(self.current) and other != release:
                shutil.rmtree(other)
        self.install_unit(release)
        _replace_link(self._link, f"releases/{release.name}")
        enabled = self.root / UNITS / "multi-user.target.wants" / SERVICE
        _replace_link(enabled, f"/{UNITS}/{SERVICE}")
        for old in [each for each in self._all() if _number(each) <= _number(release)][:-KEPT]:
            shutil.rmtree(old)

    def install_unit(self, release: Path) -> None:
        with _replacing(self.root / UNITS / SERVICE) as draft:
            shutil.copyfile(release / SERVICE, draft)
            _sync(draft)

    def _all(self) -> list[Path]:
        found = (each for each in self._folder.glob("*") if _RELEASE_NAME.fullmatch(each.name))
        return sorted(found, key=_number)


def files_of(bundle: Path) -> list[str]:
    return [*json.loads((bundle / _MANIFEST).read_bytes())["sha256"], _MANIFEST]


def is_whole(release: Path) -> bool:
    try:
        hashes = json.loads((release / _MANIFEST).read_bytes())["sha256"]
        return all(
            hashlib.sha256((release / name).read_bytes()).hexdigest() == built
            for name, built in hashes.items()
        )
    except (OSError, ValueError, KeyError):
        return False


def _number(release: Path | None) -> int:
    return int(release.name.partition("-")[0]) if release else 0


def _replace_link(link: Path, target: str) -> None:
    with _replacing(link) as draft:
        draft.symlink_to(target)


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    draft.unlink(missing_ok=True)
    yield draft
    draft.replace(path)
    _sync(path.parent)


def _sync(path: Path) -> None:
    with _opened(path) as descriptor:
        os.fsync(descriptor)


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
