"""The contracts' accounts. The simulated plant and the controller each keep their own."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import partial

from plant_model.contracts.base import (
    Account,
    Contract,
    Entries,
    Present,
    Standing,
    Usage,
    is_money,
)
from plant_model.contracts.limits import Limits
from plant_model.contracts.periods import INSTANT_S, Calendar, period_span_s
from plant_model.plain_csv import header_line
from plant_model.plant import Plant
from plant_model.units import DAY_S, HOUR_S

OWN = ""
"""The name under which the books keep their own accounts, of the hour and of the month."""

_METERED = ("generation_kw", "import_kw", "export_kw", "electrolysis_kw", "hydrogen_kg_h")
_AMOUNTS = ("generation_kwh", "import_kwh", "export_kwh", "electrolysis_kwh", "hydrogen_kg")
_SET_BACK_S = 60.0  # a clock that is set back by less reopens no period


class Books:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._firm = plant, plant.exchanges[len(plant.bus_stores) :]
        self._own = {x: partial(period_span_s, x, plant.zone) for x in ("hour", "month")}
        self.accounts: dict[str, dict[str, Account]] = defaultdict(dict)
        """By contract. Those of a contract that the plant no longer has are left as they are."""
        self.settled: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        """The entries of all time by contract, but for what the open accounts come to."""
        self.until_s = math.nan
        self.hours: list[str] = []
        """The hourly ledger's new lines of CSV."""
        self._columns = ["metered_h", *_AMOUNTS]
        self._columns += (f"{each.name}.{key}" for each in plant.contracts for key in each.columns)
        self.header = header_line(["time", *self._columns])
        self._before: dict[tuple[str, str], tuple[Account, Entries]] = {}
        """The account that each has replaced, and what that was settled at."""
        self._open_s = math.inf, -math.inf

    @property
    def has_begun(self) -> bool:
        return bool(self.accounts[OWN])

    def resume(
        self,
        time_s: float,
        accounts: Mapping[str, dict[str, Account]],
        settled: Mapping[str, dict[str, float]],
    ) -> None:
        """From what was saved at a time. If retuning has changed a period, its sums go on."""
        calendars = {each.name: each.calendars for each in self._plant.contracts} | {OWN: self._own}
        spans = [
            (account, calendars[name][key](max(time_s - 1, account.begin_s)))
            for name, own in accounts.items()
            for key, account in own.items()
            if key in calendars.get(name, ())
        ]
        for account, (begin_s, end_s) in spans:
            is_whole = account.since_s <= account.begin_s
            account.since_s = begin_s if is_whole else max(account.since_s, begin_s)
            account.begin_s, account.end_s = begin_s, end_s
        self.accounts.update(accounts)
        self.settled.update(settled)
        self.turn(time_s)

    def post(self, from_s: float, to_s: float, usage: Usage) -> None:
        """A period that ends with it stays open until the next call, or until `turn`."""
        while from_s < to_s - INSTANT_S:
            self.turn(from_s)
            self.until_s = min(to_s, self._open_s[1])
            span_h, own = (self.until_s - from_s) / HOUR_S, self.settled[OWN]
            own["metered_h"] += span_h
            for key, rate in zip(_AMOUNTS, _METERED, strict=True):
                own[key] += getattr(usage, rate) * span_h
            for each in self._firm:
                prices = (usage.series.get(name, 0.0) for name in self._plant.series_of[each.name])
                conditions = dict(
                    zip(each.CONDITIONS, each.conditions(from_s, *prices), strict=True)
                )
                costs_per_h = each.flow(usage.export_kw - usage.import_kw, conditions).costs_per_h
                self._enter(each.name, costs_per_h, span_h)
            for contract in self._plant.contracts:
                self._enter(
                    contract.name, contract.post(self.accounts[contract.name], usage, span_h)
                )
            from_s = self.until_s

    def _enter(self, name: str, entries: Entries, factor: float = 1.0) -> None:
        settled = self.settled[name]
        for key, amount in entries.items():
            settled[key] += factor * amount

    def turn(self, time_s: float) -> None:
        """Settles each account whose period is over, and opens the one that holds the time."""
        self.until_s = time_s
        if _holds(*self._open_s, time_s):
            return
        for contract in self._plant.contracts:
            for key, calendar in contract.calendars.items():
                self._turn_account(contract, key, calendar, time_s)
        for key, calendar in self._own.items():
            account = self.accounts[OWN].get(key)
            if not (account and _outlasts(account, time_s)):
                if key == "hour":
                    self.end_hour()
                account = self.accounts[OWN][key] = Account(*calendar(time_s), time_s)
                account.sums.update(self._flat_totals(time_s if key == "hour" else account.begin_s))
        kept = [self.accounts[x.name][key] for x in self._plant.contracts for key in x.calendars]
        kept += self.accounts[OWN].values()
        self._open_s = max(each.begin_s for each in kept), min(each.end_s for each in kept)

    def _turn_account(
        self, contract: Contract, key: str, calendar: Calendar, time_s: float
    ) -> None:
        accounts = self.accounts[contract.name]
        old, (before, entries) = (
            accounts.get(key),
            self._before.get((contract.name, key), (None, {})),
        )
        if old and _holds(old.begin_s, old.end_s, time_s):
            return
        new = Account(*calendar(time_s), time_s)
        if not old:
            accounts[key] = new
        elif before and before.begin_s == new.begin_s:  # the clock has come back from a leap
            self._enter(contract.name, contract.settle(key, accounts, old.since_s))
            self._enter(contract.name, entries, -1.0)
            accounts[key] = before
            del self._before[contract.name, key]
        elif not _outlasts(old, time_s):
            is_later = time_s > old.begin_s
            entries = contract.settle(key, accounts, old.end_s if is_later else time_s)
            self._enter(contract.name, entries)
            new.sums.update(contract.carried(key, accounts))
            new.since_s = max(new.begin_s, old.end_s) if is_later else time_s
            accounts[key], self._before[contract.name, key] = new, (old, entries)

    def end_hour(self) -> None:
        """Adds the running hour to `hours`, as far as it has come."""
        if hour := self.accounts[OWN].pop("hour", None):
            totals = self._flat_totals(self.until_s)
            amounts = [totals.get(key, 0.0) - hour.sums[key] for key in self._columns]
            if amounts[0]:
                begins = datetime.fromtimestamp(hour.begin_s, self._plant.zone)
                cells = (f"{x:z.6f}".rstrip("0").rstrip(".") for x in amounts)
                self.hours.append(",".join([begins.isoformat(), *cells]) + "\n")

    def totals(self, contract: Contract, until_s: float) -> defaultdict[str, float]:
        """Its entries of all time, as if every period ended then."""
        totals, accounts = (
            defaultdict(float, self.settled[contract.name]),
            self.accounts[contract.name],
        )
        for key in contract.calendars:
            for entry, amount in contract.settle(key, accounts, until_s).items():
                totals[entry] += amount
        return totals

    def _flat_totals(self, until_s: float) -> dict[str, float]:
        totals = {name: own for name, own in self.settled.items() if name != OWN}
        totals |= {each.name: self.totals(each, until_s) for each in self._plant.contracts}
        named = {f"{name}.{key}": x for name, own in totals.items() for key, x in own.items()}
        return self.settled[OWN] | named

    def this_month(self) -> dict[str, float]:
        """Every entry by `contract.entry`, as if the month and every other period ended now."""
        begun = self.accounts[OWN]["month"].sums
        return {key: x - begun.get(key, 0.0) for key, x in self._flat_totals(self.until_s).items()}

    def bill(self) -> dict[str, float]:
        return {key: x for key, x in self.this_month().items() if is_money(key) and x}

    def standings(self) -> Iterator[tuple[Contract, Standing]]:
        for contract in self._plant.contracts:
            yield from ((contract, x) for x in contract.standings(self.accounts[contract.name]))

    def correct(self, name: str, value: float, time_s: float) -> bool:
        """Sets `contract.standing`, if its period held the time. That period then counts whole."""
        for contract, standing in list(self.standings()):
            accounts = self.accounts[contract.name]
            account = accounts[standing.account]
            if name == f"{contract.name}.{standing.key}" and time_s >= account.begin_s:
                contract.correct(accounts, standing, value)
                account.since_s = account.begin_s
                return True
        return False

    def limits(self, present: Present) -> Limits:
        limits = Limits()
        for contract in self._plant.contracts:
            contract.limit(limits, self.accounts[contract.name], present)
        return limits


