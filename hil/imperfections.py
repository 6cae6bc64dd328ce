"""How the simulated plant differs from the controller's model, as `[simulation]` asks."""

import random
import re
from collections import deque
from dataclasses import fields, replace
from typing import Any

from plant_model.devices.base import Device
from plant_model.devices.exchange import Exchange
from plant_model.network import FUEL, HYDROGEN, Flow, Store
from plant_model.plant import Plant

_CAPACITY_KEY = re.compile(r"capacity_\w+|volume_\w+|reserve_kg|(min|max|initial)_level_\w+")


class Imperfections:
    def __init__(self, model: Plant, step_s: float) -> None:
        self._model, self._settings = model, model.simulation
        self._efficiency = 1 + self._settings.efficiency_error
        self._capacity = 1 + self._settings.capacity_error
        self._chance = random.Random(self._settings.seed)
        self.late_steps = round(self._settings.meter_lag_s / step_s)
        self._earlier: deque[dict[str, float]] = deque(maxlen=1 + self.late_steps)
        self._modelled = {device.name: device for device in model.devices}
        self.plant = model
        """With its storage and tanks as they really are."""
        if self._settings.efficiency_error or self._settings.capacity_error:
            built = [self._as_built(device) for device in model.devices]
            self.plant = replace(model, devices=tuple(device.among(built) for device in built))

    def _as_built(self, device: Device) -> Device:
        keys = (each.name for each in fields(device) if _CAPACITY_KEY.fullmatch(each.name))
        sizes = {key: getattr(device, key) for key in keys}
        changes: dict[str, Any] = {key: x * self._capacity for key, x in sizes.items() if x}
        if isinstance(device, Exchange) and (efficiency := getattr(device, "efficiency", None)):
            changes["efficiency"] = min(efficiency * self._efficiency, 1.0)
        return replace(device, **changes) if changes else device

    def flow(self, flow: Flow) -> Flow:
        """For its power, a more efficient unit makes more hydrogen, or burns less."""
        medium = next((each for each in (HYDROGEN, FUEL) if each in flow.made_per_h), None)
        if self._efficiency == 1 or not medium:
            return flow
        factor = self._efficiency if flow.made_per_h[medium] > 0 else 1 / self._efficiency
        stores, inflows, costs = self.plant.stores, flow.inflow_per_h, flow.costs_per_h
        return Flow(
            flow.power_kw,
            {
                name: x * factor if stores[name].medium == medium else x
                for name, x in inflows.items()
            },
            {medium: flow.made_per_h[medium] * factor},
            {part: x * factor if part == medium.name else x for part, x in costs.items()},
        )

    def gauge(self, device: Device, real: Store, level: float) -> tuple[float, dict[str, float]]:
        """A store's reading, and its other instruments'.

        They show how full it is, in terms of the size that the plant file gives it.
        """
        settings, store = self._settings, real
        if settings.capacity_error or settings.level_noise:
            share = level / real.capacity + self._chance.gauss(0, settings.level_noise)
            store, device = self._model.stores[real.name], self._modelled[real.name]
            level = max(share, 0.0) * store.capacity
        return level / store.level_per_reading, device.readings(level)

    def misread_powers(self, image: dict[str, float]) -> None:
        if self.late_steps:
            self._earlier.append({key: x for key, x in image.items() if key.endswith("_kw")})
            image |= self._earlier[0]
        if noise := self._settings.power_noise:
            for channel in image:
                if channel.endswith("_kw"):
                    image[channel] *= self._chance.gauss(1, noise)
