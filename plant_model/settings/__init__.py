"""The plant file's tables, other than devices and Modbus."""
