"""Powers that can move within limits, and the ways of moving them together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from firmware_runner.control.target import Worth
from plant_model.devices.unit import Unit, hydrogen_kg_h
from plant_model.network import Flow, State

SLACK = 1e-6
"""Of the units' rating: a plan keeps a contract's limit only so closely."""


class Lack(NamedTuple):
    """One of these units must stop. By index, each with the power that this frees."""

    frees_kw: dict[int, float]
    needed_kw: float
    reason: str


@dataclass(slots=True)
class Lever:
    """A power drawn from the bus, and how far it can move."""

    kw: float
    low_kw: float
    high_kw: float
    worth: Worth

    def __post_init__(self) -> None:
        self.kw = min(max(self.kw, self.low_kw), self.high_kw)

    def scale(self, by: float) -> None:
        self.kw, self.low_kw, self.high_kw = by * self.kw, by * self.low_kw, by * self.high_kw

    @property
    def ends_kw(self) -> tuple[float, float]:
        """Where it does least, and most."""
        return (self.high_kw, self.low_kw) if self.low_kw < 0 else (self.low_kw, self.high_kw)


Working = tuple[Unit, State, Lever]


def pool(group: Sequence[Lever]) -> Lever:
    kw = low_kw = high_kw = 0.0
    for lever in group:
        kw, low_kw, high_kw = kw + lever.kw, low_kw + lever.low_kw, high_kw + lever.high_kw
    return Lever(kw, low_kw, high_kw, group[0].worth)


def balance(levers: Sequence[Lever], budget_kw: float) -> float:
    """Moves the levers, in order of worth, until they draw the budget. Returns what is left."""
    left_kw = budget_kw - sum(lever.kw for lever in levers)
    rising = left_kw > 0
    for lever in sorted(levers, key=lambda each: -each.worth.more if rising else each.worth.less):
        moved_kw = min(max(left_kw, lever.low_kw - lever.kw), lever.high_kw - lever.kw)
        lever.kw += moved_kw
        left_kw -= moved_kw
    return left_kw


def share_out(group: Sequence[Lever], total_kw: float) -> None:
    """Each moves the same share of the way to its limit."""
    change_kw = total_kw - sum(lever.kw for lever in group)
    rooms_kw = [(lever.high_kw if change_kw > 0 else lever.low_kw) - lever.kw for lever in group]
    if room_kw := sum(rooms_kw):
        for lever, own_kw in zip(group, rooms_kw, strict=True):
            lever.kw += own_kw * min(change_kw / room_kw, 1.0)


def load_in_turn(group: Sequence[Working]) -> None:
    """Loads the units one after another, unless their present shares do more with the power."""
    ends_kw = [lever.ends_kw for _, _, lever in group]
    shared_kw, in_turn_kw = [lever.kw for _, _, lever in group], []
    left_kw = sum(shared_kw) - sum(least_kw for least_kw, _ in ends_kw)
    for least_kw, most_kw in ends_kw:
        taken_kw = min(left_kw, most_kw - least_kw, key=abs)
        left_kw -= taken_kw
        in_turn_kw.append(least_kw + taken_kw)

    def made_kg_h(powers_kw: list[float]) -> float:
        flows = (u.flow_at(mode, kw) for (u, mode, _), kw in zip(group, powers_kw, strict=True))
        return float(sum(map(hydrogen_kg_h, flows)))

    if made_kg_h(in_turn_kw) >= made_kg_h(shared_kw):
        for (_, _, lever), power_kw in zip(group, in_turn_kw, strict=True):
            lever.kw = power_kw


def limit_power(group: Sequence[Lever], most_kw: float) -> None:
    """Cuts their ranges so that together they draw at most so much, or else their least."""
    if sum(lever.kw for lever in group) > most_kw:
        share_out(group, most_kw)
    rooms_kw = [lever.high_kw - lever.kw for lever in group]
    left_kw = max(most_kw - sum(lever.kw for lever in group), 0.0)
    for lever, room_kw in zip(group, rooms_kw, strict=True):
        lever.high_kw = lever.kw + room_kw * min(left_kw / (sum(rooms_kw) or 1.0), 1.0)


def limit_flow(group: Sequence[Working], rate: Callable[[Flow], float], most_per_h: float) -> bool:
    """Cuts the units' ranges to a sum of rates of at most so much. False if the least is more."""
    ends_kw = [lever.ends_kw for _, _, lever in group]

    def flow_per_h(share: float) -> float:
        return sum(
            abs(rate(unit.flow_at(mode, a + share * (b - a))))
            for (unit, mode, _), (a, b) in zip(group, ends_kw, strict=True)
        )

    if flow_per_h(1.0) <= most_per_h:
        return True
    if flow_per_h(0.0) > most_per_h:
        return False
    fits, exceeds = 0.0, 1.0
    for _ in range(12):
        share = (fits + exceeds) / 2
        fits, exceeds = (share, exceeds) if flow_per_h(share) <= most_per_h else (fits, share)
    for (_, _, lever), (least_kw, most_kw) in zip(group, ends_kw, strict=True):
        lever.low_kw, lever.high_kw = sorted((least_kw, least_kw + fits * (most_kw - least_kw)))
        lever.kw = min(max(lever.kw, lever.low_kw), lever.high_kw)
    return True
