"""holds.json: an operator's pause, and the units that are out of service.

The commands write it and the runner only reads it, so it holds whether or not a runner is up, and
whoever may write to the state folder is an operator.

A full disk has no room for content, but still takes names. There holds.json is left empty, and an
empty file beside it stands for each hold. A release that knows nothing of those pauses altogether.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from firmware_runner.records.turns import changing
from plant_model.files import replacing

FORMAT = 1
_NAME = "holds.json"
_PAUSED, _OUT = "held.paused", "held.unit."


class Holds(NamedTuple):
    paused: bool = False
    out_of_service: frozenset[str] = frozenset()
    problem: str = ""


def read_holds(folder: Path) -> Holds:
    """If they cannot be read, somebody may be working on a unit, and so control pauses."""
    try:
        content = (folder / _NAME).read_bytes()
        if not content and (names := _marks(folder)):
            units = (name.removeprefix(_OUT) for name in names - {_PAUSED})
            return Holds(_PAUSED in names, frozenset(map(unquote, units)))
        saved = json.loads(content or (folder / _NAME).read_bytes())  # it may just have got room
        if saved["format"] == FORMAT:
            return Holds(bool(saved["paused"]), frozenset(map(str, saved["out_of_service"])))
    except (FileNotFoundError, NotADirectoryError):
        return Holds()
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    return Holds(True, problem=f"{_NAME} cannot be read, so control is paused until `resume`")


def change_holds(folder: Path, change: Callable[[Holds], Holds]) -> Holds:
    with changing(folder / _NAME, "Use sudo, or stop the runner, which stops the units.") as locked:
        holds = change(read_holds(folder))
        try:
            _save_as_content(folder, holds)
        except OSError:
            _save_as_names(folder, holds)
        os.fsync(locked)
    return holds


def _marks(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir() if path.name.startswith((_PAUSED, _OUT))}


def _save_as_content(folder: Path, holds: Holds) -> None:
    saved = {"paused": holds.paused, "out_of_service": sorted(holds.out_of_service)}
    _replace(folder, json.dumps({"format": FORMAT, **saved}) + "\n")
    for name in _marks(folder):
        (folder / name).unlink()


def _save_as_names(folder: Path, holds: Holds) -> None:
    """At no moment is less held than both before and after."""
    names = {_OUT + quote(unit, safe="") for unit in holds.out_of_service}
    names |= {_PAUSED} if holds.paused else set()
    for name in names:
        (folder / name).touch()
    if not names:
        (folder / _NAME).unlink(missing_ok=True)
    for name in _marks(folder) - names:
        (folder / name).unlink()
    if names:
        _replace(folder, "")  # a new file even if it was empty, so that a watcher looks again


def _replace(folder: Path, text: str) -> None:
    with replacing(folder / _NAME) as draft:
        draft.write_text(text, encoding="utf-8")
        draft.chmod(0o644)  # the runner may be another user


class HoldsWatcher:
    def __init__(self, folder: Path) -> None:
        self._path = folder / _NAME
        self._version: object = None
        self._holds = read_holds(folder)

    def current(self) -> Holds:
        try:
            found = self._path.stat()
            version: object = found.st_ino, found.st_ctime_ns, found.st_size
        except OSError:
            version = None
        if version != self._version or self._holds.problem:
            self._version, self._holds = version, read_holds(self._path.parent)
        return self._holds
