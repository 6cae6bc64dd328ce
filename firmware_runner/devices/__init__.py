"""The plant's process image, over Modbus."""

from firmware_runner.devices.io import ModbusIo

__all__ = ["ModbusIo"]
