"""The simulated plant and the Modbus rig around it."""
