"""Turns TOML tables into dataclasses, whose fields declare each key's type, range and meaning."""

import dataclasses
import math
import re
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, dataclass
from datetime import date, datetime, time
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from plant_model.errors import suggest
from plant_model.units import other_unit_hint, parse_time

T = TypeVar("T")
KeyPath = tuple[str | int, ...]

AUTO = math.nan
"""The default of a number that is worked out from other settings."""


class SettingError(Exception):
    """A wrong setting, at a path of keys. The plant file's reader adds the file and the line."""

    def __init__(self, path: KeyPath | str, cause: str, remedy: str = "") -> None:
        super().__init__(cause)
        self.path: KeyPath = (path,) if isinstance(path, str) else path
        self.cause = cause
        self.remedy = remedy
        self.others: list[SettingError] = []
        """Further mistakes that were found with it."""


class Mistakes(list[SettingError]):
    """Gathers errors, so that one reading lists them all."""

    @contextmanager
    def noted(self, *keys: str | int) -> Iterator[None]:
        """Keeps any `SettingError`, placed under `keys`, and goes on after the block."""
        try:
            with inside(*keys):
                yield
        except SettingError as error:
            self.extend([error, *error.others])
            error.others = []

    def raise_any(self) -> None:
        if self:
            first, *others = {(each.path, each.cause): each for each in self}.values()
            first.others = others
            raise first


@contextmanager
def inside(*keys: str | int) -> Iterator[None]:
    """Places any `SettingError` under `keys`."""
    try:
        yield
    except SettingError as error:
        for each in (error, *error.others):
            each.path = (*keys, *each.path)
        raise


@dataclass(frozen=True)
class Rule:
    meaning: str
    above: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[object, ...] = ()
    is_end: bool = False
    """For a time of day: whether midnight may be written as 24:00."""

    def admits(self, number: float) -> bool:
        return (
            (self.above is None or number > self.above)
            and (self.minimum is None or number >= self.minimum)
            and (self.maximum is None or number <= self.maximum)
        )

    def range_in_words(self) -> str:
        limits = (("above", self.above), ("at least", self.minimum), ("at most", self.maximum))
        return " and ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)


def setting(meaning: str, default: Any = MISSING, **limits: Any) -> Any:
    """Declares a key. It is required if it has no default; `limits` are those of `Rule`."""
    metadata = {"rule": Rule(meaning, **limits)}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Table:
    """A table of the plant file."""

    def completed(self) -> typing.Self:
        """Checks keys against each other, and fills in the `AUTO` defaults."""
        return self

    def with_defaults(self, **defaults: float) -> typing.Self:
        """A copy in which those of the named numbers that are `AUTO` take the given values."""
        unset: dict[str, Any] = {
            key: value for key, value in defaults.items() if math.isnan(getattr(self, key))
        }
        return dataclasses.replace(self, **unset)

    def require_order(self, *keys: str, strictly: bool = False) -> None:
        for lower, upper in pairwise(keys):
            low, high = getattr(self, lower), getattr(self, upper)
            if low > high or (strictly and low == high):
                relation = "below" if strictly else "at most"
                raise SettingError(lower, f"is {low}", f"It must be {relation} {upper} ({high}).")


@dataclass(frozen=True)
class Key:
    annotation: Any
    default: object
    rule: Rule

    @property
    def is_number(self) -> bool:
        return self.annotation in (float, int, float | None, int | None)


_type_hints: Callable[[type], dict[str, Any]] = cache(typing.get_type_hints)


def keys_of(table: type) -> dict[str, Key]:
    hints = _type_hints(table)
    return {
        field.name: Key(
            hints[field.name],
            field.default if field.default_factory is MISSING else field.default_factory(),
            field.metadata["rule"],
        )
        for field in dataclasses.fields(table)
        if "rule" in field.metadata
    }


def read_table(table: type[T], written: object, /, **given: object) -> T:
    """An instance of `table` from what was `written`, and from fields that are not keys."""
    mistakes = Mistakes()
    values = read_keys(table, written, mistakes)
    mistakes.raise_any()
    instance = table(**values, **given)
    return instance.completed() if isinstance(instance, Table) else instance


def read_keys(
    table: type, written: object, mistakes: Mistakes, others: Iterable[str] = ()
) -> dict[str, Any]:
    """The values that are right. Keys that are among `others` are left to the caller."""
    keys, values = keys_of(table), {}
    known, meant = [*keys, *others], ""
    for name, value in (entries := expect_table(written)).items():
        with mistakes.noted(name):
            if name in keys:
                values[name] = _read(keys[name].annotation, value, keys[name].rule)
            elif name not in known:
                remedy = other_unit_hint(name, value, keys) or suggest(name, known)
                meant += "" if remedy.startswith("Choose") else remedy
                raise SettingError((), "is not a known key", remedy)
    for name, key in keys.items():
        if name not in entries and key.default is MISSING and name not in re.findall(r"\w+", meant):
            mistakes.append(SettingError(name, "is missing", f"Add it: {key.rule.meaning}."))
    return values


