"""A `[kind.name.modbus]` table: how to reach one device, and all its points."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from plant_model.modbus.point import BIT_TABLES, Point, Registers, listed
from plant_model.schema import KeyPath, SettingError, Table, setting

MAX_REGISTERS = 125
MAX_BITS = 2000

SUNSPEC_BASES = (40000, 0, 50000)
SUNSPEC_MARKER = [0x5375, 0x6E53]  # "SunS"
SUNSPEC_END = 0xFFFF


@dataclass(frozen=True, kw_only=True)
class Check(Point):
    """A value that the right device, rightly set up and in good health, shows."""

    equals: int | tuple[int, ...] = setting("the raw value, or a list of those that pass", ())
    text: str | tuple[str, ...] = setting("in place of equals: the ASCII text there", ())
    otherwise: str = setting(
        "refuse to use the device, warn, or take the unit as faulty",
        "refuse",
        choices=("refuse", "warn", "fault"),
    )

    @cached_property
    def texts(self) -> tuple[str, ...]:
        return (self.text,) if isinstance(self.text, str) else self.text

    @cached_property
    def width(self) -> int:
        return (max(map(len, self.texts)) + 1) // 2 if self.texts else self._format.size // 2

    def completed(self) -> Self:
        if bool(self.texts) == bool(listed(self.equals)):
            raise SettingError((), "needs either equals or text", "Give one of them.")
        if not all(text and text.isascii() for text in self.texts):
            raise SettingError("text", "is empty or not ASCII", "Give the text that it shows.")
        return super().completed()

    def failure(self, registers: Registers) -> str:
        """What is wrong; empty if it passes."""
        words = self.words(registers)
        if self.texts:
            text = self._words.pack(*words).decode("latin-1")
            if text.startswith(self.texts):
                return ""
            return f"{self.place()} reads {text!a}, not {' or '.join(self.texts)}"
        if (raw := self.raw(words)) in listed(self.equals):
            return ""
        return f"{self.place()} reads {raw:g}, not {' or '.join(map(str, listed(self.equals)))}"


@dataclass(frozen=True, kw_only=True)
class Constant(Point):
    value: float = setting("written after the commands, such as 1 to enable a limit")
    repeat: bool = setting("write it with every command, not only if it reads otherwise", False)

    def completed(self) -> Self:
        if self.repeat and self.stored:
            raise SettingError("repeat", "would wear a stored register", "Remove one of the two.")
        return super().completed()


@dataclass(frozen=True, kw_only=True)
class Link(Table):
    bus: str | tuple[str, ...] = setting("name of the bus; with count, or a list of one each")
    unit_id: int = setting("Modbus unit id; with count, of the first unit", minimum=0, maximum=255)
    address_step: int = setting(
        "with count: one unit id for all, and each one's addresses this much higher", 0, minimum=0
    )
    profile: str = setting("a shipped profile, or a file, that gives the other keys", "")
    points: dict[str, Point] = setting("the point of each channel")
    checks: dict[str, Check] = setting("identity, settings and health", {})
    constants: dict[str, Constant] = setting("what else to write with the commands", {})
    heartbeat: Point | None = setting("where to write a count that shows control is alive", None)
    watchdog_s: float | None = setting(
        "the device drops its commands this long after the last write", None, above=0
    )
    watchdog: Point | None = setting("where the device shows that time, in seconds", None)
    refresh_s: float | None = setting(
        "longest time between writes; at most a third of the watchdog's", None, above=0
    )
    max_registers: int = setting("in one request", MAX_REGISTERS, minimum=4, maximum=MAX_REGISTERS)
    max_gap: int = setting("unused registers that a request may cover", 0, minimum=0)
    pause_s: float = setting("quiet that it needs before a request", 0.0, minimum=0, maximum=10)
    write_function: int = setting("with which one register is written", 6, choices=(6, 16))
    sleeps: bool = setting("a source that stops answering when it has no power", False)

    def completed(self) -> Self:
        if self.profile:  # the laptop replaces it with its keys
            raise SettingError("profile", "cannot be used here", "Write its points out.")
        for path, point in self.every_point():
            if len(point.span) > self.max_registers:
                cause = f"spans {len(point.span)} registers, which one request cannot read"
                raise SettingError(path, cause, f"The limit is {self.max_registers}.")
            if point.release is not None and path[0] != "points":
                raise SettingError((*path, "release"), "applies only to commands", "Remove it.")
        if self.watchdog and not self.watchdog_s:
            raise SettingError("watchdog_s", "is missing", "Add the time that it should show.")
        return self

    @property
    def bus_name(self) -> str:
        return self.bus if isinstance(self.bus, str) else self.bus[0]

    def every_point(self) -> Iterator[tuple[KeyPath, Point]]:
        for key in ("points", "checks", "constants"):
            yield from (((key, name), point) for name, point in getattr(self, key).items())
        for key in ("heartbeat", "watchdog"):
            if point := getattr(self, key):
                yield (key,), point

    def with_each_point(self, change: Callable[[Any], Any]) -> Self:
        """Those that are changed to None are left out."""

        def changed(points: Mapping[str, Point]) -> dict[str, Any]:
            return {name: new for name, point in points.items() if (new := change(point))}

        return replace(
            self,
            points=changed(self.points),
            checks=changed(self.checks),
            constants=changed(self.constants),
            heartbeat=self.heartbeat and change(self.heartbeat),
            watchdog=self.watchdog and change(self.watchdog),
        )

    def for_copy(self, index: int) -> "Link":
        """The link of one of `count` identical devices, counted from 0."""
        if not isinstance(self.bus, str):
            if index >= len(self.bus):
                raise SettingError("bus", "lists too few buses", "Give one for each device.")
            return replace(self, bus=self.bus[index])
        if self.address_step:
            step = index * self.address_step
            return self.with_each_point(lambda point: point.shifted(step).completed())
        if self.unit_id + index > 255:
            raise SettingError("unit_id", "runs past 255 with count", "Start from a lower one.")
        return replace(self, unit_id=self.unit_id + index)

    @property
    def models(self) -> list[tuple[int, ...]]:
        """The SunSpec models that it looks for, each with its alternatives."""
        return sorted({models_of(point) for _, point in self.every_point() if point.model})

    def located(self, models: Mapping[int, range], is_served: Callable[[Point], bool]) -> Self:
        """With wire addresses, in the layouts that the device has. What it lacks is left out.

        `models` holds the addresses of each SunSpec model that was found.
        """

        def fits(point: Point) -> bool:
            return len(point.span) <= self.max_registers

        def locate(point: Point) -> Point | None:
            if not point.model:
                *better, own = point.choices
                return next((x for x in better if fits(x) and is_served(x)), own)
            for choice in point.choices:
                for place in (models[model] for model in listed(choice.model) if model in models):
                    # A model with a block for each input ends where the device's inputs do.
                    plus = tuple(part for part in choice.plus if part < len(place))
                    if fits(found := replace(choice, plus=plus).shifted(place.start)):
                        return found
            return None

        return self.with_each_point(locate)

    def blocks(self, points: Iterable[Point]) -> list["Block"]:
        """The fewest requests that read the points, none of which is split."""
        blocks: list[Block] = []
        for point in sorted(points, key=lambda point: (point.table, point.span.start)):
            limit = MAX_BITS if point.table in BIT_TABLES else self.max_registers
            if blocks and blocks[-1].table == point.table:
                last = blocks[-1].span
                joined = range(last.start, max(last.stop, point.span.stop))
                if point.span.start - last.stop <= self.max_gap and len(joined) <= limit:
                    blocks[-1] = Block(point.table, joined)
                    continue
            blocks.append(Block(point.table, point.span))
        return blocks


def models_of(point: Point) -> tuple[int, ...]:
    return tuple(model for choice in point.choices for model in listed(choice.model))


class Block(NamedTuple):
    table: str
    span: range

    def covers(self, point: Point) -> bool:
        span = point.span
        return point.table == self.table and span.start in self.span and span[-1] in self.span
