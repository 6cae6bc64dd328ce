"""Finds a lie in the meter that the feedback rests on, before the loop runs away with it."""

import math

from firmware_runner.checks.accounts import Accounts
from firmware_runner.checks.slips import FROZEN, Leads, Suspect, suspected_slip
from firmware_runner.checks.spans import UNKNOWN, Span

_OTHER_FLOW = 0.25  # by which two flows must differ, to count as two proofs
_NOISE_OF_FLOW = 0.08  # four standard deviations of a poor meter


class HolderCheck:
    def __init__(self, accounts: Accounts, noise_kw: float) -> None:
        self._accounts, self._noise_kw = accounts, noise_kw
        self.is_frozen, self._settled_kw = False, 0.0
        self._accused: Suspect | None = None
        self._acquitted = self._misfits = 0
        self._leads = Leads(first_cycles=1, lull_cycles=0)
        self._fitted_kw, self._fitted_twice = math.nan, False
        self.is_proved_wrong = False
        """Beyond a single fit, which another meter's error may give by chance."""

    def suspect(
        self, off_kw: float, rest: Span, flow_kw: float, is_explained: bool
    ) -> Suspect | None:
        """`rest` is what all else draws, and `off_kw` the least by which the books are wrong.

        `flow_kw` is the largest reading, whose noise is in both.
        """
        accounts, self.is_proved_wrong = self._accounts, False
        if math.isnan(accounts.held_kw):
            return None
        now_kw = accounts.mismatch_kw
        if not (is_odd := abs(now_kw) > self._noise_kw / 3):
            self.is_frozen, self._fitted_kw, self._fitted_twice = False, math.nan, False
        books, tolerance_kw = Span(now_kw, now_kw), abs(now_kw) / 10
        fits = (suspected_slip(x, books, tolerance_kw, UNKNOWN) for x in accounts.holders)
        slips = [*filter(None, fits)] if is_odd else []  # anything fits noise
        leads = self._leads.among(slips, is_odd)
        if is_explained:
            return None
        if self._seems_frozen(off_kw):
            self.is_proved_wrong = True
            return Suspect(accounts.holders[0], FROZEN)
        return self._slip(next(iter(leads or slips), None), bool(leads), rest, flow_kw)

    def _seems_frozen(self, off_kw: float) -> bool:
        """It has stood still while the books went wrong, and is taken so until it moves."""
        accounts = self._accounts
        # Storage that takes no setpoint may be what keeps the grid so still.
        free = [x for x in accounts.followers if x.is_metered and x.is_free]
        self.is_frozen &= all(each.unchanged for each in accounts.holders)
        if min(each.unchanged for each in (*accounts.holders, *free)) <= accounts.cycles + 1:
            self._settled_kw = off_kw
        elif min(abs(off_kw), abs(off_kw - self._settled_kw)) > self._noise_kw:
            self.is_frozen = True
        return self.is_frozen

    def _slip(
        self, slip: Suspect | None, is_lead: bool, rest: Span, flow_kw: float
    ) -> Suspect | None:
        accounts, held_kw, fine_kw = self._accounts, self._accounts.held_kw, self._noise_kw / 3
        self._misfits = 0 if slip else self._misfits + 1
        if self._misfits > accounts.cycles:
            self._fitted_kw, self._fitted_twice = math.nan, False
        elif slip and math.isnan(self._fitted_kw):
            self._fitted_kw = held_kw
        # One fit may be chance, unless the mismatch began with it, or units go short while
        # storage is said to charge.
        fits_again = abs(held_kw - self._fitted_kw) > _OTHER_FLOW * abs(held_kw)
        self._fitted_twice |= bool(slip) and fits_again
        is_off = abs(rest.nearest(-held_kw) + held_kw) > fine_kw + _NOISE_OF_FLOW * flow_kw
        is_likely = is_lead or fits_again or (held_kw > fine_kw and accounts.sags)
        if slip and (self._accused or (is_off and is_likely)):
            self._accused, self._acquitted = slip, 0
        elif max(abs(held_kw), abs(accounts.mismatch_kw)) > fine_kw:  # it takes a flow to tell
            self._acquitted += 1
            self._accused = self._accused if self._acquitted < accounts.alarm_cycles else None
        self.is_proved_wrong = bool(self._accused and slip) and self._fitted_twice
        return self._accused
