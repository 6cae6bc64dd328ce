"""All of the runner's writing, on a thread of its own: an SD card can stall for seconds."""

import os
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

Job = Callable[[], object]

_MOST_JOBS = 200
_CLOSING_S = 5.0
_TAIL_BYTES = 1 << 18  # longer than any line


class Disk:
    """A job that fails, or finds no room in the queue, is dropped and shows in `problems`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.problems: dict[str, str] = {}
        self._jobs: queue.Queue[tuple[str, Job]] = queue.Queue(_MOST_JOBS)
        threading.Thread(target=self._work, name="disk", daemon=True).start()

    def do(self, what: str, job: Job) -> None:
        try:
            self._jobs.put_nowait((what, job))
        except queue.Full:
            self.problems[what] = "the disk does not keep up"

    def _work(self) -> None:
        while True:
            what, job = self._jobs.get()
            try:
                job()
                self.problems.pop(what, None)
            except OSError as error:
                self.problems[what] = error.strerror or str(error)

    def flush(self) -> None:
        """Waits for the jobs so far, but not for ever."""
        done = threading.Event()
        with suppress(queue.Full):
            self._jobs.put(("", done.set), timeout=_CLOSING_S)
            done.wait(_CLOSING_S)


class CappedFile:
    """Whole lines, in NAME.EXT and then NAME.1.EXT and so on, older as the number rises."""

    def __init__(self, path: Path, most_bytes: float, files: int, header: str = "") -> None:
        self.path, self._header = path, header.encode()
        self._older = [path.with_suffix(f".{age}{path.suffix}") for age in range(1, files)]
        self._file_bytes = most_bytes / files

    def last_line(self) -> str:
        """Cuts off a line that a power cut left unfinished, and sets aside another header."""
        try:
            file = self.path.open("rb+")
        except FileNotFoundError:
            return ""
        with file:
            head = file.read(len(self._header))
            start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            # Blocks that never reached the card read as zeros.
            whole, newline, _ = file.read().partition(b"\0")[0].rpartition(b"\n")
            size = file.truncate(start + len(whole + newline))
        if size and head != self._header:
            self.rotate()
            return ""
        return whole.rpartition(b"\n")[2].decode(errors="replace") * (size > len(self._header))

    def append(self, text: str, is_synced: bool = False) -> None:
        """All of it or, on a full disk, none of it."""
        content = text.encode(errors="replace")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if self.path.exists() and self.path.stat().st_size + len(content) > self._file_bytes:
            self.rotate()
        with self.path.open("ab", buffering=0) as file:
            size = file.tell()
            content = content if size else self._header + content
            try:
                while content:
                    content = content[file.write(content) :]
                if is_synced:
                    os.fsync(file.fileno())
            except OSError:
                file.truncate(size)
                raise

    def rotate(self) -> None:
        newer = [self.path, *self._older[:-1]]
        for source, target in reversed(list(zip(newer, self._older, strict=True))):
            with suppress(FileNotFoundError):
                source.replace(target)
