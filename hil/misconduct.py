"""Meters that lie and devices that disobey, between a controller and the simulated plant."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from plant_model.network import State
from plant_model.plant import Plant


@dataclass
class Misconduct:
    """Each table is by device."""

    plant: Plant
    factors: dict[str, float] = field(default_factory=dict)
    """On its power readings."""
    frozen: dict[str, dict[str, float]] = field(default_factory=dict)
    """The readings that it goes on showing, from when it next shows any."""
    by_hand: dict[str, float] = field(default_factory=dict)
    """A unit's load, or a share of a storage's greatest intake. At zero a unit is off."""

    def misread(self, image: dict[str, float]) -> dict[str, float]:
        for channel, value in image.items():
            device, _, key = channel.rpartition(".")
            if key.endswith("_kw"):
                image[channel] = value = value * self.factors.get(device, 1.0)
            if device in self.frozen and key != "state":
                image[channel] = self.frozen[device].setdefault(key, value)
        return image

    def misheard(self, commands: Mapping[str, float]) -> dict[str, float]:
        heard = dict(commands)
        for unit in self.plant.units:
            if (load := self.by_hand.get(unit.name)) is not None:
                heard.pop(f"{unit.name}.setpoint_kw", None)
                heard[f"{unit.name}.mode"] = unit.work if load else State.OFF
                heard[f"{unit.name}.load"] = max(load, unit.mode[unit.work].min_load)
        for exchange in self.plant.exchanges:
            if (share := self.by_hand.get(exchange.name)) is not None:
                heard[f"{exchange.name}.setpoint_kw"] = share * exchange.limits_kw[1]
        return heard
