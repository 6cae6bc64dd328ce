"""The rig's own encoding of values, from the keys of a point alone.

It shares no code with the runner's, so that a mistake in either one shows.
"""

import math
import struct
from collections.abc import Mapping, Sequence

from plant_model.modbus import Check, Point
from plant_model.network import State

_FLOATS = {"f32": "!f", "f64": "!d"}
_LARGEST_F32 = float.fromhex("0x1.fffffep127")


def is_float(point: Point) -> bool:
    return point.type in _FLOATS


def is_bit(point: Point) -> bool:
    return point.type == "bool" or point.table in ("coil", "discrete")


def width(point: Point) -> int:
    if isinstance(point, Check) and point.texts:
        return math.ceil(max(map(len, point.texts)) / 2)
    return 1 if is_bit(point) else int(point.type[1:]) // 16


def limits(point: Point) -> tuple[float, float]:
    if is_float(point):
        return -_LARGEST_F32, _LARGEST_F32
    bits = 1 if is_bit(point) else 16 * width(point)
    is_signed = point.type[0] == "i" and bits > 1
    return (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if is_signed else (0, 2**bits - 1)


def words_at(point: Point, table: Mapping[int, int]) -> list[int]:
    return [table[point.address + index] for index in range(width(point))]


def to_words(point: Point, raw: float) -> list[int]:
    """A value beyond the type's range saturates."""
    low, high = limits(point)
    raw = low if raw < low else high if raw > high else raw
    if is_float(point):
        return _in_order(point, struct.pack(_FLOATS[point.type], raw))
    if point.table in ("coil", "discrete"):
        return [round(raw)]
    return _in_order(point, round(raw).to_bytes(2 * width(point), signed=low < 0))


def from_words(point: Point, words: Sequence[int]) -> float:
    if is_bit(point):
        return float(any(words))
    ranked = reversed(words) if point.word_order == "low-first" else words
    data = b"".join(_byte_swapped(point, word).to_bytes(2) for word in ranked)
    if is_float(point):
        return float(struct.unpack(_FLOATS[point.type], data)[0])
    return int.from_bytes(data, signed=point.type[0] == "i")


def _in_order(point: Point, data: bytes) -> list[int]:
    """`data` has its most significant byte first."""
    words = _pairs(point, data)
    return words[::-1] if point.word_order == "low-first" else words


def _pairs(point: Point, data: bytes) -> list[int]:
    return [_byte_swapped(point, 256 * data[at] + data[at + 1]) for at in range(0, len(data), 2)]


def _byte_swapped(point: Point, word: int) -> int:
    return (word % 256) * 256 + word // 256 if point.byte_order == "low-first" else word


def no_value(point: Point) -> list[int]:
    """Its sentinel or NaN; failing those, all ones or the like, which no plant shows."""
    if is_float(point):
        return to_words(point, point.sentinels[0] if point.sentinels else math.nan)
    low, high = limits(point)
    raw = point.sentinels[0] if point.sentinels else low or high
    return to_words(point, raw - (high - low + 1) if raw > high else raw)


def passing(check: Check) -> list[int]:
    if check.texts:
        return _pairs(check, check.texts[0].encode().ljust(2 * width(check), b"\0"))
    return to_words(check, _codes(check.equals)[0])


def failing(check: Check) -> list[int]:
    if check.texts:
        return [0] * width(check)
    codes = _codes(check.equals)
    return to_words(check, next(raw for raw in range(len(codes) + 1) if raw not in codes))


def to_raw(point: Point, value: float, table: Mapping[int, int]) -> float | None:
    """None for a state that has no code."""
    if not point.states:
        return (value - point.offset) / _count_size(point, table)
    codes = (each for name, each in point.states.items() if State[name.upper()] == value)
    return next((_codes(each)[0] for each in codes), None)


def value_at(point: Point, table: Mapping[int, int]) -> float | None:
    """What a command's registers order; None if they order nothing."""
    words = words_at(point, table)
    raw = from_words(point, words)
    is_sentinel = bool(point.sentinels) and words == no_value(point)
    if is_sentinel or not math.isfinite(raw) or raw == point.release:
        return None
    if point.avoid_zero and raw == 0:
        return None
    if not point.states:
        return raw * _count_size(point, table) + point.offset
    names = (name for name, codes in point.states.items() if raw in _codes(codes))
    name = next(names, point.other_codes)
    return None if name == "unknown" else float(State[name.upper()])


def _count_size(point: Point, table: Mapping[int, int]) -> float:
    if point.scale_factor is None:
        return point.scale
    return point.scale * 10.0 ** int.from_bytes(table[point.scale_factor].to_bytes(2), signed=True)


def _codes(written: int | tuple[int, ...]) -> tuple[int, ...]:
    return (written,) if isinstance(written, int) else written
