"""A buyer of hydrogen, whose flow the controller chooses within windows and quotas."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import ClassVar, Self

from plant_model.contracts.base import (
    Account,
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
from plant_model.contracts.limits import Limits, Outflow
from plant_model.contracts.periods import INSTANT_S, LENGTHS_H, Calendar, Hours, Span, period_span_s
from plant_model.contracts.quota import Quota
from plant_model.contracts.tally import Bounds, add_tally, tally_keys, tell_tally
from plant_model.devices.base import Device, Pipe
from plant_model.network import State
from plant_model.schema import AUTO, SettingError, setting
from plant_model.timetable import Period, require_apart
from plant_model.units import DAY_S, HOUR_S

_HASTE = 0.1  # without a plan, a least is met with this share of its period to spare
_COUNTED_ON = 0.5  # of what could be made and delivered after a plan's end


@dataclass(frozen=True, kw_only=True)
class Offtake(Device, Contract):
    """In a plant without a tank it takes all that is made, and the units are held to its limits."""

    KIND = "offtake"
    MEASUREMENTS = ("flow_kg_h",)
    COMMANDS = ("setpoint_kg_h", "valve")
    PIPES: ClassVar[Mapping[str, Pipe]] = {"from_tank": Pipe("tank", is_implied=True)}

    price_per_kg: float = setting("earned by what is delivered", 0.0, minimum=0)
    max_flow_kg_h: float = setting("greatest flow; without a tank, all that is made", AUTO, above=0)
    from_tank: str = setting("the tank that it draws on, if the plant has several", "")
    window: tuple[Period, ...] = setting("nothing flows outside these; by default it is open", ())
    quota: tuple[Quota, ...] = setting("amounts for each period; all of them hold", ())
    shortfall_cost_per_kg: float | None = setting(
        "for each quota that is missed; by default far above any price", None, minimum=0
    )

    steady_kg_h: float = math.nan
    """The most that the units can keep up for it."""

    @cached_property
    def hours(self) -> Hours:
        return Hours(self.window, self.zone)

    @property
    def has_least(self) -> bool:
        return any(each.min_kg for each in self.quota)

    @property
    def worth_per_kg(self) -> float:
        """The most that a kg can bring: infinite if a quota must be met at any price."""
        penalty = math.inf if self.shortfall_cost_per_kg is None else self.shortfall_cost_per_kg
        return self.price_per_kg + sum(penalty for each in self.quota if each.min_kg)

    def contracts(self) -> tuple[Contract, ...]:
        return (self,)

    @cached_property
    def calendars(self) -> Mapping[str, Calendar]:
        return {
            each.period: self.hours.turn_s
            if each.period == "window"
            else partial(period_span_s, each.period, self.zone)
            for each in self.quota
        }

    @property
    def columns(self) -> Sequence[str]:
        return ("delivered_kg",)

    def post(self, accounts: Accounts, usage: Usage, span_h: float) -> Entries:
        delivered_kg = usage.outflows_per_h[self.name] * span_h
        for each in self.quota:
            accounts[each.period].sums[f"{each.period}_kg"] += delivered_kg
        return {"delivered_kg": delivered_kg, "sales": -self.price_per_kg * delivered_kg}

    def _state_kg(
        self, quota: Quota, account: Account, until_s: float = math.inf
    ) -> tuple[float, float, float]:
        """What has been delivered, and the least and the most that may be."""
        period, covered = (account.begin_s, account.end_s), (account.since_s, until_s)
        return account.sums[f"{quota.period}_kg"], *quota.pro_rata_kg(self.hours, period, covered)

    def settle(self, key: str, accounts: Accounts, until_s: float) -> Entries:
        [quota] = (each for each in self.quota if each.period == key)
        so_far_kg, least_kg, _ = self._state_kg(quota, accounts[key], until_s)
        short_kg = least_kg - so_far_kg if so_far_kg < least_kg * (1 - 1e-6) else 0.0
        return {"short_kg": short_kg, "shortfall": (self.shortfall_cost_per_kg or 0.0) * short_kg}

    def standings(self, accounts: Accounts) -> Iterator[Standing]:
        for each in self.quota:
            so_far_kg, least_kg, most_kg = self._state_kg(each, accounts[each.period])
            bounds_kg = least_kg or None, most_kg if most_kg < math.inf else None
            title = f"delivered in the {each.period}"
            yield Standing(each.period, f"{each.period}_kg", title, "kg", so_far_kg, *bounds_kg)

    def limit(self, limits: Limits, accounts: Accounts, present: Present) -> None:
        now_s, open_s = present.time_s, self.hours.open_s
        holds_s, answer_s = present.cycle_s + present.lag_s, present.cycle_s + 3 * present.lag_s
        is_open = open_s(now_s, now_s + holds_s) > holds_s - INSTANT_S
        is_open &= present.trusts_time or not self.window
        room_kg, paced_kg_h, due_kg = math.inf, 0.0, 0.0
        for each in self.quota:
            account = accounts[each.period]
            so_far_kg, least_kg, most_kg = self._state_kg(each, account)
            room_kg = min(room_kg, max(most_kg - so_far_kg, 0.0))
            owed_kg, left_s = max(least_kg - so_far_kg, 0.0), open_s(now_s, account.end_s)
            in_time_s = left_s - _HASTE * open_s(account.since_s, account.end_s)
            paced_kg_h = max(paced_kg_h, owed_kg * HOUR_S / max(in_time_s, present.cycle_s))
            soon_kg = owed_kg * min(open_s(now_s, now_s + DAY_S) / (left_s or 1.0), 1.0)
            if account.end_s < now_s + DAY_S:
                after = self.calendars[each.period](account.end_s)
                soon_kg += each.pro_rata_kg(self.hours, after, (now_s, now_s + DAY_S))[0]
            due_kg = max(due_kg, soon_kg, owed_kg * (each.period == "window"))
        most_kg_h = min(self.max_flow_kg_h * is_open, room_kg * HOUR_S / answer_s)
        limits.outflows[self.name] = Outflow(most_kg_h, min(paced_kg_h, most_kg_h), due_kg, room_kg)

    @property
    def outlook_h(self) -> float:
        return LENGTHS_H["week"] * self.has_least

    def changes_s(self, from_s: float, to_s: float) -> set[float]:
        return self.hours.edges_s(from_s, to_s)

    def dearest_per_kwh(self, kwh_per_kg: float) -> float:
        is_priced = self.worth_per_kg < math.inf
        return (self.worth_per_kg if is_priced else self.price_per_kg) / kwh_per_kg

    @property
    def told(self) -> Sequence[str]:
        tallies = (key for each in self.quota for key in tally_keys(each.period))
        return "open_share", "most", "max_flow_kg_h", "price_per_kg", *tallies

    @property
    def aims(self) -> Sequence[str]:
        return (f"{self.name}.flow_kg_h",)

    def tell(self, accounts: Accounts, outlook: Outlook) -> Mapping[str, Sequence[float]]:
        edges_s, open_s = outlook.edges_s, self.hours.open_s
        shares = [
            open_s(begin_s, end_s) / (end_s - begin_s) for begin_s, end_s in pairwise(edges_s)
        ]
        told: dict[str, Sequence[float]] = {
            "open_share": shares,
            "most": [float(share > 0) for share in shares],
            "max_flow_kg_h": [self.max_flow_kg_h] * len(shares),
            "price_per_kg": [self.price_per_kg] * len(shares),
        }
        for each in self.quota:
            account, calendar = accounts[each.period], self.calendars[each.period]
            so_far_kg = account.sums[f"{each.period}_kg"]
            bounds = partial(self._bounds, each, account, outlook)
            told |= tell_tally(
                each.period, account, so_far_kg, edges_s, calendar, bounds, open_s=open_s
            )
        return told

    def _bounds(self, quota: Quota, account: Account, outlook: Outlook, period: Span) -> Bounds:
        """Of a period that goes on beyond the plan, what is left is spread over its open time.

        Only a kg that earns more than usual may use a most up ahead of that pace. One that costs
        more than usual may be put off, by no more than the plan's length."""
        is_present, edges_s = period[1] == account.end_s, outlook.edges_s
        so_far_kg = account.sums[f"{quota.period}_kg"] * is_present
        covered = account.since_s, outlook.ends_s
        least_kg, most_kg = quota.pro_rata_kg(self.hours, period, covered)
        owed_kg, room_kg = max(least_kg - so_far_kg, 0.0), max(most_kg - so_far_kg, 0.0)
        from_s, until_s = max(period[0], edges_s[0]), min(period[1], outlook.ends_s)
        pace, behind_kg, open_s = 1.0, 0.0, self.hours.open_s
        if edges_s[-1] < until_s and (left_s := open_s(from_s, until_s)):
            pace = open_s(from_s, edges_s[-1]) / left_s
            even_kg, _ = quota.pro_rata_kg(self.hours, period, (account.since_s, from_s))
            later_kg = _COUNTED_ON * self.steady_kg_h * (1 - pace) * left_s / HOUR_S
            behind_kg = pace * owed_kg - max(even_kg - so_far_kg, owed_kg - later_kg, 0.0)
        is_capped, price = room_kg < math.inf, self.shortfall_cost_per_kg
        return Bounds(
            least=so_far_kg + pace * owed_kg,
            most=so_far_kg + pace * room_kg if is_capped else math.inf,
            behind_room=max(behind_kg, 0.0),
            behind_price=max(outlook.usual_cost_per_kg - self.price_per_kg, 0.0),
            short_room=pace * owed_kg,
            short_price=outlook.unmet_per_kg if price is None else price,
            over_room=(1 - pace) * room_kg if is_capped else 0.0,
            over_price=max(self.price_per_kg - outlook.usual_cost_per_kg, 0.0),
        )

    def formulate(self, step: PlanStep, usage: Usage, told: Told) -> None:
        scale_kg_h = told["max_flow_kg_h"]
        opening = step.control(f"{self.name}.flow", 0, told["most"])
        mean_kg_h = told["open_share"] * opening * scale_kg_h
        if not self.from_tank:
            step.require(f"{self.name}.made", 0, (usage.hydrogen_kg_h - mean_kg_h) / scale_kg_h, 0)
        step.let_out(self.from_tank, mean_kg_h)
        step.cost -= told["price_per_kg"] * step.step_h * mean_kg_h
        for each in self.quota:
            sides = {"has_least": each.min_kg > 0, "has_most": each.max_kg < math.inf}
            names = self.name, each.period
            add_tally(step, names, told, step.step_h * mean_kg_h, scale_kg_h, **sides)
        step.aim(self.aims[0], opening * scale_kg_h)

    def figures(self, totals: Entries, highest: Mapping[str, float]) -> Mapping[str, float]:
        short = {"hydrogen_shortfall_kg": totals["short_kg"]}
        return {
            "hydrogen_delivered_kg": totals["delivered_kg"],
            **(short if self.has_least else {}),
        }

    @property
    def full_inflows_per_h(self) -> Sequence[tuple[State, str, float]]:
        return [(State.PRODUCING, self.from_tank, -self.max_flow_kg_h)] if self.from_tank else []

    def in_zone(self, time_zone: str) -> Self:
        return replace(self, time_zone=time_zone)

    def among(self, devices: Sequence[Device]) -> Self:
        made_kg_h = sum(max(getattr(each, "full_output_kg_h", 0.0), 0.0) for each in devices)
        others = (each for each in devices if each.KIND == self.KIND and each.name != self.name)
        if not self.from_tank and any(others):
            raise SettingError((), "cannot share what is made with another", "Add a tank.")
        steady_kg_h = self.max_flow_kg_h if self.max_flow_kg_h < made_kg_h else made_kg_h
        most_kg_h = self.max_flow_kg_h if self.from_tank else steady_kg_h
        return replace(self, steady_kg_h=steady_kg_h, max_flow_kg_h=most_kg_h)

    def needed_channels(self) -> list[tuple[str, ...]]:
        return [("setpoint_kg_h",)] * bool(self.from_tank)

    def reach(self, channel: str) -> tuple[float, ...]:
        return (self.max_flow_kg_h,) if channel.endswith("_kg_h") else ()

    def completed(self) -> Self:
        if self.from_tank and math.isnan(self.max_flow_kg_h):
            raise SettingError("max_flow_kg_h", "is missing", "Add it: the greatest flow.")
        if self.window and not any(each.days for each in self.window):
            raise SettingError("window", "has no days", "For every day, leave days out.")
        require_apart("window", self.window)
        for index, each in enumerate(self.quota):
            if each.period in (earlier.period for earlier in self.quota[:index]):
                remedy = "Give min_kg and max_kg in one quota."
                raise SettingError(("quota", index), f"is the second for a {each.period}", remedy)
            if each.period == "window" and not self.window:
                raise SettingError(("quota", index), "is for each window", "Add the windows.")
        return self

    def describe(self) -> str:
        source = f" from {self.from_tank}" * bool(self.from_tank)
        lines = [
            f"up to {self.max_flow_kg_h:,.5g} kg/h{source}, at {self.price_per_kg:,.6g} per kg"
        ]
        lines += [f"open {each.describe()} ({self.time_zone})" for each in self.window]
        return "\n".join([*lines, *(each.describe() for each in self.quota)])
