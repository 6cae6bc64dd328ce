"""The error that a user can mend, and the hints that go into it."""

import difflib
from collections.abc import Iterable
from os import PathLike


class InputError(Exception):
    """Bad input. The command line prints it without a traceback and exits with status 2."""

    def __init__(
        self,
        cause: str,
        *,
        remedy: str = "",
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        key: str = "",
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.file = file
        self.line = line
        self.key = key
        self.others: list[InputError] = []
        """Further mistakes in the same input, each of which gets a line."""

    def __str__(self) -> str:
        place = ", ".join(
            str(part) for part in (self.file, self.line and f"line {self.line}") if part
        )
        problem = ": ".join(part for part in (place, self.key, self.cause) if part)
        return "\n".join([f"{problem}. {self.remedy}".rstrip(), *map(str, self.others)])


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for a wrong name: the nearest valid spelling, or else every valid one."""
    valid = list(choices)
    by_lower_case = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(valid)}." if valid else ""
