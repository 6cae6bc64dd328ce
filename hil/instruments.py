"""Which of the simulated plant's values a controller gets to see."""

from collections.abc import Collection

from plant_model.devices.source import Source
from plant_model.modbus import is_wired
from plant_model.plant import Plant


def unseen_channels(plant: Plant, columns: Collection[str]) -> set[str]:
    """Those without a Modbus point, given the input's columns. An unwired plant shows all."""
    if not is_wired(plant):
        return set()
    unseen = set()
    for device in plant.devices:
        points = device.modbus.points if device.modbus else {}
        hidden = {channel for channel in device.MEASUREMENTS if channel not in points}
        hidden.discard("price_per_kwh")  # a board has it from a feed
        if isinstance(device, Source) and "available_kw" in columns:
            # It bypasses the models, and so stands in for the weather that they would read.
            modelled = device.WEATHER and hidden.isdisjoint(device.WEATHER)
            hidden -= {"available_kw"} if modelled else set()
        unseen |= {f"{device.name}.{channel}" for channel in hidden}
    return unseen
