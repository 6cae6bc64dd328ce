"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from plant_model.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """A user's file, refused if it is larger than `max_bytes`."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            content = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror})", remedy="Check the path.", file=path
        ) from None
    if too_large or len(content) > max_bytes:
        raise InputError(
            f"is larger than the limit of {max_bytes / 1e6:g} MB",
            remedy="Check that it is the right file, or cut it down.",
            file=path,
        )
    return content


def decode(content: bytes) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    encoding = _encoding(content)
    if encoding == "mixed":  # UTF-8, edited by a program that writes Windows-1252
        escaped = content.decode(errors="surrogateescape")
        text = re.sub("[\udc80-\udcff]+", _as_windows_1252, escaped)
    else:
        text = content.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 3:  # UTF-16 without a mark: ASCII has a zero in each pair
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        return "cp1252" if content.decode(errors="ignore").isascii() else "mixed"
    return "utf-8"


@lru_cache(maxsize=16)
def _draft_name(name: str, pid: int) -> str:
    """Kept, because pathlib interns it: a new one at each save makes that table grow by 1 MB."""
    return f".{name}.{pid}.draft"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to; it takes the place of `path` only once it is whole and on disk."""
    draft = path.with_name(_draft_name(path.name, os.getpid()))
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
