"""One value on Modbus: where it is, and how its registers turn into a number and back."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

from plant_model.errors import suggest
from plant_model.schema import SettingError, Table, inside, setting

STATE_NAMES = ("off", "producing", "standby", "generating", "starting", "fault")
"""In the order of the codes of `State`."""
BIT_TABLES = ("coil", "discrete")
WRITABLE_TABLES = ("holding", "coil")
ADDRESSES = 65536

Registers = Mapping[int, int]
"""Words, or bits, by their address on the wire."""

_FORMATS = {
    "u16": "H",
    "i16": "h",
    "u32": "I",
    "i32": "i",
    "u64": "Q",
    "i64": "q",
    "f32": "f",
    "f64": "d",
    "bool": "H",
}
_ORDERS = ("high-first", "low-first")
_LARGEST_F32 = 3.4028234e38
_LARGEST_EXPONENT = 10  # of a SunSpec scale factor


class UnknownValueError(Exception):
    """The registers hold no usable value. The message says why, to an operator."""


def listed(codes: int | tuple[int, ...]) -> tuple[int, ...]:
    return codes if isinstance(codes, tuple) else (codes,)


@dataclass(frozen=True, kw_only=True)
class Place(Table):
    """What differs between two layouts of one value."""

    address: int = setting("address on the wire, from 0", minimum=0, maximum=ADDRESSES - 1)
    model: int | tuple[int, ...] = setting(
        "SunSpec model, or several to look for; addresses then count from its ID", (), minimum=1
    )
    type: str = setting("encoding", "u16", choices=tuple(_FORMATS))
    plus: tuple[int, ...] = setting("addresses of like values to add to it", (), minimum=0)
    times: int | None = setting("address of a like value to multiply it by", None, minimum=0)
    scale_factor: int | None = setting("address of a power of ten to scale by", None, minimum=0)
    sentinels: tuple[float, ...] = setting("raw values that mean 'no value', as NaN does", ())
    unknown_if_zero: int | None = setting(
        "address of a register that reads 0 while there is no value", None, minimum=0
    )

    def shifted(self, by: int) -> Self:
        keys = ("address", "times", "scale_factor", "unknown_if_zero")
        moved = {key: old + by for key in keys if (old := getattr(self, key)) is not None}
        return replace(self, **moved, plus=tuple(address + by for address in self.plus))


@dataclass(frozen=True, kw_only=True)
class Layout(Place):
    factor: float = setting("multiplies the point's scale", 1.0)


@dataclass(frozen=True, kw_only=True)
class Point(Place):
    """value = raw × scale × 10^(scale factor) + offset, or else the state that raw stands for."""

    table: str = setting("Modbus table", "holding", choices=("holding", "input", *BIT_TABLES))
    layouts: tuple[Layout, ...] = setting("where other devices have the same value", ())
    word_order: str = setting("of a value in several registers", "high-first", choices=_ORDERS)
    byte_order: str = setting("within a register", "high-first", choices=_ORDERS)
    scale: float = setting("size of one count, in the channel's unit", 1.0)
    share_of: str = setting("a key of the device that multiplies the scale", "")
    offset: float = setting("added after scaling", 0.0)
    states: dict[str, int | tuple[int, ...]] = setting("the device's codes for each state", {})
    other_codes: str = setting(
        "what any other code means", "unknown", choices=("unknown", *STATE_NAMES)
    )
    sentinel_means: str = setting("how to take a sentinel", "unknown", choices=("unknown", "zero"))
    minimum: float = setting("least plausible value, or least to write", -math.inf)
    maximum: float = setting("greatest plausible value, or greatest to write", math.inf)
    max_age_s: float | None = setting(
        "how long the last good value stands in; by default 2.5 cycles", None, minimum=0
    )
    frozen_after_s: float = setting(
        "a value other than 0 that stays the same for this long is unknown", math.inf, above=0
    )
    read_back: bool = setting("read the command each cycle, and write only if it differs", False)
    stored: bool = setting("the device keeps the command in flash, which writing wears", False)
    writes_per_day: int = setting("most writes of a stored command", 48, minimum=2)
    avoid_zero: bool = setting("write one count for 0, which the device takes as 'none'", False)
    release: int | None = setting("raw value that hands control back to the device", None)

    def completed(self) -> Self:
        if self.scale == 0:
            raise SettingError("scale", "is 0", "Give the size of one count, such as 0.001.")
        self.require_order("minimum", "maximum")
        if self.table in BIT_TABLES and (self.width > 1 or len(self.span) > 1):
            raise SettingError((), f"is a single bit in the {self.table} table", "Remove its type.")
        if self.span.stop > ADDRESSES:
            raise SettingError("address", f"runs past {ADDRESSES - 1}", "Check the address.")
        for name, codes in self.states.items():
            if name not in STATE_NAMES:
                raise SettingError(("states", name), "is not a state", suggest(name, STATE_NAMES))
            if not listed(codes):
                raise SettingError(("states", name), "has no code", "Give one, or remove it.")
            for code in listed(codes):
                if (other := STATE_NAMES[self._state_of[code]]) != name:
                    cause = f"shares the code {code} with '{other}'"
                    raise SettingError(("states", name), cause, "List each code once.")
        for sentinel in self.sentinels:
            if not self.is_float and not self.raw_range[0] <= sentinel < 2 ** (16 * self.width):
                raise SettingError("sentinels", f"{sentinel:g} does not fit in {self.type}")
        if self.release is not None and not self.raw_range[0] <= self.release <= self.raw_range[1]:
            raise SettingError("release", f"{self.release} does not fit in {self.type}")
        for index, layout in enumerate(self.layouts):
            with inside("layouts", index):
                if bool(layout.model) != bool(self.model):
                    raise SettingError("model", "must be given for all layouts of a point, or none")
                self._laid_out(layout).completed()
        return self

    def _laid_out(self, layout: Layout) -> Self:
        place = {each.name: getattr(layout, each.name) for each in fields(Place)}
        return replace(self, **place, scale=self.scale * layout.factor, layouts=())

    @cached_property
    def choices(self) -> tuple[Self, ...]:
        """Itself in each layout, the best first. Its own place is the one that most devices have.

        A SunSpec device lists what it has. Any other can only be asked, and so gets that one last.
        """
        own, others = replace(self, layouts=()), map(self._laid_out, self.layouts)
        return (own, *others) if self.model else (*others, own)

    @cached_property
    def width(self) -> int:
        """Registers in one value."""
        return self._format.size // 2

    @cached_property
    def starts(self) -> tuple[int, ...]:
        """The address of each value that goes into it."""
        return (self.address, *self.plus, *(() if self.times is None else (self.times,)))

    @cached_property
    def span(self) -> range:
        """The addresses that one request must cover, so that all parts are of one instant."""
        singles = [each for each in (self.scale_factor, self.unknown_if_zero) if each is not None]
        ends = [start + self.width for start in self.starts] + [each + 1 for each in singles]
        return range(min(*self.starts, *singles, self.address), max(ends))

    @cached_property
    def is_float(self) -> bool:
        return self.type.startswith("f")

    @cached_property
    def raw_range(self) -> tuple[float, float]:
        if self.is_float:
            return -_LARGEST_F32, _LARGEST_F32
        if self._is_bit:
            return 0, 1
        values = 1 << 16 * self.width
        return (-values // 2, values // 2 - 1) if self.type.startswith("i") else (0, values - 1)

    @cached_property
    def _is_bit(self) -> bool:
        return self.type == "bool" or self.table in BIT_TABLES

    @cached_property
    def _format(self) -> struct.Struct:
        return struct.Struct(">" + _FORMATS[self.type])

    @cached_property
    def _words(self) -> struct.Struct:
        return struct.Struct(f"{'>' if self.byte_order == 'high-first' else '<'}{self.width}H")

    @cached_property
    def _state_of(self) -> dict[float, int]:
        return {
            code: STATE_NAMES.index(name)
            for name, codes in self.states.items()
            if name in STATE_NAMES
            for code in listed(codes)
        }

    @cached_property
    def raw_sentinels(self) -> tuple[float, ...]:
        """As `raw` gives them: 0x8000 and -32768 are one i16, and an f32 is rounded."""
        if self.is_float:
            return tuple(self._format.unpack(self._format.pack(s))[0] for s in self.sentinels)
        size = self._format.size
        patterns = (int(sentinel) % 256**size for sentinel in self.sentinels)
        return tuple(self._format.unpack(pattern.to_bytes(size))[0] for pattern in patterns)

    def shifted(self, by: int) -> Self:
        return replace(super().shifted(by), layouts=tuple(x.shifted(by) for x in self.layouts))

    def place(self) -> str:
        """Such as 'input 7508'."""
        return f"{self.table} {self.address}"

    def words(self, registers: Registers, address: int | None = None) -> list[int]:
        start = self.address if address is None else address
        return [registers[each] for each in range(start, start + self.width)]

    def raw(self, words: Sequence[int]) -> float:
        ordered = words if self.word_order == "high-first" else words[::-1]
        raw: float = self._format.unpack(self._words.pack(*ordered))[0]
        return int(raw != 0) if self._is_bit else raw

    def pack(self, raw: float) -> list[int]:
        """The registers for a raw value, which is held within what the type can carry."""
        if not math.isnan(raw):
            low, high = self.raw_range
            raw = min(max(raw, low), high)
        words = list(self._words.unpack(self._format.pack(raw if self.is_float else round(raw))))
        return words if self.word_order == "high-first" else words[::-1]

    def count_size(self, registers: Registers) -> float:
        if self.scale_factor is None:
            return self.scale
        exponent = (registers[self.scale_factor] ^ 0x8000) - 0x8000
        if abs(exponent) > _LARGEST_EXPONENT:
            raise UnknownValueError(f"its scale factor reads {exponent}")
        return self.scale * 10.0**exponent

    def raws(self, registers: Registers) -> dict[int, float]:
        """By address, of the parts that have a value."""
        found = ((start, self.raw(self.words(registers, start))) for start in self.starts)
        return {at: raw for at, raw in found if not (math.isnan(raw) or raw in self.raw_sentinels)}

    def decode(self, registers: Registers) -> float:
        """Raises `UnknownValueError`. It does not apply the plausible range."""
        raws = self.raws(registers)
        parts = [raws[start] for start in (self.address, *self.plus) if start in raws]
        is_void = self.unknown_if_zero is not None and not registers[self.unknown_if_zero]
        if is_void or not parts or not (self.times is None or self.times in raws):
            if self.sentinel_means == "zero":
                return 0.0
            raise UnknownValueError("the device says that it has no value")
        raw = sum(parts) if self.times is None else sum(parts) * raws[self.times]
        if not math.isfinite(raw):
            raise UnknownValueError("it reads infinity")
        if not self.states:
            return raw * self.count_size(registers) + self.offset
        if raw in self._state_of:
            return float(self._state_of[raw])
        if self.other_codes == "unknown":
            raise UnknownValueError(f"it reads the code {raw:g}, which stands for no known state")
        return float(STATE_NAMES.index(self.other_codes))

    def plausible(self, registers: Registers) -> float:
        """Raises `UnknownValueError`."""
        value = self.decode(registers)
        if not self.minimum <= value <= self.maximum:
            limits = f"{self.minimum:g} to {self.maximum:g}"
            raise UnknownValueError(f"it reads a value outside the plausible {limits}")
        return value

    def to_raw(self, value: float, registers: Registers) -> float:
        """Raises `UnknownValueError`. Only a scale factor is looked up in `registers`."""
        if not self.states:
            return (value - self.offset) / self.count_size(registers)
        for code, state in self._state_of.items():
            if state == value:
                return code
        raise UnknownValueError(f"the device has no code for the state {value:g}")

    def encode(self, value: float, registers: Registers) -> list[int]:
        """The registers for a command, held within its limits. Raises `UnknownValueError`."""
        if not math.isfinite(value):
            raise UnknownValueError(f"the command is {value}")
        if not self.states:
            value = min(max(value, self.minimum), self.maximum)
        words = self.pack(self.to_raw(value, registers))
        return self.pack(1) if self.avoid_zero and self.raw(words) == 0 else words
