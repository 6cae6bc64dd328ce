"""Whether each unit and each storage draws what it was told."""

import math
from collections.abc import Iterator

from firmware_runner.checks.accounts import Account, Accounts
from firmware_runner.checks.slips import Suspect
from firmware_runner.checks.spans import Lasting, Span
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Now, Observation
from plant_model.network import WORKING, State

_TOLERANCE_OF_RATING, _TOLERANCE_OF_SETPOINT = 0.04, 0.16
_NOTHING = 0.15  # of its setpoint
_PURGING_S = 900.0  # for so long after its start, a unit may call itself running and draw nothing
_MOST_DRAWN = 1.5  # of its rating: a reading beyond that is wrong
_LEAST_SHARE = 0.01
_TRIAL = 1.5  # tolerances beyond what a storage gave, so that it can show that it has recovered


def _tolerance_kw(account: Account, told_kw: float) -> float:
    rating_kw = max(map(abs, account.reach))
    return _TOLERANCE_OF_RATING * rating_kw + _TOLERANCE_OF_SETPOINT * abs(told_kw)


def _excess_kw(account: Account, told: Span) -> float:
    """What it draws beyond anything that it was lately told, unless it is on its way there."""
    if not account.is_metered:
        return 0.0
    told_kw = told.nearest(account.shown_kw)
    excess_kw, moved_kw = account.shown_kw - told_kw, account.shown_kw - account.history_kw[0]
    is_settling = moved_kw * excess_kw < 0 and abs(moved_kw) > _tolerance_kw(account, 0.0) / 8
    return 0.0 if is_settling or abs(excess_kw) <= _tolerance_kw(account, told_kw) else excess_kw


class _Conduct:
    def __init__(self, account: Account, accounts: Accounts) -> None:
        self.account, self.words, self.excess_kw = account, "", 0.0
        self.strays, self.idles = Lasting(accounts.alarm_cycles), Lasting(accounts.alarm_cycles)
        self.overdraws, self.is_misread = Lasting(2), Lasting(accounts.cycles)
        self.has_drawn = False
        """Since it was last started."""

    def note(self, excess_kw: float) -> None:
        if excess_kw:
            shown_kw = self.account.shown_kw
            self.words = (
                f"it does not obey: it draws {shown_kw:z.3g} kW, and was told"
                f" {shown_kw - excess_kw:z.3g} kW. Is it in manual?"
            )
        self.excess_kw = excess_kw
        self.strays.note(bool(excess_kw))


