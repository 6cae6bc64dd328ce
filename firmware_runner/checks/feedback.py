"""Closes the loop on the meter of whatever holds the bus: the grid, or an island's storage.

The disturbance moves only as far as it must for that meter to agree with some recent value of all
the rest. So no lag within `settle_s` can move it, and the loop has no gain to tune.
"""

import math
from collections.abc import Sequence

from firmware_runner.checks.accounts import DEADBAND_OF_RATING, Account, Accounts
from firmware_runner.checks.beliefs import NOISE, Beliefs
from firmware_runner.checks.spans import Recent, Span, total
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.plant import Plant

_NEAR = 0.8  # of the sources' limit, at which it may be what holds them back
_FORGETS_S = 600.0  # what can no longer be seen, such as an offer above a limit
_CAUTIOUS_SHARE = 0.25  # of a load: so much of it is given up slowly
_CAUTIOUS_S = 20.0
# An overdraw that a raised limit has not ended by then shows that the sources have no more.
_TRIAL_CYCLES = 3


class Feedback:
    def __init__(self, plant: Plant, fleet: Fleet, accounts: Accounts, cycle_s: float) -> None:
        self._plant, self._members, self._accounts = plant, fleet.members, accounts
        self._beliefs = Beliefs(fleet.members, accounts)
        self._kept = math.exp(-cycle_s / _FORGETS_S)
        self._cautious_step = 1 - math.exp(-cycle_s / _CAUTIOUS_S)
        self._cover_kw = max(plant.firm_supply_kw, NOISE * accounts.rating_kw)
        self.load_kw = self.offer_kw = 0.0
        """What is drawn, and what the sources offer, beyond what the readings say."""
        self.proved_short = False
        """Whether that load has made the bus's holder supply, which no curtailing would."""
        self._recent = Recent(accounts.cycles, Span(0.0, 0.0))
        self._nets = Recent(accounts.cycles + 1)
        self._held_kw = self._last_net_kw = math.nan
        self._closed_cycles, self._live_load_kw = accounts.alarm_cycles, 0.0
        self._overdrawn_cycles, self._untried_kw, self._undrawn_kw = 0, 0.0, 0.0

    @property
    def disturbance_kw(self) -> float:
        return self.load_kw - self.offer_kw

    def forget(self, is_frozen: bool) -> None:
        """What the holders' meter has made up. One that is frozen was right until it stopped."""
        self.load_kw, self.offer_kw = min(self.load_kw, self._live_load_kw) * is_frozen, 0.0
        self.proved_short = False

    def update(self, thaws: bool, trusts_holders: bool, excess_kw: float) -> None:
        """`thaws` if a source's or a load's reading has been frozen, and may catch up at once.

        `excess_kw` is what units overdraw by their own meters.
        """
        accounts = self._accounts
        self.offer_kw *= self._kept
        if not accounts.is_spent:  # or forgetting would be an overdraw
            self.load_kw *= self._kept
        self._hand_back(thaws)
        before_kw, self._held_kw = self._held_kw, accounts.held_kw if trusts_holders else math.nan
        is_overdrawn = trusts_holders and accounts.is_overdrawn
        self._overdrawn_cycles = self._overdrawn_cycles + 1 if is_overdrawn else 0
        self._closed_cycles += 1
        if math.isnan(self._held_kw):  # a load that was found still counts, and an offer does not
            self.load_kw, self.offer_kw = max(self.load_kw, excess_kw), 0.0
            self._closed_cycles = 0
        elif not math.isnan(before_kw):
            self._close_loop(before_kw)

    def _close_loop(self, before_kw: float) -> None:
        accounts, held_kw, deadband_kw = self._accounts, self._held_kw, self._accounts.deadband_kw
        error_kw = self._error_kw(Span(held_kw, held_kw).including(before_kw))  # one may be odd
        is_felt = self.load_kw or 0 < self.offer_kw <= self._room_kw()
        if abs(error_kw) <= deadband_kw and not is_felt:
            error_kw = 0.0
        # At the limit, what does not flow may be a load that goes short. And against the word of
        # all the other meters, only power that is left over proves an offer.
        is_contradicted = all(each.is_metered for each in accounts.unbidden)
        is_left_over = held_kw >= deadband_kw - self._plant.firm_supply_kw * (not is_contradicted)
        # Nor does the word of a meter that has only just been wrong or silent.
        if not is_left_over or (is_contradicted and self._closed_cycles < accounts.alarm_cycles):
            error_kw = max(error_kw, -max(self.load_kw, 0.0))
        is_small = -_CAUTIOUS_SHARE * self.load_kw < error_kw < 0
        if (is_small or self._grows_with_units(error_kw)) and not accounts.is_overfed:
            error_kw *= self._cautious_step
        self.move(error_kw)
        self._reach_further()
        if not self._is_limited():  # then only their difference shows
            common_kw = max(min(self.load_kw, self.offer_kw), 0.0)
            self.load_kw, self.offer_kw = self.load_kw - common_kw, self.offer_kw - common_kw
        self.offer_kw = min(self.offer_kw, self._room_kw() + self._cover_kw)
        self.proved_short |= error_kw > deadband_kw and held_kw < -deadband_kw
        if abs(self.load_kw) + self.offer_kw < DEADBAND_OF_RATING * accounts.rating_kw / 2:
            self.load_kw = self.offer_kw = 0.0
            self.proved_short = False

    def _error_kw(self, held: Span) -> float:
        """The least further load that makes the holders' readings fit."""

        def unexplained_kw(believed: Span) -> float:
            return -total([believed, held, Span(self.load_kw, self.load_kw)]).nearest(0.0)

        error_kw = unexplained_kw(self._beliefs.lenient_kw(self.offer_kw))
        if self._overdrawn_cycles < 2:
            self._untried_kw = -math.inf
            return error_kw
        now_kw = self.disturbance_kw
        needed_kw = now_kw + unexplained_kw(self._beliefs.strict_kw(self.offer_kw))
        if self._overdrawn_cycles < _TRIAL_CYCLES:
            self._untried_kw = needed_kw
            return error_kw
        needed_kw, self._untried_kw = max(needed_kw, self._untried_kw), -math.inf
        return max(error_kw, needed_kw - now_kw)

    def _reach_further(self) -> None:
        """Sources that have held their limit may have more: count on what the grid can cover."""
        allowed = self._accounts.allowed.span
        left_kw = self._plant.source_rating_kw - allowed.high
        if self._is_limited() and allowed.high - allowed.low < self._cover_kw / 2:
            self.offer_kw = max(self.offer_kw, self._room_kw() + min(self._cover_kw, left_kw))

    def _is_limited(self) -> bool:
        is_curtailed = self._accounts.wanted.span.low < self._plant.source_rating_kw
        is_curtailed &= self._overdrawn_cycles < _TRIAL_CYCLES
        return is_curtailed and self.offer_kw > _NEAR * self._room_kw() > 0

    def _grows_with_units(self, by_kw: float) -> bool:
        """Units that overdraw make a load that comes back as soon as they are given its power."""
        return -self.load_kw < by_kw < 0 and any(each.overdraws for each in self._members)

    def undrawn_kw(self, running: Sequence[bool]) -> float:
        """What is set aside for units and is not drawn, as the holder's meter shows.

        It goes to no other unit, since they may yet take it. But the bus must have room for it.
        """
        units = zip(self._members, self._accounts.units, running, strict=True)
        most_kw = sum(
            member.reserved_kw or (_lack_kw(member, account) if runs else 0.0)
            for member, account, runs in units
            if not member.is_held_down
        )
        if most_kw and not math.isnan(self._held_kw):
            known_kw = self._held_kw + self.load_kw
            counted = self._beliefs.counted_kw(self.offer_kw)
            self._undrawn_kw = counted.nearest(self._undrawn_kw - known_kw) + known_kw
        self._undrawn_kw = min(max(self._undrawn_kw, 0.0), most_kw)
        return self._undrawn_kw

    def lifted_limit_kw(self, offer_kw: float) -> float:
        """An offer that is only inferred may be larger, so its limit is lifted step by step."""
        plant, accounts = self._plant, self._accounts
        if plant.is_island or not self.offer_kw:
            return math.inf
        exported_kw = sum(each.shown.span.high for each in accounts.holders)
        room_kw = plant.firm_intake_kw - exported_kw + DEADBAND_OF_RATING * accounts.rating_kw
        return max(accounts.allowed.last.high + room_kw / (2 * accounts.cycles), offer_kw)

    def apply(self, seen: Observation) -> None:
        self._recent.note(self.disturbance_kw)
        if any(each.unchanged <= 1 for each in self._accounts.holders):  # it takes two readings
            self._live_load_kw = self.load_kw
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
        net_kw, now_kw = self._accounts.net_kw, self.disturbance_kw
        shown_kw, self._last_net_kw = self._last_net_kw - net_kw, net_kw
        # Power that was only inferred is never counted twice: if it is there, it is found again.
        thaws |= now_kw < 0 and net_kw > self._nets.span.high + NOISE * self._accounts.rating_kw
        self._nets.note(net_kw)
        self._untried_kw -= max(0.0, shown_kw)
        earlier_kw = 0.0 if thaws else self._recent.span.nearest(0.0)
        if shown_kw * now_kw > 0 and (now_kw - earlier_kw) * now_kw > 0:
            self.move(-min(shown_kw, now_kw - earlier_kw, key=abs))

    def _room_kw(self) -> float:
        """How much more than they show the sources could be delivering."""
        accounts = self._accounts
        most_kw = min(accounts.allowed.span.high, self._plant.source_rating_kw)
        return max(most_kw - accounts.output.span.high - accounts.offered.span.low, 0.0)

    def move(self, by_kw: float) -> None:
        """Less power is a load. More is an offer, unless no source could be delivering it."""
        accounts, room_kw = self._accounts, self._room_kw()
        undone_kw = min(by_kw, -self.load_kw, key=abs) if by_kw * self.load_kw < 0 else 0.0
        self.load_kw, by_kw = self.load_kw + undone_kw, by_kw - undone_kw
        if by_kw > 0 and self._is_limited():  # so that the limit is raised, before all else
            self.load_kw += by_kw
        elif by_kw:
            delivered_kw = min(self.offer_kw, room_kw)
            offer_kw = min(max(delivered_kw - by_kw, 0.0), room_kw)
            self.load_kw += by_kw + offer_kw - delivered_kw
            self.offer_kw = offer_kw if by_kw > 0 else max(offer_kw, self.offer_kw)
            self.load_kw = max(self.load_kw, -accounts.served.span.high)


def _lack_kw(member: Member, account: Account) -> float:
    is_short = account.shown_kw < account.told.span.low
    return max(member.drawn_share * account.told_kw - account.shown_kw, 0.0) if is_short else 0.0
