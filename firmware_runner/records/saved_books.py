"""accounts.json and ledger/: the contracts' accounts, and the hourly ledger that is made of them.

They are apart from state.json, so that a release without contracts leaves them as they are.
"""

import logging
import math
from collections import defaultdict
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from firmware_runner.records import corrections
from firmware_runner.records.disk import CappedFile, Disk
from firmware_runner.records.kept_json import KeptJson, number
from firmware_runner.sensing.observation import Now
from plant_model.books import Books
from plant_model.contracts.base import Account

FORMAT = 1

_SAVE_S = 45.0  # with a cycle and a slow card, a power cut loses under a minute
_DAMAGE_ALARM_S = 86400.0  # somebody must set the accounts right
_MOST_UNWRITTEN = 24 * 62
_LARGEST_SUM = 1e15
_TIMES = "begin_s", "end_s", "since_s"

log = logging.getLogger("h2pilot")


class _Hour(NamedTuple):
    header: str
    line: str


class SavedBooks:
    """An hour's row is saved with the accounts before it is appended: none is lost or doubled."""

    def __init__(self, folder: Path, books: Books) -> None:
        self._folder, self._books = folder, books
        self._file = KeptJson(folder / "accounts.json", FORMAT)
        self._unwritten: list[_Hour] = []
        self._written: _Hour | None = None
        """The last that the disk's thread has appended."""
        self.corrected_s: dict[str, float] = {}
        self._corrections_version: object = None
        self._saved_s = self._began_s = -math.inf
        self._file.read(self._load, "Peaks, deliveries and balances begin anew")

    @property
    def problems(self) -> dict[str, str]:
        is_recent = self._file.damage and not self._saved_s - self._began_s > _DAMAGE_ALARM_S
        return {"accounts": self._file.damage} if is_recent else {}

    def _load(self, saved: Any) -> None:
        def sums(own: Any) -> defaultdict[str, float]:
            return defaultdict(float, {key: number(x, _LARGEST_SUM) for key, x in own.items()})

        def account(own: Any) -> Account:
            begin_s, end_s, since_s = (number(own[key]) for key in _TIMES)
            return Account(begin_s, end_s, since_s, sums(own["sums"]))

        accounts = {
            name: {key: account(each) for key, each in own.items()}
            for name, own in saved["accounts"].items()
        }
        settled = {name: sums(own) for name, own in saved["settled"].items()}
        unwritten = [_Hour(str(header), str(line)) for header, line in saved["unwritten"]]
        corrected_s = {name: number(time_s) for name, time_s in saved["corrected_s"].items()}
        self._books.resume(number(saved["time_s"]), accounts, settled)
        self._unwritten, self.corrected_s = unwritten, corrected_s

    def after_cycle(self, disk: Disk, now: Now, trusts_time: bool) -> None:
        if self._books.has_begun:
            is_corrected = trusts_time and self._take_up_corrections()
            if is_corrected or self._books.hours or now.steady_s - self._saved_s >= _SAVE_S:
                self.save(disk, now)

    def _take_up_corrections(self) -> bool:
        version = None
        with suppress(OSError):
            found = (self._folder / corrections.NAME).stat()
            version = found.st_ino, found.st_ctime_ns
        if version == self._corrections_version:
            return False
        self._corrections_version = version
        for name, (value, time_s) in corrections.read_corrections(self._folder).items():
            if self.corrected_s.get(name) != time_s:
                self.corrected_s[name] = time_s
                if self._books.correct(name, value, time_s):
                    log.info("By an operator, %s is set to %g", name, value)
                else:
                    log.warning("%s is not set to %g: that was for an earlier period", name, value)
        return True

    def save(self, disk: Disk, now: Now) -> None:
        books = self._books
        if not books.has_begun:
            return
        if self._saved_s == -math.inf:
            self._began_s = now.steady_s
        self._saved_s, hours = now.steady_s, _after(self._written, self._unwritten)
        hours = [*hours, *(_Hour(books.header, line) for line in books.hours)][-_MOST_UNWRITTEN:]
        self._unwritten, books.hours = hours, []
        saved = {
            "time_s": books.until_s,
            "accounts": {
                name: {key: _saved(each) for key, each in own.items()}
                for name, own in books.accounts.items()
            },
            "settled": {name: dict(own) for name, own in books.settled.items()},
            "unwritten": hours,
            "corrected_s": dict(self.corrected_s),
        }
        disk.do("accounts", lambda: self._write(saved, hours))

    def _write(self, saved: dict[str, Any], hours: list[_Hour]) -> None:
        self._file.write(saved)
        hours = _after(self._written, hours)
        files = {hour: self._ledger_for(hour) for hour in hours}
        for file in {each.path: each for each in files.values()}.values():
            own = [hour for hour in hours if files[hour].path == file.path]
            # A runner may have been killed between appending these and saving that it had.
            own = _after(_Hour(own[0].header, file.last_line() + "\n"), own)
            if own:
                file.append("".join(hour.line for hour in own), is_synced=True)
        self._written = hours[-1] if hours else self._written

    def _ledger_for(self, hour: _Hour) -> CappedFile:
        """One for each month. A plant file that changes the columns begins another."""
        month, header = hour.line[: len("2026-01")], hour.header.encode()
        for part in count(1):
            path = self._folder / "ledger" / f"{month}{f'.{part}' * (part > 1)}.csv"
            with suppress(FileNotFoundError), path.open("rb") as file:
                if not header.startswith(file.read(len(header)).partition(b"\0")[0]):
                    continue
            break
        return CappedFile(path, math.inf, 1, hour.header)


def _after(done: _Hour | None, hours: list[_Hour]) -> list[_Hour]:
    return hours[hours.index(done) + 1 :] if done and done in hours else hours


def _saved(account: Account) -> dict[str, Any]:
    return {key: getattr(account, key) for key in _TIMES} | {"sums": dict(account.sums)}