class Obedience:
    def __init__(self, fleet: Fleet, accounts: Accounts) -> None:
        self._members, self._accounts = fleet.members, accounts
        self._units = [_Conduct(each, accounts) for each in accounts.units]
        self._storage = [_Conduct(each, accounts) for each in accounts.followers]
        self._short: set[str] = set()

    def alarms(self) -> Iterator[tuple[str, str]]:
        for each in (*self._units, *self._storage):
            name = each.account.device.name
            if each.strays.holds:
                yield f"{'unit' if each in self._units else 'storage'} {name}", each.words

    @property
    def excess_kw(self) -> float:
        """What units draw beyond their setpoints by their own meters, and is not yet counted."""
        pairs = zip(self._members, self._units, strict=True)
        over = (x for m, x in pairs if m.overdraws and not m.reserved_kw)
        return sum(x.account.shown_kw - x.account.awaited_kw for x in over if x.excess_kw > 0)

    def update(self, seen: Observation, suspect: Suspect | None) -> None:
        """A device whose meter is suspected is not judged by it."""
        for member, conduct in zip(self._members, self._units, strict=True):
            is_judged = not (suspect and suspect.account is conduct.account)
            self._judge_unit(member, conduct, seen.now, is_judged)
            self._count_if_deaf(member, conduct, seen, is_judged)
        for conduct in self._storage:
            is_judged = not (suspect and suspect.account is conduct.account)
            self._judge_storage(conduct, seen, is_judged)

    def _judge_unit(self, member: Member, conduct: _Conduct, now: Now, is_judged: bool) -> None:
        account = conduct.account
        runs_on = (member.reserved_kw or member.is_deaf) and member.lost_s is None
        told = Span(account.told_kw, account.told_kw) if runs_on else account.told.span
        conduct.note(excess_kw := _excess_kw(account, told) * is_judged)
        member.overdraws = conduct.overdraws.note(excess_kw > 0) or (
            member.overdraws and conduct.strays.holds
        )
        told_kw = account.shown_kw - excess_kw
        member.drawn_share = self._drawn_share(member, conduct) if is_judged else 1.0
        is_idle = abs(account.shown_kw) < _NOTHING * abs(told_kw) and member.mode in WORKING
        conduct.has_drawn = member.mode in WORKING and (
            conduct.has_drawn or abs(account.shown_kw) > _NOTHING * abs(account.told_kw)
        )
        is_due = conduct.has_drawn or now.steady_s > member.switched_s + _PURGING_S
        if conduct.idles.note(is_idle) and is_idle and is_due:
            member.leave_off(now, "it said that it ran, and drew nothing")

    def _drawn_share(self, member: Member, conduct: _Conduct) -> float:
        """What a unit leaves goes to others only if the other meters miss it too.

        On a bus that is short, it may be the bus that holds it back, or those meters that err.
        """
        if member.is_held_down or self._accounts.is_overdrawn:
            return 1.0
        shown_kw, told_kw = conduct.account.shown_kw, conduct.account.told.span.low
        is_doubted = conduct.strays.holds and (conduct.excess_kw < 0 or member.drawn_share < 1)
        if is_doubted and self._accounts.mismatch_kw > (shown_kw - told_kw) / 4 and told_kw > 0:
            return min(max(shown_kw / told_kw, _LEAST_SHARE), 1.0)
        return 1.0

    def _count_if_deaf(
        self, member: Member, conduct: _Conduct, seen: Observation, is_judged: bool
    ) -> None:
        """One that is not yet in doubt gets a cycle more, and all its time if no limit breaks."""
        account = conduct.account
        account.promptness.note(account.told_kw, account.shown_kw)
        grace = 0 if member.overdraws else 1 if self._accounts.is_overdrawn else math.inf
        is_above = account.shown_kw > account.told_kw + 2 * _tolerance_kw(account, 0.0)
        member.is_deaf |= account.promptness.overdue_cycles > grace
        member.is_deaf &= is_judged and is_above and member.mode is State.PRODUCING
        if member.is_deaf and not member.reserved_kw:
            member.reserved_kw = min(account.shown_kw, _MOST_DRAWN * account.reach.high)
            seen.reserved_kw += member.reserved_kw

    def _judge_storage(self, conduct: _Conduct, seen: Observation, is_judged: bool) -> None:
        """One that falls short is counted on for what it gives, and asked for a little more."""
        account, name = conduct.account, conduct.account.device.name
        conduct.note(excess_kw := _excess_kw(account, account.told.span) * is_judged)
        trial_kw, lack_kw = _TRIAL * _tolerance_kw(account, 0.0), account.shown_kw - account.told_kw
        # The other meters add up better if it obeys. A second fault must not overturn that.
        seems_misread = self._accounts.mismatch_kw > excess_kw / 2 > 0
        was_misread = conduct.is_misread.holds and excess_kw > 0
        is_misread = seems_misread or was_misread
        conduct.is_misread.note(is_misread)
        falls_short = not is_misread and self._falls_short(account, excess_kw)
        gives_enough = abs(account.told_kw) > trial_kw / 2 > 1.5 * lack_kw
        if conduct.overdraws.note(falls_short) and falls_short:
            self._short.add(name)
        elif is_misread or not account.is_metered or gives_enough:
            self._short.discard(name)
        if name in self._short:
            seen.supply_limits_kw = {
                **seen.supply_limits_kw,
                name: trial_kw - min(account.shown_kw, 0.0),
            }
            told_kw = max(account.told_kw, -seen.supply_limits_kw[name])
            seen.reserved_kw += max(account.shown_kw - told_kw, 0.0)

    def _falls_short(self, account: Account, excess_kw: float) -> bool:
        accounts = self._accounts
        if account.is_free:  # it holds the grid by itself, or fails to
            return accounts.is_overdrawn and account.shown_kw > account.told_kw
        # Unless the grid has made up for it, it is only its meter that is wrong.
        made_up_kw = sum(each.told_kw for each in accounts.holders) - accounts.held_kw
        return excess_kw > 0 and not made_up_kw < excess_kw / 2
