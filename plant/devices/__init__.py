"""The kinds of device that a plant file can list."""

from plant.devices.alkaline_stack import AlkalineStack
from plant.devices.base import Device
from plant.devices.compressor import Compressor
from plant.devices.electrolyzer import Electrolyzer
from plant.devices.grid import Grid
from plant.devices.lead_acid import LeadAcid
from plant.devices.load import Load
from plant.devices.pem_stack import PemStack
from plant.devices.pv import Pv
from plant.devices.reversible_cell import ReversibleCell
from plant.devices.source import Source
from plant.devices.storage import Battery, Ultracapacitor
from plant.devices.tafel_stack import TafelStack
from plant.devices.tank import Tank
from plant.devices.water import Pump, ReverseOsmosis, WaterTank
from plant.devices.wave import Wave
from plant.devices.wind import Wind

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
        Compressor,
        Battery,
        LeadAcid,
        Ultracapacitor,
        Tank,
        WaterTank,
        Pump,
        ReverseOsmosis,
        Load,
        Grid,
    )
}
