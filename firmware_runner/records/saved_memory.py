"""learnt.json: what the forecaster has learnt."""

import math
from typing import Any

from firmware_runner.forecasting.memory import Memory
from firmware_runner.records.disk import Disk
from firmware_runner.records.kept_json import KeptJson, number
from firmware_runner.sensing.observation import Now

FORMAT = 1

_SAVE_S = 3600.0
_LARGEST = 1e30


class SavedMemory:
    def __init__(self, disk: Disk) -> None:
        self._disk, self._file = disk, KeptJson(disk.folder / "learnt.json", FORMAT)
        self.memory, self._saved_s = Memory(), math.nan
        self._file.read(self._load, "The forecaster begins anew")

    def _load(self, saved: Any) -> None:
        lists = saved["lists"].items()
        self.memory = Memory({name: [number(x, _LARGEST) for x in own] for name, own in lists})

    def save_if_due(self, now: Now) -> None:
        if math.isnan(self._saved_s):
            self._saved_s = now.steady_s
        elif now.steady_s - self._saved_s >= _SAVE_S:
            self._saved_s = now.steady_s
            self.save()

    def save(self) -> None:
        if self.memory.lists and not math.isnan(self._saved_s):
            saved = {"lists": {name: own.copy() for name, own in self.memory.lists.items()}}
            self._disk.do("learnt", lambda: self._file.write(saved))
