"""Whether the meters add up to nothing, and if not, which of them is likely to be wrong."""

import math
from collections.abc import Iterator

from firmware_runner.checks.accounts import Account, Accounts
from firmware_runner.checks.holder import HolderCheck
from firmware_runner.checks.slips import FROZEN, REVERSED, Leads, Suspect, mismatch, suspected_slip
from firmware_runner.checks.spans import UNKNOWN, Lasting, Span, total
from plant_model.plant import Plant

_TOLERANCE_OF_RATING, _TOLERANCE_OF_FLOW = 0.03, 0.12
_MODEL_ERROR = 0.15  # of what a device without a meter was told


class Balance:
    def __init__(self, plant: Plant, accounts: Accounts) -> None:
        self._plant, self._accounts = plant, accounts
        self._lasting = Lasting(accounts.alarm_cycles)
        self._off_cycles = 0
        self._leads = Leads(first_cycles=2, lull_cycles=accounts.alarm_cycles)
        self.suspect: Suspect | None = None
        """As soon as there is one."""
        self.trusts_holders = True
        self.holder = HolderCheck(accounts, _TOLERANCE_OF_RATING * accounts.rating_kw)
        self._words, self._names_a_slip = ("", ""), False

    def alarms(self) -> Iterator[tuple[str, str]]:
        if self._lasting.holds:
            yield self._words

    def update(self, proved_short: bool) -> None:
        accounts = self._accounts
        others = [*accounts.sources, *accounts.units, *accounts.loads, *accounts.followers]
        metered = [each for each in others if each.is_metered]
        flows_kw = (abs(x.shown_kw) for x in (*metered, *accounts.holders) if x.is_metered)
        flow_kw = min(max(flows_kw, default=0.0), accounts.rating_kw)
        tolerance_kw = _TOLERANCE_OF_RATING * accounts.rating_kw + _TOLERANCE_OF_FLOW * flow_kw
        drawn = map(_drawn_kw, (*accounts.units, *accounts.loads, *accounts.followers))
        sources = self._sources_kw(proved_short, tolerance_kw)
        rest = total([sources, accounts.overheads.span, *drawn])
        books = total([rest, *map(_drawn_kw, accounts.holders)])
        off_kw = books.nearest(0.0)
        is_off = abs(off_kw) > tolerance_kw
        self._off_cycles = self._off_cycles + 1 if is_off else 0
        # First what a reading shows by itself, and last what is only consistent with it.
        suspects = [
            Suspect(x, REVERSED) for x in accounts.unbidden if _is_reversed(x, tolerance_kw)
        ]
        frozen = [x for x in metered if self._seems_frozen(x, off_kw, tolerance_kw)]
        slips = (suspected_slip(x, books, tolerance_kw, x.told.span) for x in metered if is_off)
        suspects += filter(self._fits_now, self._leads.among([*filter(None, slips)], is_off))
        suspects += [Suspect(x, FROZEN) for x in frozen if x.has_strayed]
        holder = self.holder.suspect(off_kw, rest, flow_kw, is_explained=bool(suspects))
        self.trusts_holders = not holder
        last = (Suspect(x, FROZEN) for x in frozen)
        self.suspect = next(filter(None, (*suspects, holder, *last)), None)
        is_wrong = is_off or bool(holder)
        # A slip that was seen stays named, though curtailing may since have hidden it.
        is_slip = bool(self.suspect and self.suspect.cause != FROZEN)
        self._names_a_slip &= self._off_cycles > 1 or self._lasting.holds
        if is_wrong and (is_slip or not self._names_a_slip):
            self._words, self._names_a_slip = _words(self.suspect, off_kw), is_slip
        self._lasting.note(is_wrong)

    def _fits_now(self, slip: Suspect) -> bool:
        """While powers are moving, the books' spans are wide enough for a wrong guess."""
        if math.isnan(now_kw := self._accounts.mismatch_kw):
            return True
        tolerance_kw = max(_TOLERANCE_OF_RATING * self._accounts.rating_kw, abs(now_kw) / 10)
        return slip == suspected_slip(slip.account, Span(now_kw, now_kw), tolerance_kw, UNKNOWN)

    def _sources_kw(self, proved_short: bool, tolerance_kw: float) -> Span:
        accounts = self._accounts
        pairs = list(zip(accounts.sources, accounts.shows_output, strict=True))
        outputs = total(_drawn_kw(each) for each, is_output in pairs if is_output)
        offers = total(_drawn_kw(each) for each, is_output in pairs if not is_output).negated()
        least_kw = min(offers.low, max(accounts.wanted.span.low + outputs.low, 0.0))
        # Sources curtail themselves when the bus takes no more.
        full_kw = 0.0 if self._plant.is_island else self._plant.firm_intake_kw
        taken_kw = sum(each.shown.span.high for each in accounts.holders)
        if taken_kw > full_kw - tolerance_kw / 4 and not proved_short:
            least_kw = min(least_kw, 0.0)
        return total([outputs, Span(-min(offers.high, accounts.allowed.span.high), -least_kw)])

    def _seems_frozen(self, account: Account, off_kw: float, tolerance_kw: float) -> bool:
        """It has not moved since the books went wrong, and could truly be what they lack."""
        true_kw = account.shown_kw - off_kw
        is_still = 0 < self._off_cycles <= account.unchanged
        return is_still and abs(account.told.span.nearest(true_kw) - true_kw) <= tolerance_kw


def _drawn_kw(account: Account) -> Span:
    return account.shown.span if account.is_metered else account.told.span.widened(_MODEL_ERROR)


def _is_reversed(account: Account, tolerance_kw: float) -> bool:
    nearest_kw = account.reach.nearest(account.shown_kw)
    return nearest_kw == 0 and abs(account.shown_kw) > tolerance_kw


def _words(suspect: Suspect | None, off_kw: float) -> tuple[str, str]:
    lack = mismatch(off_kw)
    if suspect:
        name = suspect.account.device.name
        return f"meter {name}", f"it seems to be {suspect.cause}: the meters show {lack}"
    return "power balance", f"the meters show {lack}; one is wrong, or a device has none"
