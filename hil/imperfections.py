"""How the simulated plant differs from the controller's model, as `[simulation]` asks."""

import random
from dataclasses import replace
from typing import Any

from plant_model.devices.base import HYDROGEN, Device, Flow
from plant_model.devices.storage import Storage
from plant_model.plant import Plant

_CAPACITY_KEYS = (
    "capacity_kwh",
    "capacity_ah",
    "volume_m3",
    *(f"{which}_level_{unit}" for which in ("min", "max", "initial") for unit in ("kg", "m3")),
)


class Imperfections:
    def __init__(self, model: Plant) -> None:
        self._model, self._settings = model, model.simulation
        self._efficiency = 1 + self._settings.efficiency_error
        self._capacity = 1 + self._settings.capacity_error
        self._chance = random.Random(self._settings.seed)
        self.plant = model
        """With its storage and tanks as they really are."""
        if self._settings.efficiency_error or self._settings.capacity_error:
            self.plant = replace(model, devices=tuple(map(self._as_built, model.devices)))

    def _as_built(self, device: Device) -> Device:
        sizes = {key: getattr(device, key, None) for key in _CAPACITY_KEYS}
        changes: dict[str, Any] = {key: x * self._capacity for key, x in sizes.items() if x}
        if isinstance(device, Storage):
            changes["efficiency"] = min(device.efficiency * self._efficiency, 1.0)
        return replace(device, **changes) if changes else device

    def flow(self, flow: Flow) -> Flow:
        """For its power, a more efficient unit makes more hydrogen, or as a fuel cell uses less."""
        if self._efficiency == 1 or not (kg_h := flow.inflow_per_h.get(HYDROGEN)):
            return flow
        kg_h = kg_h * self._efficiency if kg_h > 0 else kg_h / self._efficiency
        return flow._replace(inflow_per_h={**flow.inflow_per_h, HYDROGEN: kg_h})

    def misread(self, image: dict[str, float]) -> None:
        """A gauge shows how full a store is, in terms of the size that the plant file gives it."""
        settings, gauss = self._settings, self._chance.gauss
        if settings.capacity_error or settings.level_noise:
            for name, modelled in self._model.stores.items():
                real = self.plant.stores[name]
                share = image[real.channel] * real.level_per_reading / real.capacity
                level = max(share + gauss(0, settings.level_noise), 0.0) * modelled.capacity
                image[real.channel] = level / modelled.level_per_reading
            if (tank := self._model.tank) and tank.volume_m3:
                image[f"{tank.name}.pressure_bar"] = tank.gauge_bar(image[f"{tank.name}.level_kg"])
        if settings.power_noise:
            for channel in image:
                if channel.endswith("_kw"):
                    image[channel] *= gauss(1, settings.power_noise)