def _holds(begin_s: float, end_s: float, time_s: float) -> bool:
    return begin_s - _SET_BACK_S <= time_s < end_s - INSTANT_S


def _outlasts(account: Account, time_s: float) -> bool:
    """An account of a day or more also stays open for a clock that is set back by its length."""
    length_s = account.end_s - account.begin_s
    earliest_s = account.begin_s - length_s * (length_s > DAY_S - 2 * HOUR_S)
    return _holds(earliest_s, account.end_s, time_s)


class Meters:
    """Makes a usage of the devices' powers and flows, which are by `device.channel`."""

    def __init__(self, plant: Plant) -> None:
        self._sources = [f"{each.name}.power_kw" for each in plant.sources]
        self._electrolyzers = [f"{plant.units[i].name}.power_kw" for i in plant.electrolyzers]
        self._storage = [store.name for store in plant.bus_stores]
        self._firm = plant.exchanges[len(plant.bus_stores) :]
        self._outlets = [each.name for each in plant.outlets]

    def usage(
        self, values: Mapping[str, float], levels: Mapping[str, float], series: Mapping[str, float]
    ) -> Usage:
        drawn_kw = sum(each.METER_SIGN * values[f"{each.name}.power_kw"] for each in self._firm)
        stored_kw = {name: values[f"{name}.power_kw"] for name in self._storage}
        return Usage(
            import_kw=max(-drawn_kw, 0.0),
            export_kw=max(drawn_kw, 0.0),
            generation_kw=sum(max(values[channel], 0.0) for channel in self._sources),
            electrolysis_kw=sum(max(values[channel], 0.0) for channel in self._electrolyzers),
            hydrogen_kg_h=values.get("hydrogen_kg_h", 0.0),
            charge_kw={name: max(kw, 0.0) for name, kw in stored_kw.items()},
            discharge_kw={name: max(-kw, 0.0) for name, kw in stored_kw.items()},
            levels=levels,
            outflows_per_h={name: max(values[f"{name}.flow_kg_h"], 0.0) for name in self._outlets},
            series=series,
        )
