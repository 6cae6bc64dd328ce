"""What each device was lately told to draw from the bus, and what its meter showed."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

from firmware_runner.checks.promptness import Promptness
from firmware_runner.checks.spans import Recent, Span, total
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Image, Observation
from plant_model.devices.base import Device
from plant_model.plant import Plant

_ALARM_S = 12.0
_OVERHEAD_MARGIN = 1.2
DEADBAND_OF_RATING, _DEADBAND_OF_READING = 0.01, 0.06


class Account:
    def __init__(self, device: Device, cycles: int, reach: Span) -> None:
        self.device, self.reach = device, reach
        self.told, self.shown = Recent(cycles, reach), Recent(cycles + 1)
        self.told_kw = 0.0
        self.promptness = Promptness(max(map(abs, reach)), cycles - 1)
        self.history_kw: deque[float] = deque([math.nan], maxlen=cycles + 1)
        self.unchanged = 0
        """For how many cycles its reading has been the very same."""

    @property
    def shown_kw(self) -> float:
        """NaN without a reading."""
        return self.history_kw[-1]

    @property
    def is_metered(self) -> bool:
        return not math.isnan(self.history_kw[-1])

    @property
    def is_free(self) -> bool:
        """Whether it may draw anything within its reach, as storage that takes no setpoint may."""
        return self.told.span == self.reach

    @property
    def drawn_kw(self) -> float:
        return self.shown_kw if self.is_metered else self.told_kw

    @property
    def has_strayed(self) -> bool:
        """Whether it shows something that it has not lately been told."""
        return self.is_metered and self.told.span.nearest(self.shown_kw) != self.shown_kw

    @property
    def awaited_kw(self) -> float:
        """The highest setpoint that its meter, as prompt as it usually is, may still be showing."""
        return max(each.high for each in self.told.each()[-1 - self.promptness.usual_cycles :])

    def read(self, reading: float) -> None:
        drawn_kw = self.device.METER_SIGN * reading
        self.unchanged = self.unchanged + 1 if drawn_kw == self.shown_kw else 0
        self.history_kw.append(drawn_kw)
        self.shown.note(*([drawn_kw] if self.is_metered else self.reach))


class Accounts:
    """Call `read` before each decision, and `commanded` after it."""

    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_s = plant, fleet.members, cycle_s
        self.cycles = cycles = 1 + math.ceil(plant.controller.settle_s / cycle_s - 1e-6)
        """Within which every device has followed a command, and every meter has shown that."""
        self.alarm_cycles = max(math.ceil(_ALARM_S / cycle_s), cycles + 1, 3)
        self.rating_kw = max(plant.source_rating_kw, plant.unit_rating_kw)
        self.sources = [Account(x, cycles, Span(-x.rated_power_kw, 0.0)) for x in plant.sources]
        self.loads = [Account(x, cycles, Span(0.0, math.inf)) for x in plant.loads]
        self.units = [
            Account(x, cycles, Span(-x.full_power_kw * x.backs_up, x.full_power_kw))
            for x in plant.units
        ]
        self.exchanges = exchanges = [
            Account(x, cycles, Span(*x.limits_kw)) for x in plant.exchanges
        ]
        self.holders = exchanges if plant.is_island else exchanges[len(plant.bus_stores) :]
        """Those that take up whatever is left over."""
        self.followers = [each for each in exchanges if each not in self.holders]
        self.unbidden = [*self.sources, *self.loads]
        self.offered, self.output, self.served = (Recent(cycles + 1) for _ in range(3))
        """In all: by sources that show their offer, by those that show their output, and loads."""
        self.overheads = Recent(cycles, Span(0.0, 0.0))
        self.wanted, self.allowed = Recent(cycles, Span(0.0, math.inf)), Recent(cycles)
        """What was to be taken from the sources, and the most that their limits let through."""
        self.shows_output = [False] * len(plant.sources)
        self._read_kw = math.nan
        self.mismatch_kw = math.nan
        """What this cycle's readings add up to; NaN without the holders'."""
        self.held_kw = self.deadband_kw = math.nan
        """What the holders take, and how much of that reading may be noise."""
        self.is_spent = False
        """Whether they supply all that they may."""
        self.is_overdrawn = self.is_overfed = False
        """Whether they show that they supply, or take, more than they may."""
        self._limits = total(each.reach for each in self.holders)
        self._is_served: Sequence[bool] = [True] * len(plant.loads)

    def read(self, image: Image, seen: Observation) -> None:
        """The image is as it was read, without any offer that was found by probing."""
        offered_kw = output_kw = 0.0
        for index, (source, account) in enumerate(
            zip(self._plant.sources, self.sources, strict=True)
        ):
            offer_kw = image.get(f"{source.name}.available_kw")
            self.shows_output[index] = offer_kw is None
            account.read(_power_kw(image, source) if offer_kw is None else offer_kw)
            if offer_kw is None and account.is_metered and not source.has_weather_points:
                output_kw += max(-account.shown_kw, 0.0)
            else:
                offered_kw += seen.offers_kw[index]
        for account in self.loads:
            account.read(image.get(f"{account.device.name}.load_kw", math.nan))
        for account in (*self.units, *self.exchanges):
            account.read(_power_kw(image, account.device))
        served_kw = sum(kw for kw, on in zip(seen.loads_kw, self._is_served, strict=True) if on)
        self.offered.note(offered_kw)
        self.output.note(output_kw)
        self.served.note(served_kw)
        self._read_kw = offered_kw + output_kw - served_kw
        self.held_kw = held_kw = sum(x.shown_kw for x in self.holders) if self.holders else math.nan
        self.deadband_kw = DEADBAND_OF_RATING * self.rating_kw + _DEADBAND_OF_READING * abs(held_kw)
        self.is_spent = held_kw < self._limits.low + self.deadband_kw
        # An island's storage cannot pass its limit: the bus sags instead.
        is_past = held_kw < self._limits.low - self.deadband_kw
        self.is_overdrawn = self.is_spent if self._plant.is_island else is_past
        self.is_overfed = held_kw > self._limits.high + self.deadband_kw
        sources_kw = max(sum(each.drawn_kw for each in self.sources), -self.allowed.last.high)
        others = (*self.units, *self.loads, *self.followers)
        self.mismatch_kw = held_kw + sources_kw + sum(each.drawn_kw for each in others)

    @property
    def sags(self) -> bool:
        """Whether an island's units draw less than they are told, as they do if it lacks power."""
        metered = (each for each in self.units if each.is_metered and self._plant.is_island)
        lack_kw = sum(max(x.told.last.low - x.reach.nearest(x.shown_kw), 0.0) for x in metered)
        return lack_kw > self.deadband_kw

    @property
    def net_kw(self) -> float:
        """What the readings leave for the units that obey."""
        return self._read_kw - sum(each.reserved_kw for each in self._members)

    def commanded(
        self, commands: Mapping[str, float], served: Sequence[bool], wanted_kw: float, now_s: float
    ) -> None:
        plant, overheads_kw = self._plant, 0.0
        self._is_served = served
        for member, account in zip(self._members, self.units, strict=True):
            unit = member.unit
            account.told_kw = told_kw = commands[f"{unit.name}.setpoint_kw"]
            overheads_kw += member.power_kw - told_kw
            if member.lost_s is not None:
                account.told.note(account.reach.low, told_kw, member.reserved_kw)
            elif member.mode and (member.is_paused or member.ready_s > now_s - self._cycle_s):
                account.told.note(0.0, told_kw, unit.startup_power_kw)
            else:
                account.told.note(member.reserved_kw or told_kw)
        self.overheads.note(0.0, _OVERHEAD_MARGIN * overheads_kw)
        for exchange, account in zip(plant.exchanges, self.exchanges, strict=True):
            account.told_kw = exchange.METER_SIGN * commands[f"{exchange.name}.setpoint_kw"]
            follows = account in self.followers and _takes(exchange, "setpoint_kw", plant)
            account.told.note(*([account.told_kw] if follows else account.reach))
        self.wanted.note(wanted_kw)
        limits_kw = (
            commands[f"{source.name}.limit_kw"] if _takes(source, "limit_kw", plant) else math.inf
            for source in plant.sources
        )
        self.allowed.note(sum(limits_kw))


def _power_kw(image: Image, device: Device) -> float:
    return image.get(f"{device.name}.power_kw", math.nan)


def _takes(device: Device, command: str, plant: Plant) -> bool:
    """An island's sources and storage follow the bus instead."""
    return not plant.is_island and (command in device.wired or not plant.links)
