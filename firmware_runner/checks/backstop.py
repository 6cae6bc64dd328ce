"""Ends an overdraw that has outlasted every late meter, and keeps it from coming back.

The feedback gives each device the benefit of the doubt, and two faults can hide in that. Here
nothing is believed but that the bus is short, and by how much.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise, starmap

from firmware_runner.checks.accounts import Account, Accounts
from firmware_runner.checks.beliefs import NOISE
from firmware_runner.sensing.member import Member

_LEAST_CYCLES, _WARY_CYCLES = 3, 12
_EASING_OF_RATING = 0.005
_BELIEVED_SHARE = 0.5  # of what is left over, in each cycle: the meter may show too much


class Backstop:
    def __init__(self, members: Sequence[Member], accounts: Accounts, is_island: bool) -> None:
        self._units = list(zip(members, accounts.units, strict=True))
        self._accounts, self._is_island = accounts, is_island
        self._due_cycles = max(accounts.cycles, _LEAST_CYCLES)
        self._short_cycles = self._wary_cycles = 0
        self._is_due = self._may_be_true = False
        self._held_kw = deque[float](maxlen=_LEAST_CYCLES)

    @property
    def is_wary(self) -> bool:
        """Whether a fault has lately made the bus short, and more power may bring that back."""
        return self._wary_cycles > 0

    def update(self, may_be_true: bool, is_disturbed: bool) -> None:
        """`may_be_true` unless the holders' meter has been proved wrong."""
        self._may_be_true = may_be_true and not math.isnan(self._accounts.held_kw)
        self._held_kw.append(self._accounts.held_kw)
        is_short = may_be_true and self._accounts.is_overdrawn
        # An island's storage may work at its limit without being too little.
        is_short &= self._accounts.sags or not self._is_island
        if is_short or not self.is_wary:  # so an overdraw that comes and goes adds up
            self._short_cycles = self._short_cycles + 1 if is_short else 0
        self._is_due = is_short and self._short_cycles >= self._due_cycles
        is_fault = is_short and (is_disturbed or self._is_due or any(starmap(_strays, self._units)))
        self._wary_cycles = _WARY_CYCLES if is_fault else max(self._wary_cycles - 1, 0)

    def cut_kw(self, net_kw: float) -> float:
        """What must come off `net_kw`, for the dispatch to draw less by what the bus lacks."""
        if not self._is_due or self._is_easing():
            return 0.0
        units_kw = sum(_at_hand_kw(*each) for each in self._steered())
        return max(net_kw - self._accounts.held_kw - self._stored_kw() - units_kw, 0.0)

    def unproven_kw(self, net_kw: float) -> float:
        """The part of `net_kw` that is neither drawn now, nor shown to be left over."""
        accounts = self._accounts
        # What curtailed sources have left over cannot show.
        if not (self.is_wary and self._may_be_true and accounts.wanted.last.low == math.inf):
            return 0.0
        units_kw = [(x.told.last.high, _at_hand_kw(m, x)) for m, x in self._steered()]
        told_kw = sum(kw for kw, _ in units_kw) + sum(each.told_kw for each in accounts.holders)
        left_kw = max(sum(map(max, units_kw)) + accounts.held_kw - told_kw, 0.0)
        return max(net_kw - self._stored_kw() - told_kw - _BELIEVED_SHARE * left_kw, 0.0)

    def _is_easing(self) -> bool:
        """Step by step, as when slow units are on their way down."""
        step_kw = _EASING_OF_RATING * self._accounts.rating_kw
        return all(after > before + step_kw for before, after in pairwise(self._held_kw))

    def _steered(self) -> list[tuple[Member, Account]]:
        return [(member, account) for member, account in self._units if not member.reserved_kw]

    def _stored_kw(self) -> float:
        return sum(x.drawn_kw if x.is_free else x.told_kw for x in self._accounts.followers)


def _strays(member: Member, account: Account) -> bool:
    off_kw = abs(account.told.span.nearest(account.shown_kw) - account.shown_kw)
    return bool(member.reserved_kw) or off_kw > NOISE * member.unit.full_power_kw


def _at_hand_kw(member: Member, account: Account) -> float:
    """What the dispatch may share out anew of a unit's power, or the unit is about to give up."""
    if not account.is_metered:
        return account.told.span.high
    first, noise_kw = -1 - account.promptness.usual_cycles, NOISE * member.unit.full_power_kw
    shown_kw = [account.reach.nearest(x) for x in [*account.history_kw][first:] if math.isfinite(x)]
    told_kw = account.awaited_kw
    if shown_kw[-1] < shown_kw[0] - noise_kw:
        return shown_kw[0]
    if account.shown_kw > told_kw + noise_kw:  # it may ignore a cut, so the others make all of it
        return min(account.told_kw, member.unit.power_range_kw[member.mode][0])
    return min(told_kw, max(shown_kw))
