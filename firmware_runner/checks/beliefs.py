"""What all but the bus's holders are believed to draw, at each of the last moments.

A late meter may be showing any of them. No meter runs ahead of the truth, though, so a reading goes
only with commands from before the next.
"""

import math
from collections.abc import Iterable, Sequence

from firmware_runner.checks.accounts import Account, Accounts
from firmware_runner.checks.spans import Span, hull, total
from firmware_runner.sensing.member import Member

NOISE = 0.03  # of a device's rating
_UNLIMITED = Span(math.inf, math.inf)

Moments = list[Span]


class Beliefs:
    """Each takes what the sources are thought to offer beyond their readings."""

    def __init__(self, members: Sequence[Member], accounts: Accounts) -> None:
        self._units, self._accounts = list(zip(members, accounts.units, strict=True)), accounts

    def lenient_kw(self, offer_kw: float) -> Span:
        """Each device may be anywhere on its way to its setpoint."""
        units = (_awaited_kw(*each) for each in self._units)
        return self._in_all_kw(self._sources_kw(offer_kw), [*units, *self._storage_kw()])

    def counted_kw(self, offer_kw: float) -> Span:
        """Each unit draws what the dispatch has set aside for it."""
        units = (_counted_kw(*each) for each in self._units)
        return self._in_all_kw(self._sources_kw(offer_kw), [*units, *self._storage_kw()])

    def strict_kw(self, offer_kw: float) -> Span:
        """The sources give all that they have. Metered devices are all as told, or all as shown."""
        accounts, sources = self._accounts, self._sources_kw(offer_kw, are_limited=False)
        lenient = [*(_awaited_kw(*each) for each in self._units), *self._storage_kw()]
        pairs = list(zip((*accounts.units, *accounts.followers), lenient, strict=True))
        as_told = [_within(bounds, x.told.standing(), x) for x, bounds in pairs]
        as_shown = [_within(bounds, x.shown.each(), x) for x, bounds in pairs]
        return hull(self._in_all_kw(sources, each) for each in (as_told, as_shown))

    def _in_all_kw(self, sources: Moments, devices: Iterable[Moments]) -> Span:
        accounts = self._accounts
        moments = zip(sources, accounts.served.each(), *devices, strict=True)
        return total([hull(map(total, moments)), accounts.overheads.span])

    def _sources_kw(self, offer_kw: float, are_limited: bool = True) -> Moments:
        def drawn_kw(output: Span, offered: Span, wanted: Span, allowed: Span) -> Span:
            most_kw = min(output.high + offered.high + offer_kw, allowed.high)
            least_kw = min(output.low + offered.low + offer_kw, wanted.low)
            return Span(-max(output.high, most_kw), -max(output.low, least_kw))

        accounts = self._accounts
        wanted, allowed = accounts.wanted.growing(), accounts.allowed.growing()
        if not are_limited:
            wanted = allowed = [_UNLIMITED] * len(wanted)
        return list(map(drawn_kw, accounts.output.each(), accounts.offered.each(), wanted, allowed))

    def _storage_kw(self) -> list[Moments]:
        return [_storage_kw(x, self._accounts.is_overdrawn) for x in self._accounts.followers]


def _within(bounds: Moments, moments: Moments, account: Account) -> Moments:
    if not account.is_metered:
        return bounds
    pairs = zip(bounds, moments, strict=True)
    return [Span(bound.nearest(each.low), bound.nearest(each.high)) for bound, each in pairs]


def _counted_kw(member: Member, account: Account) -> Moments:
    """What the dispatch has counted on a unit to draw."""
    told, share = account.told.growing(), member.drawn_share
    if member.reserved_kw:
        return [Span(member.reserved_kw, member.reserved_kw)] * len(told)
    return [Span(share * each.low, share * each.high) for each in told]


def _awaited_kw(member: Member, account: Account) -> Moments:
    """A unit that is on its way to its setpoint is waited for, and so is one that draws less."""
    told, now_kw = account.told.growing(), account.shown_kw
    if not account.has_strayed:
        return told
    if member.drawn_share < 1:
        told = _counted_kw(member, account)
    is_falling = now_kw < account.history_kw[0] - NOISE * member.unit.full_power_kw
    is_expected = is_falling or now_kw < account.told.span.low
    if is_expected:
        shown_kw = [*filter(math.isfinite, account.history_kw)]
        low_kw, high_kw = map(account.reach.nearest, (min(shown_kw), max(shown_kw)))
        told = [Span(min(each.low, low_kw), max(each.high, high_kw)) for each in told]
    return told


def _storage_kw(account: Account, is_overdrawn: bool) -> Moments:
    """Unless it obeys it counts as measured, so an inverter that regulates the grid is left to."""
    told, shown, noise_kw = account.told.span, account.shown.span, NOISE * account.reach.high
    obeys = told.low - noise_kw <= shown.low and shown.high <= told.high + noise_kw
    growing = account.told.growing()
    if not account.is_metered or (obeys and not account.is_free):
        return growing
    if not (account.is_free or is_overdrawn):  # it may be its meter that is wrong
        shown = shown.including(told.low).including(told.high)
    return [shown] * len(growing)
