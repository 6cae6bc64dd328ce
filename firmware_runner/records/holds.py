"""holds.json: an operator's pause, and the units that are out of service.

The commands write it and the runner only reads it, so it holds whether or not a runner is up, and
whoever may write to the state folder is an operator.
"""

import fcntl
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from plant_model.errors import InputError
from plant_model.files import replacing

FORMAT = 1
_NAME = "holds.json"


class Holds(NamedTuple):
    paused: bool = False
    out_of_service: frozenset[str] = frozenset()
    problem: str = ""


def read_holds(folder: Path) -> Holds:
    """If they cannot be read, somebody may be working on a unit, and so control pauses."""
    try:
        saved = json.loads((folder / _NAME).read_bytes())
        if saved["format"] == FORMAT:
            return Holds(bool(saved["paused"]), frozenset(map(str, saved["out_of_service"])))
    except (FileNotFoundError, NotADirectoryError):
        return Holds()
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    return Holds(True, problem=f"{_NAME} cannot be read, so control is paused until `resume`")


def change_holds(folder: Path, change: Callable[[Holds], Holds]) -> Holds:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        turn = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(turn, fcntl.LOCK_EX)  # two operators at once
            holds = change(read_holds(folder))
            saved = {"paused": holds.paused, "out_of_service": sorted(holds.out_of_service)}
            with replacing(folder / _NAME) as draft:
                draft.write_text(json.dumps({"format": FORMAT, **saved}) + "\n", encoding="utf-8")
                draft.chmod(0o644)  # the runner may be another user
            os.fsync(turn)
        finally:
            os.close(turn)
    except OSError as error:
        remedy = "Nothing has changed. Use sudo, or make room; stopping the runner stops the units."
        cause = f"cannot be written ({error.strerror})"
        raise InputError(cause, remedy=remedy, file=folder / _NAME) from None
    return holds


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
