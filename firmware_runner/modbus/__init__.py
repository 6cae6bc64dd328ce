"""The plant's process image, over Modbus."""

from firmware_runner.modbus.io import ModbusIo

__all__ = ["ModbusIo"]
