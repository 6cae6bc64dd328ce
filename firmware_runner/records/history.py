"""history.csv: plain CSV that `simulate --input` replays, with a column for each point."""

import math
from collections.abc import Mapping
from contextlib import suppress

from firmware_runner.records.disk import CappedFile, Disk
from firmware_runner.sensing.observation import Observation
from plant_model.plain_csv import header_line
from plant_model.plant import Plant
from plant_model.series import COLUMNS
from plant_model.units import DAY_S, HOUR_S, format_time, parse_time

_FILES = 4
_FLUSH_S = 60.0  # to spare an SD card; a power cut loses at most this much
_LONGEST_DEFAULT_STEP_S = 60.0
# Times in one file only rise. Rows are left out after a small step back; a leap begins a new file.
_BACK_S, _FORWARD_S = HOUR_S, 7 * DAY_S


class History:
    def __init__(self, plant: Plant, cycle_s: float, disk: Disk) -> None:
        usual_s = min(plant.controller.simulation_cycle_s, _LONGEST_DEFAULT_STEP_S)
        self._step_s = max(plant.runner.history_step_s or usual_s, cycle_s)
        channels = [
            f"{name}.{channel}" for name, link in plant.links.items() for channel in link.points
        ]
        # A mean of codes would mean nothing, so those columns keep the last.
        self._codes = {name for name in channels if name.endswith((".state", ".mode"))}
        plain = [name for name in COLUMNS if name in plant.series_defaults]
        fed = [name for name in plant.signals if name not in (*plain, *channels)]
        self._columns = plain + channels + fed
        header = header_line(["time", *self._columns])
        self._disk = disk
        most_bytes = 1e6 * plant.runner.history_mb
        self._file = CappedFile(disk.folder / "history.csv", most_bytes, _FILES, header)
        self._row = math.nan
        self._sums: dict[str, tuple[float, int]] = {}
        self._lines: list[tuple[float, str]] = []
        self._flushed_s = math.nan
        self._written_s: float | None = None

    def record(self, seen: Observation, values: Mapping[str, float]) -> None:
        row = (seen.now.time_s + 1e-3) // self._step_s
        if row != self._row:
            self._end_row()
            self._row = row
        known, sums = {**values, **seen.series}, self._sums
        if not seen.offer_is_known:
            del known["available_kw"]
        for name in self._columns:
            if name not in known:
                continue
            if name in sums and name not in self._codes:
                total, count = sums[name]
                sums[name] = total + known[name], count + 1
            else:
                sums[name] = known[name], 1
        if not seen.now.steady_s - self._flushed_s < _FLUSH_S:
            self._flushed_s = seen.now.steady_s
            self._flush()

    def close(self) -> None:
        self._end_row()
        self._flush()

    def _end_row(self) -> None:
        if self._sums:
            sums = map(self._sums.get, self._columns)
            cells = [f"{each[0] / each[1]:.6g}" if each else "" for each in sums]
            time_s = self._row * self._step_s
            self._lines.append((time_s, ",".join([format_time(time_s), *cells]) + "\n"))
            self._sums = {}

    def _flush(self) -> None:
        if lines := self._lines:
            self._lines = []
            self._disk.do("history", lambda: self._write(lines))

    def _write(self, lines: list[tuple[float, str]]) -> None:
        if self._written_s is None:
            self._written_s = self._last_time_s()
        text = ""
        for time_s, line in lines:
            if not -_BACK_S < time_s - self._written_s < _FORWARD_S and self._written_s > -math.inf:
                if text:
                    self._file.append(text)
                self._file.rotate()
                text, self._written_s = "", -math.inf
            if time_s > self._written_s + 1e-3:
                text, self._written_s = text + line, time_s
        if text:
            self._file.append(text)

    def _last_time_s(self) -> float:
        if line := self._file.last_line():
            with suppress(ValueError):
                return parse_time(line.partition(",")[0]).timestamp()
            self._file.rotate()
        return -math.inf
