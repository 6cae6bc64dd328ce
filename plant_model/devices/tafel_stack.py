"""A PEM electrolysis stack at low pressure, with the anode's and the membrane's losses only."""

import math
from dataclasses import dataclass

from plant_model.devices.stack import Stack
from plant_model.network import Maths, Number
from plant_model.schema import setting
from plant_model.units import FARADAY_C_PER_MOL, GAS_CONSTANT_J_PER_MOL_K


def reversible_voltage_v(kelvin: Number, maths: Maths = math) -> Number:
    """Of water electrolysis at atmospheric pressure."""
    return 1.5184 - 1.5421e-3 * kelvin + 9.523e-5 * kelvin * maths.log(kelvin) + 9.84e-8 * kelvin**2


@dataclass(frozen=True, kw_only=True)
class TafelStack(Stack):
    """After Serna's thesis (University of Valladolid), equations 15 to 24."""

    KIND = "tafel_stack"

    temperature_k: float = setting("cell temperature", 293.0, minimum=273, maximum=400)
    transfer_coefficient: float = setting("of the anode", 0.5, above=0, maximum=1)
    anode_exchange_a_cm2: float = setting("exchange current density", 1e-7, above=0)
    anode_reference_k: float = setting("temperature at which that holds", 353.15, minimum=273)
    anode_activation_j_mol: float = setting(
        "of the anode's reaction", 53990.06, minimum=0, maximum=2e5
    )
    membrane_thickness_cm: float = setting("thickness of the membrane", 0.02, above=0)
    membrane_conductivity_s_m: float = setting("for protons", 10.0, above=0)
    membrane_reference_k: float = setting("temperature at which that holds", 320.0, minimum=273)
    membrane_activation_j_mol: float = setting(
        "of proton transport", 18912.42, minimum=0, maximum=2e5
    )

    def _arrhenius(self, activation_j_mol: Number, reference_k: Number, maths: Maths) -> Number:
        colder = 1 / self.temperature_k - 1 / reference_k
        return maths.exp(-activation_j_mol / GAS_CONSTANT_J_PER_MOL_K * colder)

    def cell_voltage_v(self, current_a: Number, maths: Maths = math) -> Number:
        density_a_cm2 = current_a / self.cell_area_cm2
        exchange_a_cm2 = self.anode_exchange_a_cm2 * self._arrhenius(
            self.anode_activation_j_mol, self.anode_reference_k, maths
        )
        conductivity_s_m = self.membrane_conductivity_s_m * self._arrhenius(
            self.membrane_activation_j_mol, self.membrane_reference_k, maths
        )
        thermal_v = GAS_CONSTANT_J_PER_MOL_K * self.temperature_k / (2 * FARADAY_C_PER_MOL)
        # Tafel's logarithm at any working current, but finite at none, where a plan may look.
        tafel = maths.asinh(density_a_cm2 / (2 * exchange_a_cm2)) / self.transfer_coefficient
        ohmic_v = density_a_cm2 * self.membrane_thickness_cm / (conductivity_s_m / 100)
        return reversible_voltage_v(self.temperature_k, maths) + thermal_v * tafel + ohmic_v
