"""Where a device's values live on Modbus, as the plant file declares them."""

from plant_model.modbus.bus import Bus
from plant_model.modbus.link import Check, Constant, Link
from plant_model.modbus.point import Point

__all__ = ["Bus", "Check", "Constant", "Link", "Point"]
