"""Which of the simulated plant's values a controller gets to see."""

from collections.abc import Collection

from plant_model.devices.source import Source
from plant_model.plant import Plant
from plant_model.wiring import is_wired


def unseen_channels(plant: Plant, columns: Collection[str]) -> set[str]:
    """Those without a Modbus point, given the input's columns. An unwired plant shows all."""
    if not is_wired(plant):
        return set()
    unseen = set()
    for device in plant.devices:
        hidden = {channel for channel in device.MEASUREMENTS if channel not in device.wired}
        hidden -= {x.key for x in device.signals() if x.is_signed}  # a board has prices from a feed
        if isinstance(device, Source) and {"available_kw", f"{device.name}.available_kw"} & {
            *columns
        }:
            # It bypasses the models, and so stands in for the weather that they would read.
            hidden -= {"available_kw"} if device.has_weather_points else set()
        unseen |= {f"{device.name}.{channel}" for channel in hidden}
    return unseen
