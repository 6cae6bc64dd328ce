"""A sum within a plan, which is held against its bounds and begins anew as each period ends."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from plant_model.contracts.base import Account, PlanStep, Told
from plant_model.contracts.periods import INSTANT_S, Calendar, Span
from plant_model.network import Number


class Bounds(NamedTuple):
    """On a sum, with how far and at what price it may fall short or go over.

    It is behind, and not yet short, as far as time after the plan can make that good.
    """

    least: float = -math.inf
    most: float = math.inf
    behind_room: float = 0.0
    behind_price: float = 0.0
    short_room: float = 0.0
    short_price: float = 0.0
    over_room: float = 0.0
    over_price: float = 0.0

    def joined(self, later: "Bounds") -> "Bounds":
        """Of two periods that end within one step."""
        return later._replace(
            least=self.least + later.least,
            most=self.most + later.most,
            short_room=self.short_room + later.short_room,
            over_room=self.over_room + later.over_room,
        )


_KEYS = ("so_far", "closes", "share", *Bounds._fields)


def tally_keys(name: str) -> list[str]:
    return [f"{name}.{key}" for key in _KEYS]


def tell_tally(
    name: str,
    account: Account,
    so_far: float,
    edges_s: Sequence[float],
    calendar: Calendar,
    bounds_of: Callable[[Span], Bounds],
    *,
    meanwhile: Bounds = Bounds(),  # noqa: B008 - it cannot change
    open_s: Callable[[float, float], float] = lambda from_s, to_s: to_s - from_s,
) -> dict[str, Sequence[float]]:
    """The plan's end closes a period too. `meanwhile` holds in the steps that close none.

    A period may end within a step. It then gets its share of the time in which the sum can grow.
    """
    rows, span = [], (account.begin_s, account.end_s)
    usual = (so_far, 0.0, 1.0, *meanwhile)
    for begin_s, end_s in pairwise(edges_s):
        is_last, bounds, closed_s = end_s == edges_s[-1], None, begin_s
        while closed_s < end_s - INSTANT_S and (is_last or span[1] <= end_s + INSTANT_S):
            bounds = bounds.joined(bounds_of(span)) if bounds else bounds_of(span)
            closed_s, span = span[1], calendar(span[1])
        if bounds is None:
            rows.append(usual)
        elif closed_s < end_s - INSTANT_S and (whole_s := open_s(begin_s, end_s)):
            rows.append((so_far, 1.0, open_s(begin_s, closed_s) / whole_s, *bounds))
        else:
            rows.append((so_far, 1.0, 1.0, *bounds))
    return dict(zip(tally_keys(name), zip(*rows, strict=True), strict=True))


def add_tally(
    step: PlanStep,
    names: tuple[str, str],
    told: Told,
    amount: Number,
    scale: Number,
    *,
    has_least: bool = False,
    has_most: bool = True,
) -> Number:
    """`names` are the contract's and its own, and `amount` is what the step adds.

    Returns by how much a period that the step closes is over.
    """
    so_far, closes, share, *rest = (told[key] for key in tally_keys(names[1]))
    bounds, closes, name = Bounds(*rest), closes * step.is_used, ".".join(names)

    def slack(what: str, room: Number, price: Number) -> Number:
        control = step.control(f"{name}.{what}", 0, room / scale)
        step.cost += scale * price * control
        return control

    before = step.remember(name, so_far / scale)
    total = before + share * amount / scale
    if has_least:
        total += slack("behind", bounds.behind_room, bounds.behind_price)
        total += slack("short", bounds.short_room, bounds.short_price)
    over = slack("over", bounds.over_room, bounds.over_price) if has_most else 0.0
    step.require(name, bounds.least / scale, total - over, bounds.most / scale)
    step.hand_on(before, (1 - closes) * before + (1 - closes * share) * amount / scale)
    return closes * scale * over
