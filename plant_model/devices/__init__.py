"""The kinds of device that a plant file can list."""

from plant_model.devices.alkaline_stack import AlkalineStack
from plant_model.devices.base import Device
from plant_model.devices.compressor import Compressor
from plant_model.devices.electrolyzer import Electrolyzer
from plant_model.devices.fuel_cell import FuelCell
from plant_model.devices.generator import Generator
from plant_model.devices.grid import Grid
from plant_model.devices.lead_acid import LeadAcid
from plant_model.devices.load import Load
from plant_model.devices.offtake import Offtake
from plant_model.devices.pem_stack import PemStack
from plant_model.devices.ppa import Ppa
from plant_model.devices.pv import Pv
from plant_model.devices.reversible_cell import ReversibleCell
from plant_model.devices.source import Source
from plant_model.devices.storage import Battery, Ultracapacitor
from plant_model.devices.tafel_stack import TafelStack
from plant_model.devices.tank import Tank
from plant_model.devices.tank_compressor import TankCompressor
from plant_model.devices.water import Pump, ReverseOsmosis, WaterTank
from plant_model.devices.water_heater import WaterHeater
from plant_model.devices.wave import Wave
from plant_model.devices.wind import Wind

KINDS: dict[str, type[Device]] = {
    kind.KIND: kind
    for kind in (
        Wind,
        Wave,
        Pv,
        Source,
        Electrolyzer,
        AlkalineStack,
        PemStack,
        TafelStack,
        ReversibleCell,
        FuelCell,
        Generator,
        Compressor,
        Battery,
        LeadAcid,
        Ultracapacitor,
        Tank,
        WaterTank,
        Pump,
        ReverseOsmosis,
        WaterHeater,
        Load,
        Grid,
        Offtake,
        Ppa,
    )
}

VARIANTS: tuple[type[Device], ...] = (TankCompressor,)
"""Further classes that read a kind's tables, as its `variant_for` chooses."""
