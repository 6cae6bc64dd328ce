"""The usual ways in which a meter is wrong, and the words for them."""

from typing import NamedTuple

from firmware_runner.checks.accounts import Account
from firmware_runner.checks.spans import Span

FROZEN, REVERSED = "frozen", "reversed"
SLIPS = {-1.0: REVERSED, 1000.0: "1,000 times too small"}
"""By the factor that gives the truth."""


class Suspect(NamedTuple):
    account: Account
    cause: str


class Leads:
    """The slips that have explained a mismatch since it began. Any other fits only by chance."""

    def __init__(self, first_cycles: int, lull_cycles: int) -> None:
        """A mismatch that returns within `lull_cycles` is the same one."""
        self._first_cycles, self._lull_cycles, self._quiet_cycles = first_cycles, lull_cycles, 0
        self._first: list[list[Suspect]] = []

    def among(self, slips: list[Suspect], is_off: bool) -> list[Suspect]:
        """Call it in each cycle, with the slips that fit."""
        self._quiet_cycles = 0 if is_off else self._quiet_cycles + 1
        if self._quiet_cycles > self._lull_cycles:
            self._first.clear()
        if is_off and len(self._first) < self._first_cycles:
            self._first.append(slips)
        return [each for each in slips if any(each in first for first in self._first)]


def would_balance(shown_kw: float, factor: float, books: Span, tolerance_kw: float) -> bool:
    error_kw = (1 - factor) * shown_kw
    return abs(books.nearest(error_kw) - error_kw) <= tolerance_kw < abs(error_kw)


def suspected_slip(
    account: Account, books: Span, tolerance_kw: float, could_be: Span
) -> Suspect | None:
    for factor, cause in SLIPS.items():
        true_kw = factor * account.shown_kw
        could = abs(could_be.nearest(true_kw) - true_kw) <= min(tolerance_kw, abs(true_kw) / 2)
        if could and would_balance(account.shown_kw, factor, books, tolerance_kw):
            return Suspect(account, cause)
    return None


def mismatch(off_kw: float) -> str:
    way = "drawn than supplied" if off_kw > 0 else "supplied than drawn"
    return f"{abs(off_kw):.3g} kW more {way}"
