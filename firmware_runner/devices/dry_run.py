"""Stands in for the plant's I/O in a dry run: it reads, and only logs what it would write."""

import logging
import math
from collections.abc import Mapping

from firmware_runner.devices import ModbusIo
from plant_model.network import State
from plant_model.plant import Plant

_NOTABLE_CHANGE = 0.1

log = logging.getLogger("h2pilot")


class DryRun:
    def __init__(self, plant: Plant, io: ModbusIo) -> None:
        self._io, self._units = io, plant.units
        self._points = {
            device.name: [name for name in device.COMMANDS if name in device.wired]
            for device in plant.devices
        }
        self._commands: Mapping[str, float] = {}
        self._logged: dict[str, float] = {}

    @property
    def problems(self) -> dict[str, str]:
        return self._io.problems

    def read(self) -> dict[str, float]:
        """Healthy units seem to obey, or else the controller would take them for tripped."""
        image = self._io.read()
        for name in (unit.name for unit in self._units) if self._commands else ():
            if image.get(f"{name}.state", State.FAULT) != State.FAULT:
                image[f"{name}.state"] = self._commands[f"{name}.mode"]
        return image

    def write(self, commands: Mapping[str, float]) -> None:
        self._commands = commands
        for device, channels in self._points.items():
            values = {
                name: commands[key] for name in channels if (key := f"{device}.{name}") in commands
            }
            if any(self._is_news(f"{device}.{name}", value) for name, value in values.items()):
                self._logged |= {f"{device}.{name}": value for name, value in values.items()}
                shown = ", ".join(_shown(name, value) for name, value in values.items())
                log.info("Would write to %s: %s", device, shown, extra={"distinct": True})

    def _is_news(self, channel: str, value: float) -> bool:
        logged = self._logged.get(channel, math.nan)
        return not math.isclose(value, logged, rel_tol=_NOTABLE_CHANGE, abs_tol=0.01)

    def release(self) -> None:
        pass

    def refresh(self) -> float:
        return math.inf


def _shown(channel: str, value: float) -> str:
    if channel == "mode":
        return f"mode {State(int(value)).name.lower()}"
    return f"{channel} {value:z.4g}"