def require_format(written: object, known: int) -> None:
    """For the key `format`, with which every stored file begins."""
    with inside("format"):
        number = _read_number(int, written, Rule("", minimum=1))
    if number > known:
        remedy = f"This h2pilot reads up to format {known}; a later format needs a later h2pilot."
        raise SettingError("format", f"is {number}", remedy)


def require_rising(key: str, values: tuple[float, ...]) -> None:
    if len(values) < 2 or any(low >= high for low, high in pairwise(values)):
        raise SettingError(key, "is not a rising list", "Give two or more values, smallest first.")


def expect_table(written: object) -> Mapping[str, Any]:
    if not isinstance(written, Mapping):
        raise SettingError((), f"is {_shown(written)}", "It must be a table of keys.")
    return written


def _read(annotation: Any, value: Any, rule: Rule) -> Any:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is types.UnionType:  # `X | None`, or `X | tuple[X, ...]` for "one or a list"
        options = [option for option in arguments if option is not types.NoneType]
        return _read(options[-1] if isinstance(value, list) else options[0], value, rule)
    if origin is tuple:
        if not isinstance(value, list):
            raise SettingError((), f"is {_shown(value)}", "It must be a list, in square brackets.")
        return tuple(_read_each(arguments[0], enumerate(value), rule).values())
    if origin is dict:
        return _read_each(arguments[1], expect_table(value).items(), rule)
    if dataclasses.is_dataclass(annotation):
        return read_table(typing.cast(type, annotation), value)
    return _read_scalar(annotation, value, rule)


def _read_each(annotation: Any, items: Iterable[tuple[T, Any]], rule: Rule) -> dict[T, Any]:
    values, mistakes = {}, Mistakes()
    for key, value in items:
        with mistakes.noted(typing.cast(str | int, key)):
            values[key] = _read(annotation, value, rule)
    mistakes.raise_any()
    return values


def _read_scalar(annotation: type, value: Any, rule: Rule) -> Any:
    if annotation in (float, int):
        value = _read_number(annotation, value, rule)
    elif annotation in (datetime, time):
        value = _read_time(annotation, value, rule)
    elif annotation is date:
        value = _read_date(value)
    elif not isinstance(value, annotation):
        wanted = "true or false, without quotes" if annotation is bool else "text in quotes"
        raise SettingError((), f"is {_shown(value)}", f"It must be {wanted}.")
    if rule.choices and value not in rule.choices:
        raise SettingError(
            (), f"cannot be {_shown(value)}", suggest(str(value), map(str, rule.choices))
        )
    return value


def _read_number(annotation: type, value: Any, rule: Rule) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float):
        remedy = "It must be a plain number, without quotes; the key names the unit."
        raise SettingError((), f"is {_shown(value)}", remedy)
    if not abs(value) < 1e15:
        raise SettingError((), f"is {_shown(value)}", "It must be a finite number, below 1e15.")
    if annotation is int and value != int(value):
        raise SettingError((), f"is {value}", "It must be a whole number.")
    if not rule.admits(value):
        remedy = f"It must be {rule.range_in_words()}."
        if rule.maximum == 1 and rule.admits(value / 100):
            remedy += f" For {value:g}%, write {value / 100:g}."
        raise SettingError((), f"is {value:g}", remedy)
    return annotation(value)


def _read_time(annotation: type, value: object, rule: Rule) -> datetime | time:
    if annotation is time and value in ("24:00", "24:00:00"):
        if rule.is_end:
            return time(0)
        raise SettingError((), f"is {_shown(value)}", 'Write "00:00", with which a day begins.')
    try:
        return parse_time(str(value)) if annotation is datetime else time.fromisoformat(str(value))
    except ValueError:
        example = "2026-03-01T08:00:00Z" if annotation is datetime else '"07:30"'
        raise SettingError((), f"is {_shown(value)}", f"Write a time such as {example}.") from None


def _read_date(value: object) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise SettingError((), f"is {_shown(value)}", "Write a date such as 2026-12-25.") from None


def _shown(value: object) -> str:
    if isinstance(value, Mapping | list):
        return "a list" if isinstance(value, list) else "a table"
    return repr(value) if isinstance(value, str) else str(value).lower()
