"""The simulated plant's side of the wire: emulated devices behind real Modbus servers."""

from hil.modbus.faults import FAULTS
from hil.modbus.rig import TRANSPORTS, RigServer

__all__ = ["FAULTS", "TRANSPORTS", "RigServer"]
