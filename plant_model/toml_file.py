"""A TOML file that remembers its lines, so that an error can point at one."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from plant_model.errors import InputError, suggest
from plant_model.files import decode, read_bytes
from plant_model.schema import KeyPath, SettingError

MAX_BYTES = 2_000_000

_KEY = r"""(?:[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*')"""
_DOTTED_KEY = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED_KEY})\s*\]\]?\s*(?:#.*)?")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED_KEY})\s*=")

# What a line that TOML refuses most likely needs, by what it looks like.
_SYNTAX_REMEDIES = (
    (r"[“”‘’]", 'Use straight quotes (").'),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, and no thousands separator."),
    (r"=\s*-?[\d.]+\s*[^\d\s.#:-]", "Write the number alone; the key names the unit."),
    (r'=\s*"[^"]*\\', "Write a path with forward slashes, or in single quotes."),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true or false in lower case."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
)


@dataclass
class TomlFile:
    path: Path
    text: str
    tables: dict[str, Any]
    overridden: dict[KeyPath, str] = field(default_factory=dict)
    """What `override` has set, each with a hint if it began a table beside others."""

    def override(self, assignment: str) -> None:
        """Applies `KEY=VALUE`. A value that is not TOML is taken as text."""
        match = _ASSIGNMENT.match(assignment)
        path = _split_key(match[1]) if match else ()
        if not match or not path:
            remedy = "Write a dotted key and a value, such as controller.horizon_h=12."
            raise InputError("is not KEY=VALUE", remedy=remedy, file="--set", key=assignment)
        value: object = assignment[match.end() :].strip()
        with suppress(ValueError, RecursionError):
            value = tomllib.loads(f"value = {value}")["value"]
        table: Any = self.tables
        keys: list[str | int] = []
        for depth, key in enumerate(path, start=1):
            if isinstance(table, list) and key.isdecimal() and int(key) < len(table):
                keys.append(int(key))
            elif isinstance(table, dict):
                keys.append(key)
                if key not in table:
                    tables = [name for name, each in table.items() if isinstance(each, dict)]
                    hint = suggest(key, tables) if depth < len(path) else ""
                    self.overridden[tuple(keys)] = hint and f"There was no '{key}'. {hint}"
                    table[key] = {}
            else:
                cause = f"{dotted(tuple(keys))} has nothing called '{key}'"
                raise InputError(cause, file="--set", key=match[1])
            if depth < len(path):
                table = table[keys[-1]]
        table[keys[-1]] = value
        self.overridden[tuple(keys)] = ""

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Turns a `SettingError` into an `InputError` with the file and the line."""
        try:
            yield
        except SettingError as error:
            located = map(self._located, (error, *error.others))
            first, *others = sorted(located, key=lambda each: each.line or 0)
            first.others = others
            raise first from None

    def _located(self, error: SettingError) -> InputError:
        path = error.path
        hints = [hint for key, hint in self.overridden.items() if path[: len(key)] == key]
        if not hints:
            line, key = self._line_of(path), dotted(path)
            return InputError(error.cause, remedy=error.remedy, file=self.path, line=line, key=key)
        remedy = hints[0] if hints[0] and "missing" in error.cause else error.remedy
        return InputError(error.cause, remedy=remedy, file="--set", key=dotted(path))

    def _line_of(self, wanted: KeyPath) -> int | None:
        """The first line that shares the most keys with `wanted`."""
        best_line, best_depth = None, 0
        table: KeyPath = ()
        path: KeyPath
        entries: dict[KeyPath, int] = {}
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := _HEADER.fullmatch(line):
                path = table = _split_key(header[2])
                if header[1] == "[[":
                    entries[table] = entries.get(table, -1) + 1
                    path = table = (*table, entries[table])
            elif assignment := _ASSIGNMENT.match(line):
                path = (*table, *_split_key(assignment[1]))
            else:
                continue
            depth = max(size for size in range(len(path) + 1) if path[:size] == wanted[:size])
            if depth > best_depth:
                best_line, best_depth = number, depth
        return best_line


def read_toml(path: Path) -> TomlFile:
    text = decode(read_bytes(path, MAX_BYTES)).replace("\N{NO-BREAK SPACE}", " ")
    text = text.rstrip("\x1a")  # the end-of-file mark of old Windows editors
    try:
        return TomlFile(path, text, tomllib.loads(text))
    except RecursionError:
        raise InputError("is nested too deeply to be read", file=path) from None
    except ValueError as error:
        raise _syntax_error(path, text, str(error)) from None


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    lines = text.split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    number = int(place[1]) if place and place[1] else len(lines)
    line = lines[number - 1]
    if message.startswith(("Cannot declare", "Cannot overwrite")):
        repeated = _HEADER.fullmatch(line)
        cause = f"the name {repeated[2]} is used twice" if repeated else "this key is set twice"
        remedy = "Rename one; for identical devices, use count." if repeated else "Remove one."
        return InputError(cause, remedy=remedy, file=path, line=number)
    remedies = (remedy for pattern, remedy in _SYNTAX_REMEDIES if re.search(pattern, line))
    cause = f"is not valid TOML ({message[: place.start()] if place else message})"
    remedy = next(remedies, "Mend this line.")
    return InputError(cause, remedy=remedy, file=path, line=number, key=line.strip()[:60])


def _split_key(dotted_key: str) -> tuple[str, ...]:
    try:
        table: Any = tomllib.loads(f"{dotted_key} = 0")
    except ValueError:
        return ()
    keys = []
    while isinstance(table, dict):
        [(key, table)] = table.items()
        keys.append(key)
    return tuple(keys)


def dotted(path: KeyPath) -> str:
    return ".".join(
        str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else f'"{key}"' for key in path
    )
