"""Operators' commands take turns at the files of a state folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from plant_model.errors import InputError


@contextmanager
def changing(file: Path, advice: str) -> Iterator[int]:
    """Locks the file's folder, and gives its descriptor. `advice` is for when it is unwritable."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        folder = os.open(file.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield folder
        finally:
            os.close(folder)
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise InputError(cause, remedy=f"Nothing has changed. {advice}", file=file) from None
