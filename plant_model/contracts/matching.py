"""Matching electrolysis in time with renewable generation, as the EU's and the US's rules ask."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import Self

from plant_model.contracts.base import (
    Accounts,
    Contract,
    Entries,
    Outlook,
    PlanStep,
    Present,
    Standing,
    Told,
    Usage,
)
from plant_model.contracts.limits import Limits
from plant_model.contracts.periods import (
    INSTANT_S,
    LENGTHS_H,
    Calendar,
    Span,
    midnight_s,
    period_span_s,
)
from plant_model.contracts.tally import Bounds, add_tally, tally_keys, tell_tally
from plant_model.network import Number
from plant_model.schema import SettingError, setting
from plant_model.time_zones import zone_setting
from plant_model.units import HOUR_S

_ROUTES = ("own_kwh", "ppa_kwh", "stored_kwh", "exempt_kwh")
_UNMATCHED = "unmatched_kwh"
_EVENS_OUT_S = 300.0  # a credit or a debt is spread over so long, so that a gust stops no unit
_ROUNDING_PER_KWH = 1e-12


@dataclass(frozen=True, kw_only=True)
class Matching(Contract):
    """The plant file's `[matching]` table."""

    name: str = "matching"
    period: str = setting(
        "in which electrolysis is held against generation", choices=("hour", "month", "year")
    )
    hourly_from: date | None = setting("the day from which that is the hour", None)
    premium_per_kg: float | None = setting(
        "earned by matched hydrogen; without one, matching is required", None, minimum=0
    )
    exempt_price_per_kwh: float | None = setting(
        "no matching in time is needed while the market's price is at most this", None
    )
    allowance_price_per_t: float | None = setting(
        "of CO₂. Nor is it needed while a MWh costs less than a share of this", None, above=0
    )
    allowance_share: float = setting("that share", 0.36, above=0)
    volume_period: str = setting(
        "in which generation must also cover what is exempt", "", choices=("month", "year")
    )
    storage: tuple[str, ...] = setting("the batteries whose stored power counts", ())
    time_zone: str = setting("of its periods; by default the site's", "")

    remote: tuple[str, ...] = ()
    """The series of the sources elsewhere."""
    kwh_per_kg: float = math.nan
    charging: float = 1.0
    discharging: float = 1.0
    """The efficiencies of the least efficient of its batteries."""

    @property
    def has_exemption(self) -> bool:
        return (self.exempt_price_per_kwh, self.allowance_price_per_t) != (None, None)

    @cached_property
    def _exempt_up_to_per_kwh(self) -> float:
        limits = [-math.inf]
        if self.exempt_price_per_kwh is not None:
            limits.append(self.exempt_price_per_kwh + _ROUNDING_PER_KWH)
        if self.allowance_price_per_t:
            limits.append(
                self.allowance_share * self.allowance_price_per_t / 1000 - _ROUNDING_PER_KWH
            )
        return max(limits)

    def _is_exempt(self, series: Mapping[str, float]) -> bool:
        return series.get("price_per_kwh", math.inf) <= self._exempt_up_to_per_kwh

    def _remote_kw(self, series: Mapping[str, float]) -> float:
        return sum(series.get(name, 0.0) for name in self.remote)

    def _span_s(self, time_s: float) -> Span:
        hourly_s = midnight_s(self.hourly_from, self.zone) if self.hourly_from else math.inf
        if time_s + INSTANT_S >= hourly_s:
            return period_span_s("hour", self.zone, time_s)
        begin_s, end_s = period_span_s(self.period, self.zone, time_s)
        return begin_s, min(end_s, hourly_s)

    @cached_property
    def calendars(self) -> Mapping[str, Calendar]:
        volume = partial(period_span_s, self.volume_period, self.zone)
        return {"balance": self._span_s} | ({"volume": volume} if self.volume_period else {})

    @property
    def columns(self) -> Sequence[str]:
        return *_ROUTES, _UNMATCHED

    def post(self, accounts: Accounts, usage: Usage, span_h: float) -> Entries:
        sums, used_kwh = accounts["balance"].sums, usage.electrolysis_kw * span_h
        own_kwh, ppa_kwh = usage.generation_kw * span_h, self._remote_kw(usage.series) * span_h
        is_exempt = self._is_exempt(usage.series)
        unmatched_kwh = _routes(sums)[_UNMATCHED] if self.volume_period else 0.0
        sums["hydrogen_kg"] += usage.hydrogen_kg_h * span_h
        sums["exempt_kwh" if is_exempt else "used_kwh"] += used_kwh
        if not is_exempt:
            sums["own_kwh"] += own_kwh
            sums["ppa_kwh"] += ppa_kwh
        if self.storage:
            charged_kwh = sum(usage.charge_kw[name] for name in self.storage) * span_h
            sums["exempt_charged_kwh" if is_exempt else "charged_kwh"] += charged_kwh
            if not is_exempt:
                sums["discharged_kwh"] += sum(usage.discharge_kw[x] for x in self.storage) * span_h
            if not math.isnan(held_kwh := sum(usage.levels[name] for name in self.storage)):
                sums["held_kwh"] = held_kwh * self.discharging
        if self.volume_period:
            claimed_kwh = used_kwh + unmatched_kwh - _routes(sums)[_UNMATCHED]
            accounts["volume"].sums["volume_kwh"] += own_kwh + ppa_kwh - claimed_kwh
            accounts["volume"].sums["exempt_kwh"] += used_kwh * is_exempt
        return {"generated_kwh": own_kwh + ppa_kwh}

    def settle(self, key: str, accounts: Accounts, until_s: float) -> Entries:
        sums = accounts[key].sums
        if key == "volume":
            lacking_kwh = min(max(-sums["volume_kwh"], 0.0), sums["exempt_kwh"])
            routes = {"exempt_kwh": -lacking_kwh, _UNMATCHED: lacking_kwh}
            matched_kg = -lacking_kwh / self.kwh_per_kg
        else:
            routes = _routes(sums)
            unmatched_share = routes[_UNMATCHED] / (sum(routes.values()) or 1.0)
            matched_kg = sums["hydrogen_kg"] * (1 - unmatched_share)
        return routes | {"premium": -(self.premium_per_kg or 0.0) * matched_kg}

    def carried(self, key: str, accounts: Accounts) -> Mapping[str, float]:
        """Storage is charged with whatever generation electrolysis has left over."""
        sums = accounts[key].sums
        if key != "balance" or not self.storage:
            return {}
        left_kwh = max(_generated_kwh(sums) - sums["used_kwh"], 0.0)
        charged_kwh = min(sums["charged_kwh"], left_kwh) + sums["exempt_charged_kwh"]
        stock_kwh = sums["stock_kwh"] - _routes(sums)["stored_kwh"]
        stock_kwh += charged_kwh * self.charging * self.discharging
        return {"stock_kwh": min(stock_kwh, sums["held_kwh"]), "held_kwh": sums["held_kwh"]}

    def _balances_kwh(self, accounts: Accounts) -> dict[str, float]:
        """What electrolysis may still take, by account."""
        sums = accounts["balance"].sums
        stored_kwh = min(sums["discharged_kwh"], sums["stock_kwh"])
        balances = {"balance": _generated_kwh(sums) + stored_kwh - sums["used_kwh"]}
        if self.volume_period:
            balances["volume"] = accounts["volume"].sums["volume_kwh"]
        return balances

    def standings(self, accounts: Accounts) -> Iterator[Standing]:
        titles = {"balance": "generation left to match", "volume": "generation left to claim"}
        for key, balance_kwh in self._balances_kwh(accounts).items():
            yield Standing(key, f"{key}_kwh", titles[key], "kWh", balance_kwh, is_signed=True)

    def correct(self, accounts: Accounts, standing: Standing, value: float) -> None:
        key = "brought_kwh" if standing.account == "balance" else standing.key
        accounts[standing.account].sums[key] += value - standing.value

    def limit(self, limits: Limits, accounts: Accounts, present: Present) -> None:
        """Nothing is borrowed from later generation, since that may not come."""
        if self.premium_per_kg is not None:
            return
        for key, balance_kwh in self._balances_kwh(accounts).items():
            if key == "balance" and self._is_exempt(present.series):
                continue
            left_s = accounts[key].end_s - present.time_s
            span_h = max(present.cycle_s + 3 * present.lag_s, min(left_s, _EVENS_OUT_S)) / HOUR_S
            if left_s + INSTANT_S < present.cycle_s:  # the next period has no credit yet
                balance_kwh = min(balance_kwh, 0.0)
            credit_kw = balance_kwh / span_h + self._remote_kw(present.series)
            limits.credit_kw = min(limits.credit_kw, credit_kw)
            if key == "balance":
                limits.stored_kw = _stock_kwh(accounts["balance"].sums) / span_h

    @property
    def told(self) -> Sequence[str]:
        tallies = (key for name in self.calendars for key in tally_keys(name))
        storage = ("stock_kwh", "charging", "discharging") * bool(self.storage)
        return "counts", "remote_kw", "premium_per_kg", *storage, *tallies

    def tell(self, accounts: Accounts, outlook: Outlook) -> Mapping[str, Sequence[float]]:
        steps, premium = len(outlook.edges_s) - 1, self.premium_per_kg
        prices = outlook.series.get("price_per_kwh", [math.inf] * steps)
        remote_kw = zip([0.0] * steps, *(outlook.series[x] for x in self.remote), strict=True)
        told: dict[str, Sequence[float]] = {
            "counts": [float(price > self._exempt_up_to_per_kwh) for price in prices],
            "remote_kw": list(map(sum, remote_kw)),
            "premium_per_kg": [premium or 0.0] * steps,
            "stock_kwh": [_stock_kwh(accounts["balance"].sums)] * steps,
            "charging": [self.charging] * steps,
            "discharging": [self.discharging] * steps,
        }
        price = outlook.forbidding_per_kwh if premium is None else premium / self.kwh_per_kg
        closing = Bounds(most=0.0, over_room=math.inf, over_price=price)
        for key, balance_kwh in self._balances_kwh(accounts).items():
            told |= tell_tally(
                key,
                accounts[key],
                -balance_kwh,
                outlook.edges_s,
                self.calendars[key],
                lambda span: closing,
                meanwhile=closing if premium is None else Bounds(),
            )
        return told

    def formulate(self, step: PlanStep, usage: Usage, told: Told) -> None:
        lack_kw = usage.electrolysis_kw - usage.generation_kw - told["remote_kw"]
        timed_kw = lack_kw + (self._add_storage(step, usage, told) if self.storage else 0.0)
        timed_kwh = told["counts"] * step.step_h * timed_kw
        unmatched_kwh = add_tally(step, (self.name, "balance"), told, timed_kwh, step.scale_kw)
        if self.volume_period:
            claimed_kwh = step.step_h * lack_kw - unmatched_kwh
            add_tally(step, (self.name, "volume"), told, claimed_kwh, step.scale_kw)
        step.cost -= told["premium_per_kg"] * step.step_h * usage.hydrogen_kg_h

    def _add_storage(self, step: PlanStep, usage: Usage, told: Told) -> Number:
        """Returns the renewable power that goes into storage, less what comes out."""
        name, scale_kw = f"{self.name}.stock", step.scale_kw
        before = step.remember(name, told["stock_kwh"] / scale_kw)
        put, taken, lost = (
            step.control(f"{name}.{x}", 0, math.inf) for x in ("put", "taken", "lost")
        )
        for what, own, whole, factor in (
            ("put", put, usage.charge_kw, 1.0),
            ("taken", taken, usage.discharge_kw, 1.0),
            ("held", before - lost, usage.levels, told["discharging"]),
        ):
            most = factor * sum(whole[each] for each in self.storage) / scale_kw
            step.require(f"{name}.{what}", 0, most - own)
        left = before - lost - step.step_h * taken
        step.require(f"{name}.left", 0, left)
        step.hand_on(before, left + step.step_h * told["charging"] * told["discharging"] * put)
        return scale_kw * (put - taken)

    def figures(self, totals: Entries, highest: Mapping[str, float]) -> Mapping[str, float]:
        used_kwh, unmatched_kwh = sum(totals[key] for key in self.columns), totals[_UNMATCHED]
        share = 1 - unmatched_kwh / used_kwh if used_kwh else 1.0
        return {"matched_share": share, "energy_unmatched_kwh": unmatched_kwh}

    def remarks(self, totals: Entries) -> Iterator[str]:
        claimed_kwh, generated_kwh = sum(totals[key] for key in _ROUTES), totals["generated_kwh"]
        if not self.volume_period and totals["exempt_kwh"] and claimed_kwh > 1.001 * generated_kwh:
            yield (
                f"{claimed_kwh:,.0f} kWh count as matched or exempt, but only {generated_kwh:,.0f} "
                "were generated. If generation must cover both, set matching.volume_period."
            )

    def completed(self) -> Self:
        if self.time_zone:
            zone_setting(self.time_zone)
        if self.volume_period and LENGTHS_H[self.volume_period] < LENGTHS_H[self.period]:
            raise SettingError("volume_period", f"is shorter than the period, a {self.period}")
        if self.hourly_from and self.period == "hour":
            raise SettingError("hourly_from", "changes nothing, as the period is the hour already")
        return self

    def describe(self) -> str:
        parts = [f"by the {self.period} ({self.time_zone})"]
        parts += [f"by the hour from {self.hourly_from}"] * bool(self.hourly_from)
        premium = self.premium_per_kg
        parts.append("required" if premium is None else f"for {premium:,.6g} per kg")
        if self.has_exemption:
            parts.append(f"exempt up to {self._exempt_up_to_per_kwh:.4g} per kWh")
        parts += [f"with what {' and '.join(self.storage)} stored"] * bool(self.storage)
        parts += [f"covered in volume by the {self.volume_period}"] * bool(self.volume_period)
        return ", ".join(parts)


def _generated_kwh(sums: Entries) -> float:
    return sums["brought_kwh"] + sums["own_kwh"] + sums["ppa_kwh"]


def _stock_kwh(sums: Entries) -> float:
    """What storage can still give of the renewable power of earlier periods."""
    return max(sums["stock_kwh"] - sums["discharged_kwh"], 0.0)


def _routes(sums: Entries) -> dict[str, float]:
    """A period's electrolysis. The plant's own sources are taken first, and storage last."""
    direct_kwh = min(sums["used_kwh"], max(_generated_kwh(sums), 0.0))
    own_kwh = min(direct_kwh, max(sums["brought_kwh"] + sums["own_kwh"], 0.0))
    rest_kwh = sums["used_kwh"] - direct_kwh
    stored_kwh = min(rest_kwh, sums["discharged_kwh"], sums["stock_kwh"])
    amounts = own_kwh, direct_kwh - own_kwh, stored_kwh, sums["exempt_kwh"]
    return dict(zip(_ROUTES, amounts, strict=True)) | {_UNMATCHED: rest_kwh - stored_kwh}
