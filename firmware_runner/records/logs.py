"""The runner's log, libraries' lines included: repeats are collapsed, and its size is capped."""

import logging
import re
import sys
import time
from collections import Counter, deque
from collections.abc import Callable

from firmware_runner.records.disk import CappedFile, Disk
from plant_model.units import format_time

_PERIOD_S = 600.0
_MOST_ALIKE = 5
_MOST_LINES = 300  # in a period
_MOST_BYTES = 2_000_000
_LONGEST_LINE = 2000
# Not the digits of a name such as module-2.
_NUMBER = re.compile(r"(?<![\w-])-?\d[\w.]*")


class RunnerLog(logging.Handler):
    """Lines go to standard error, to runner.log and to `recent`. The caller never waits."""

    def __init__(
        self, disk: Disk, to_file: bool, steady_s: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__()
        self.recent: deque[tuple[str, str]] = deque(maxlen=30)
        self._disk, self._steady_s = disk, steady_s
        self._file = CappedFile(disk.folder / "runner.log", _MOST_BYTES, 2) if to_file else None
        self._began_s = steady_s()
        self._alike: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()
        if self._file:
            disk.do("log", self._file.last_line)

    def install(self) -> None:
        logging.basicConfig(level=logging.INFO, handlers=[self], format="%(message)s", force=True)
        logging.captureWarnings(True)

    def emit(self, record: logging.LogRecord) -> None:
        self.catch_up()
        text = self.format(record)[:_LONGEST_LINE]
        kind = text if hasattr(record, "distinct") else _NUMBER.sub("#", text)
        if self._alike[kind] < _MOST_ALIKE and self._alike.total() < _MOST_LINES:
            self._alike[kind] += 1
            self._write(text)
        else:
            self._left_out[kind if kind in self._alike else "(various)"] += 1

    def catch_up(self, closing: bool = False) -> None:
        """At the end of each period, says what was left out."""
        assert self.lock
        with self.lock:
            if closing or self._steady_s() - self._began_s >= _PERIOD_S:
                for kind, count in self._left_out.items():
                    self._write(f"{count} more like this were left out: {kind}")
                self._began_s, self._alike, self._left_out = self._steady_s(), Counter(), Counter()

    def _write(self, text: str) -> None:
        stamp = format_time(int(time.time()))
        self.recent.append((stamp, text))
        self._disk.do("standard error", lambda: print(stamp, text, file=sys.stderr, flush=True))
        if file := self._file:
            self._disk.do("log", lambda: file.append(f"{stamp} {text}\n"))
