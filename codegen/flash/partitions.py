"""Finds the ext2, ext3 and ext4 file systems of a disk image."""

import struct
from pathlib import Path

_SECTOR = 512
_SUPERBLOCK = 1024
_EXT_MAGIC = b"\x53\xef"
_NEEDS_RECOVERY = 0x4
_MAX_GPT_ENTRIES = 128


def ext_offsets(image: Path) -> list[int]:
    """In bytes: of an MBR's or a GPT's partitions, or 0 for a bare file system."""
    starts = dict.fromkeys([0, *_first_sectors(image)])
    offsets = (_SECTOR * start for start in starts if _SECTOR * start < image.stat().st_size)
    return [at for at in offsets if _read(image, at + _SUPERBLOCK + 0x38, 2) == _EXT_MAGIC]


def needs_recovery(image: Path, offset: int) -> bool:
    """Its journal would then be replayed over whatever is written now."""
    return bool(_read(image, offset + _SUPERBLOCK + 0x60, 1)[0] & _NEEDS_RECOVERY)


def _first_sectors(image: Path) -> list[int]:
    head = _read(image, 0, 2 * _SECTOR)
    if head[_SECTOR:].startswith(b"EFI PART"):
        table, count, size = struct.unpack_from("<QII", head, _SECTOR + 72)
        entries = (_SECTOR * table + size * i for i in range(min(count, _MAX_GPT_ENTRIES)))
        return [int.from_bytes(_read(image, entry + 32, 8), "little") for entry in entries]
    if head[510:512] == b"\x55\xaa":
        return [struct.unpack_from("<I", head, 446 + 16 * i + 8)[0] for i in range(4)]
    return []


def _read(image: Path, offset: int, length: int) -> bytes:
    """Zeros beyond the end."""
    with image.open("rb") as file:
        file.seek(min(offset, image.stat().st_size))
        return file.read(length).ljust(length, b"\0")
