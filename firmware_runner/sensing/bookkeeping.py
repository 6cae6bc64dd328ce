"""Enters what the meters show into the contracts' accounts, and says what those leave."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping

from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.flow_meters import FlowMeters
from firmware_runner.sensing.observation import Image, Observation
from plant_model.books import Books, Meters
from plant_model.contracts.base import Present
from plant_model.devices.unit import hydrogen_kg_h
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.units import HOUR_S

_STALL_S = 60.0  # a reading stands for no longer than a cycle and this
_BEYOND_BELIEF = 2.0  # times what a connection or a converter can carry


class Bookkeeper:
    """A reading counts for the time since the last. Without one, the last command stands in."""

    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_s = plant, fleet.members, cycle_s
        self._meters, self.books = Meters(plant), Books(plant)
        self.flow_meters = FlowMeters(plant)
        self._undated = Books(plant)
        """Used until the time is first known, and then dropped."""
        settings = plant.controller
        self._lag_s = settings.settle_s if cycle_s <= settings.cycle_s else 0.0
        devices = (*plant.sources, *plant.units, *plant.exchanges)
        channels = [f"{each.name}.power_kw" for each in devices]
        channels += (f"{each.name}.flow_kg_h" for each in plant.outlets)
        self._expected = dict.fromkeys(channels, 0.0)
        self._believed: dict[str, float] = {}
        self._last_s = math.nan
        self._series: Mapping[str, float] = {}

    def enter(self, seen: Observation, image: Image, doubted: Collection[str] = ()) -> None:
        """Fills in the observation's books and outflows. The `doubted` devices' meters lie."""
        now = seen.now
        is_dated = seen.trusts_time or self.books.has_begun
        seen.books = books = self.books if is_dated else self._undated
        if (span_s := min(now.steady_s - self._last_s, self._cycle_s + _STALL_S)) > 0:
            usage = self._meters.usage(
                self._values(image, doubted, span_s), seen.levels, self._series
            )
            books.post(now.time_s - span_s, now.time_s, usage)
            seen.outflows_per_h = outflows = defaultdict[str, float](float)
            for each in self._plant.outlets:
                outflows[each.from_tank] += usage.outflows_per_h[each.name]
        books.turn(now.time_s)
        self._last_s, self._series = now.steady_s, seen.series

    def limit(self, seen: Observation) -> None:
        assert seen.books
        timing_s = seen.now.time_s, self._cycle_s, self._lag_s
        seen.limits = seen.books.limits(Present(*timing_s, seen.series, seen.trusts_time))

    def _values(self, image: Image, doubted: Collection[str], span_s: float) -> dict[str, float]:
        values = {channel: image.get(channel, x) for channel, x in self._expected.items()}
        for channel in self._expected.keys() & {f"{name}.power_kw" for name in doubted}:
            values[channel] = self._expected[channel]
        for each in self._plant.exchanges:
            # No command can stand in for this: the feedback may have taken it for a load.
            channel = f"{each.name}.power_kw"
            if abs(image.get(channel, 0.0)) > _BEYOND_BELIEF * max(map(abs, each.limits_kw)):
                values[channel] = self._believed.get(channel, 0.0)
            self._believed[channel] = values[channel]
        for name, channel in ((x.name, f"{x.name}.flow_kg_h") for x in self._plant.outlets):
            flows_kg_h = values[channel], self._expected[channel]
            values[channel] = self.flow_meters.believed(name, *flows_kg_h, span_s / HOUR_S)
        made_kg_h = 0.0
        for member in map(self._members.__getitem__, self._plant.electrolyzers):
            unit, name = member.unit.alone, member.unit.name
            state, channel = image.get(f"{name}.state", member.mode), f"{name}.power_kw"
            if channel not in image and state not in (State.PRODUCING, State.STANDBY):
                values[channel] = unit.startup_power_kw * (state == State.STARTING)
            elif state == State.PRODUCING and values[channel] > 0:
                # Below its least power, it has worked for only a part of the time.
                share = min(values[channel] / (unit.power_range_kw[State.PRODUCING][0] or 1e-9), 1)
                made_kg_h += share * hydrogen_kg_h(unit.flow_at(State.PRODUCING, values[channel]))
        if (direct := self._plant.direct_outlet) and f"{direct.name}.flow_kg_h" not in image:
            values[f"{direct.name}.flow_kg_h"] = made_kg_h
        return values | {"hydrogen_kg_h": made_kg_h}

    def commanded(self, commands: Mapping[str, float], seen: Observation, unused_kw: float) -> None:
        """`unused_kw` is what is curtailed of the sources' offer."""
        plant, expected = self._plant, self._expected
        share = 1 - unused_kw / (seen.available_kw or 1.0)
        for source, offer_kw in zip(plant.sources, seen.offers_kw, strict=True):
            expected[f"{source.name}.power_kw"] = share * offer_kw
        for each in (*plant.units, *plant.exchanges):
            expected[f"{each.name}.power_kw"] = commands[f"{each.name}.setpoint_kw"]
        for outlet in plant.outlets:
            expected[f"{outlet.name}.flow_kg_h"] = commands[f"{outlet.name}.setpoint_kg_h"]
