"""The finished runs of a sweep, kept as they end, so that an interrupted sweep resumes."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from h2pilot.runs.setup import RunOptions
from h2pilot.studies.jobs import files_of
from plant_model.errors import InputError
from plant_model.version import __version__


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:24]


def conditions_of(options: RunOptions) -> str:
    """A fingerprint of all but the plant that a run's result depends on."""
    contents = [hashlib.sha256(path.read_bytes()).hexdigest() for path in files_of(options)]
    return fingerprint(__version__, asdict(options), contents)


class Journal:
    """A line of JSON for each run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.summaries: dict[str, dict[str, Any]] = {}
        self._append("")  # so that a folder that cannot be written is refused before any run
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):  # cut short by the interruption
                entry = json.loads(line)
                self.summaries[entry["run"]] = dict(entry["summary"])

    def add(self, run: str, summary: dict[str, Any]) -> None:
        self.summaries[run] = summary
        self._append("\n" + json.dumps({"run": run, "summary": summary}))

    def _append(self, text: str) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"cannot hold the results ({error.strerror})",
                remedy="Give --out a folder that you may write to, on a disk with room.",
                file=self.path.parent,
            ) from None
