"""Closes the loop on the meter of whatever holds the bus: the grid, or an island's storage.

The disturbance moves only as far as it must for that meter to agree with some recent value of all
the rest. So no lag within `settle_s` can move it, and the loop has no gain to tune.
"""

import math

from firmware_runner.checks.accounts import Account, Accounts
from firmware_runner.checks.spans import Recent, Span, total
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.plant import Plant

_DEADBAND_OF_RATING, _DEADBAND_OF_READING = 0.01, 0.06
_NEAR = 0.8  # of the sources' limit, at which it may be what holds them back
_FORGETS_S = 600.0  # what can no longer be seen, such as an offer above a limit
_CAUTIOUS_SHARE = 0.25  # of a load: so much of it is given up slowly
_CAUTIOUS_S = 20.0
_NOISE = 0.03  # of a unit's rating


class Feedback:
    def __init__(self, plant: Plant, fleet: Fleet, accounts: Accounts, cycle_s: float) -> None:
        self._plant, self._members, self._accounts = plant, fleet.members, accounts
        self._kept = math.exp(-cycle_s / _FORGETS_S)
        self._cautious_step = 1 - math.exp(-cycle_s / _CAUTIOUS_S)
        self._cover_kw = max(plant.firm_supply_kw, _NOISE * accounts.rating_kw)
        self.load_kw = self.offer_kw = 0.0
        """What is drawn, and what the sources offer, beyond what the readings say."""
        self.proved_short = False
        """Whether that load has made the bus's holder supply, which no curtailing would."""
        self._recent = Recent(accounts.cycles, Span(0.0, 0.0))
        self._held_kw = self._last_net_kw = math.nan

    def forget(self) -> None:
        self.load_kw = self.offer_kw = 0.0
        self.proved_short = False

    def update(self, thaws: bool) -> None:
        """`thaws` if a source's or a load's reading has been frozen, and may catch up at once."""
        accounts = self._accounts
        self.load_kw, self.offer_kw = self._kept * self.load_kw, self._kept * self.offer_kw
        self._hand_back(thaws)
        held_kw = sum(each.shown_kw for each in accounts.holders)
        before_kw, self._held_kw = self._held_kw, held_kw
        if not accounts.holders or math.isnan(held_kw + before_kw):
            return
        held = Span(held_kw, held_kw).including(before_kw)  # since one reading may be odd
        error_kw = -total([self._rest_kw(), held]).nearest(0.0)
        deadband_kw = _DEADBAND_OF_RATING * accounts.rating_kw + _DEADBAND_OF_READING * abs(held_kw)
        is_felt = self.load_kw or 0 < self.offer_kw <= self._room_kw()
        if abs(error_kw) <= deadband_kw and not is_felt:
            error_kw = 0.0
        if held_kw < deadband_kw - self._plant.firm_supply_kw:
            # What does not flow may be a load that goes short, so it proves no offer.
            error_kw = max(error_kw, -max(self.load_kw, 0.0))
        if -_CAUTIOUS_SHARE * self.load_kw < error_kw < 0 or self._grows_with_units(error_kw):
            error_kw *= self._cautious_step
        self._move(error_kw)
        self._reach_further()
        self.proved_short |= error_kw > deadband_kw and held_kw < -deadband_kw
        if abs(self.load_kw) + self.offer_kw < _DEADBAND_OF_RATING * accounts.rating_kw / 2:
            self.load_kw = self.offer_kw = 0.0
            self.proved_short = False
        self._recent.note(self.load_kw - self.offer_kw)

    def _reach_further(self) -> None:
        """Sources that have held their limit may have more: count on what the grid can cover."""
        allowed = self._accounts.allowed.span
        left_kw = self._plant.source_rating_kw - allowed.high
        if self._is_limited() and allowed.high - allowed.low < self._cover_kw / 2:
            self.offer_kw = max(self.offer_kw, self._room_kw() + min(self._cover_kw, left_kw))

    def _is_limited(self) -> bool:
        is_curtailed = self._accounts.wanted.span.low < self._plant.source_rating_kw
        return is_curtailed and self.offer_kw > _NEAR * self._room_kw() > 0

    def _grows_with_units(self, by_kw: float) -> bool:
        """Units that overdraw make a load that comes back as soon as they are given its power."""
        return -self.load_kw < by_kw < 0 and any(each.overdraws for each in self._members)

    def lifted_limit_kw(self, offer_kw: float) -> float:
        """An offer that is only inferred may be larger, so its limit is lifted step by step."""
        plant, accounts = self._plant, self._accounts
        if plant.is_island or not self.offer_kw:
            return math.inf
        exported_kw = sum(each.shown.span.high for each in accounts.holders)
        room_kw = plant.firm_intake_kw - exported_kw + _DEADBAND_OF_RATING * accounts.rating_kw
        return max(accounts.allowed.each()[-1].high + room_kw / (2 * accounts.cycles), offer_kw)

    def apply(self, seen: Observation) -> None:
        seen.reserved_kw += self.load_kw
        if offer_kw := self.offer_kw:
            for index, source in enumerate(self._plant.sources):
                own_kw = offer_kw * source.rated_power_kw / self._plant.source_rating_kw
                seen.offers_kw[index] += own_kw
                seen.daily_kw += own_kw * source.DAILY
            seen.series["available_kw"] += offer_kw
            seen.filtered_kw += offer_kw

    def _hand_back(self, thaws: bool) -> None:
        """A reading that was only late now shows what was taken for a disturbance."""
        shown_kw = self._last_net_kw - self._accounts.net_kw
        self._last_net_kw = self._accounts.net_kw
        now_kw = self.load_kw - self.offer_kw
        earlier_kw = 0.0 if thaws else self._recent.span.nearest(0.0)
        if shown_kw * now_kw > 0 and (now_kw - earlier_kw) * now_kw > 0:
            self._move(-min(shown_kw, now_kw - earlier_kw, key=abs))

    def _rest_kw(self) -> Span:
        """What all but the holders are believed to draw.

        No meter runs ahead of the truth, so a reading goes only with commands from before the next.
        """
        accounts = self._accounts
        sources = map(
            self._sources_kw,
            accounts.output.each(),
            accounts.offered.each(),
            accounts.wanted.growing(),
            accounts.allowed.growing(),
        )
        units = map(_unit_kw, self._members, accounts.units)
        parts = [sources, accounts.served.each(), *map(_storage_kw, accounts.followers), *units]
        moments = list(map(total, zip(*parts, strict=True)))
        rest = Span(min(each.low for each in moments), max(each.high for each in moments))
        return total([rest, Span(self.load_kw, self.load_kw), accounts.overheads.span])

    def _sources_kw(self, output: Span, offered: Span, wanted: Span, allowed: Span) -> Span:
        most_kw = min(output.high + offered.high + self.offer_kw, allowed.high)
        least_kw = min(output.low + offered.low + self.offer_kw, wanted.low)
        return Span(-max(output.high, most_kw), -max(output.low, least_kw))

    def _room_kw(self) -> float:
        """How much more than they show the sources could be delivering."""
        accounts = self._accounts
        most_kw = min(accounts.allowed.span.high, self._plant.source_rating_kw)
        return max(most_kw - accounts.output.span.high - accounts.offered.span.low, 0.0)

    def _move(self, by_kw: float) -> None:
        """Less power is a load. More is an offer, unless no source could be delivering it."""
        accounts, room_kw = self._accounts, self._room_kw()
        undone_kw = min(by_kw, -self.load_kw, key=abs) if by_kw * self.load_kw < 0 else 0.0
        self.load_kw, by_kw = self.load_kw + undone_kw, by_kw - undone_kw
        if by_kw > 0 and self._is_limited():  # so that the limit is raised, before all else
            self.load_kw += by_kw
            self.offer_kw = min(self.offer_kw, room_kw + self._cover_kw)
        elif by_kw:
            delivered_kw = min(self.offer_kw, room_kw)
            offer_kw = min(max(delivered_kw - by_kw, 0.0), room_kw)
            self.load_kw += by_kw + offer_kw - delivered_kw
            self.offer_kw = offer_kw if by_kw > 0 else max(offer_kw, self.offer_kw)
            self.load_kw = max(self.load_kw, -accounts.served.span.high)


def _unit_kw(member: Member, account: Account) -> list[Span]:
    """A unit that is on its way to its setpoint is waited for, and so is one that draws less."""
    told, now_kw = account.told.growing(), account.shown_kw
    if not account.has_strayed:
        return told
    is_falling = now_kw < account.history_kw[0] - _NOISE * member.unit.full_power_kw
    is_expected = is_falling if now_kw > account.told.span.high else not member.underdraws
    if is_expected:
        for shown_kw in filter(math.isfinite, account.history_kw):
            told = [each.including(account.reach.nearest(shown_kw)) for each in told]
    return told


def _storage_kw(account: Account) -> list[Span]:
    """Unless it obeys it counts as measured, so an inverter that regulates the grid is left to."""
    told, shown, noise_kw = account.told.span, account.shown.span, _NOISE * account.reach.high
    obeys = told.low - noise_kw <= shown.low and shown.high <= told.high + noise_kw
    growing = account.told.growing()
    is_commanded = told != account.reach and obeys
    return growing if is_commanded or not account.is_metered else [shown] * len(growing)
