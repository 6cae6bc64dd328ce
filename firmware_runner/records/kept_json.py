"""A JSON file that must outlast damage, a power cut and a rollback."""

import json
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from plant_model.files import write_text

UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)

log = logging.getLogger("h2pilot")


class KeptJson:
    """NAME.previous.json stands in for a damaged one, which is kept as NAME.damaged.json.

    One of a later format is kept as NAME.later.json: control must go on, and lose nothing.
    """

    def __init__(self, path: Path, known_format: int) -> None:
        self.path, self._format = path, known_format
        self._previous, self._later = map(path.with_suffix, (".previous.json", ".later.json"))
        self._has_tidied = False
        self.set_aside_as: Path | None = None
        self.damage = ""

    def read(self, load: Callable[[Any], None], otherwise: str) -> None:
        """`load` must take all of it or nothing. `otherwise` says what is lost without it."""
        try:
            load(self._content(self.path))
            return
        except (FileNotFoundError, NotADirectoryError):
            return
        except UNREADABLE as why:
            cause = f"{self.path} cannot be read ({why})"
        if not self.set_aside_as:
            with suppress(*UNREADABLE):
                load(self._content(self._previous))
                otherwise = "The one before it is used"
            self.set_aside_as = self.path.with_suffix(".damaged.json")
            self.damage = f"it was damaged, and is kept as {self.set_aside_as.name}. {otherwise}"
        log.warning("%s. %s", cause, otherwise)

    def _content(self, path: Path) -> Any:
        saved = json.loads(path.read_bytes())
        if saved["format"] > self._format:
            self.set_aside_as = self._later
            cause = f"format {saved['format']} needs a later h2pilot"
            raise ValueError(f"{cause}; see {self._later.name}")
        if saved["format"] != self._format:
            raise ValueError(f"its format is {saved['format']}")
        return saved

    def write(self, content: Mapping[str, Any]) -> None:
        path = self.path
        path.parent.mkdir(parents=True, exist_ok=True)
        if not self._has_tidied:  # only once: each glob interns a string, and that table grows
            for draft in path.parent.glob(f".{path.name}.*.draft"):  # left by a kill
                draft.unlink()
            self._has_tidied = True
        if self.set_aside_as and path.exists():
            path.replace(self.set_aside_as)
        self.set_aside_as = None
        if path.exists():
            with suppress(OSError):  # a link costs no write, and the file is there throughout
                self._previous.unlink(missing_ok=True)
                self._previous.hardlink_to(path)
        write_text(path, json.dumps({"format": self._format, **content}) + "\n")


def number(value: object, below: float = 1e11) -> float:
    if not isinstance(value, int | float) or not abs(value) < below:
        raise ValueError("a value is not a plausible number")
    return float(value)
