"""A charge on the highest mean import in any window of a month or a year."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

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
from plant_model.contracts.limits import IMPORT_AIM, ImportLine, Limits
from plant_model.contracts.periods import Calendar, clock_span_s, period_span_s
from plant_model.schema import setting
from plant_model.units import HOUR_S

_OF_A_BLACKOUT = 0.02  # so a blackout costs twice what a kWh does that sets a new peak


@dataclass(frozen=True, kw_only=True)
class DemandCharge(Contract):
    name: str = ""
    price_per_kw: float = setting("for each period, on its highest mean import", minimum=0)
    period: str = setting("how often it is billed", "month", choices=("month", "year"))
    window_min: int = setting(
        "over which import is averaged, by the clock", 15, choices=(1, 5, 10, 15, 20, 30, 60)
    )
    min_kw: float = setting("the least peak that is billed", 0.0, minimum=0)

    @property
    def _window_h(self) -> float:
        return self.window_min / 60

    @cached_property
    def calendars(self) -> Mapping[str, Calendar]:
        return {
            "window": partial(clock_span_s, 60.0 * self.window_min, self.zone),
            "peak": partial(period_span_s, self.period, self.zone),
        }

    def post(self, accounts: Accounts, usage: Usage, span_h: float) -> Entries:
        window, peak = accounts["window"].sums, accounts["peak"].sums
        window["used_kwh"] += usage.import_kw * span_h
        window["metered_h"] += span_h  # more than the window's, if the clock was set back
        mean_kw = window["used_kwh"] / max(self._window_h, window["metered_h"])
        peak["peak_kw"] = max(peak["peak_kw"], mean_kw)
        return {}

    def _billed_kw(self, accounts: Accounts) -> float:
        return max(accounts["peak"].sums["peak_kw"], self.min_kw)

    def settle(self, key: str, accounts: Accounts, until_s: float) -> Entries:
        if key != "peak":
            return {}
        account = accounts[key]
        share = max(until_s - account.since_s, 0.0) / (account.end_s - account.begin_s)
        return {"demand_charge": share * self.price_per_kw * self._billed_kw(accounts)}

    def standings(self, accounts: Accounts) -> Iterator[Standing]:
        peak_kw = accounts["peak"].sums["peak_kw"]
        yield Standing("peak", "peak_kw", f"highest import of the {self.period}", "kW", peak_kw)

    def limit(self, limits: Limits, accounts: Accounts, present: Present) -> None:
        window = accounts["window"]
        if self.price_per_kw:
            limits.line = ImportLine(
                self._billed_kw(accounts),
                self.price_per_kw,
                self._window_h,
                window.sums["used_kwh"],
                window.sums["metered_h"],
                (window.end_s - present.time_s) / HOUR_S,
                (present.cycle_s + 2 * present.lag_s) / HOUR_S,
            )

    def dearest_per_kwh(self, kwh_per_kg: float) -> float:
        return _OF_A_BLACKOUT * self.price_per_kw / self._window_h

    @property
    def told(self) -> Sequence[str]:
        return "peak_kw", "keeps", "least_kw", "room_kw", "price_per_kw", "weight", "earlier_kw"

    @property
    def aims(self) -> Sequence[str]:
        return (IMPORT_AIM,)

    def tell(self, accounts: Accounts, outlook: Outlook) -> Mapping[str, Sequence[float]]:
        """The peak is chosen in each period's first step, as it then costs no more than later.

        A higher peak serves for the rest of the period, so a plan pays for its share of that time.
        """
        peak, window, edges_s = accounts["peak"], accounts["window"].sums, outlook.edges_s
        peak_kw, span = self._billed_kw(accounts), (peak.since_s, peak.end_s)

        def price_per_kw(since_s: float, from_s: float) -> float:
            begin_s, end_s = self.calendars["peak"](span[1] - 1)
            until_s = max(min(end_s, outlook.ends_s), from_s + 1)
            seen = min((edges_s[-1] - from_s) / (until_s - from_s), 1.0)
            covered = (until_s - since_s) / (end_s - begin_s)
            return self.price_per_kw * covered * seen

        # The first step is averaged with what has been drawn in the running window.
        first_h = (edges_s[1] - edges_s[0]) / HOUR_S
        whole_h = first_h + window["metered_h"]
        first = first_h / whole_h, window["used_kwh"] / whole_h
        rows = [(peak_kw, 1.0, 0.0, math.inf, price_per_kw(span[0], edges_s[0]), *first)]
        for begin_s, end_s in pairwise(edges_s[1:]):
            if (begin_s + end_s) / 2 < span[1]:
                rows.append((peak_kw, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0))
            else:
                span = self.calendars["peak"](span[1])
                price = price_per_kw(span[0], span[0])
                rows.append((peak_kw, 0.0, self.min_kw, math.inf, price, 1.0, 0.0))
        return dict(zip(self.told, zip(*rows, strict=True), strict=True))

    def formulate(self, step: PlanStep, usage: Usage, told: Told) -> None:
        name, scale_kw = f"{self.name}.peak", step.scale_kw
        before = step.remember(name, told["peak_kw"] / scale_kw)
        rise = step.control(f"{name}.rise", 0, told["room_kw"])
        peak = told["keeps"] * before + told["least_kw"] / scale_kw + rise
        mean_kw = told["weight"] * usage.import_kw + told["earlier_kw"]
        step.require(name, 0, peak - mean_kw / scale_kw)
        step.hand_on(before, peak)
        step.cost += told["price_per_kw"] * scale_kw * rise
        step.aim(IMPORT_AIM, scale_kw * peak)

    def figures(self, totals: Entries, highest: Mapping[str, float]) -> Mapping[str, float]:
        return {"peak_import_kw": highest["peak_kw"]}

    def describe(self) -> str:
        least = f", and on at least {self.min_kw:,.6g} kW" * bool(self.min_kw)
        return (
            f"{self.price_per_kw:,.6g} per kW and {self.period} ({self.time_zone}), on the highest "
            f"import over {self.window_min} min{least}"
        )
