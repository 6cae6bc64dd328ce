"""corrections.json: the accounts that an operator has set by hand.

The command writes it and the runner only reads it, as with the holds. Each entry bears its time,
by which the runner knows its period, and whether it has taken it up already.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from firmware_runner.records.kept_json import UNREADABLE, number
from firmware_runner.records.turns import changing
from plant_model.files import replacing

FORMAT = 1
NAME = "corrections.json"


class Correction(NamedTuple):
    value: float
    time_s: float


def read_corrections(folder: Path) -> dict[str, Correction]:
    try:
        saved = json.loads((folder / NAME).read_bytes())
        entries = saved["set"].items() if saved["format"] == FORMAT else ()
        return {name: Correction(number(x["value"]), number(x["time_s"])) for name, x in entries}
    except UNREADABLE:
        return {}


def add_corrections(folder: Path, new: Mapping[str, Correction]) -> None:
    with changing(folder / NAME, "Use sudo, or make room on the disk."):
        entries = {name: x._asdict() for name, x in {**read_corrections(folder), **new}.items()}
        with replacing(folder / NAME) as draft:
            draft.write_text(json.dumps({"format": FORMAT, "set": entries}) + "\n")
            draft.chmod(0o644)  # the runner may be another user
