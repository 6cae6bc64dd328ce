"""The density of hydrogen as a real gas.

Lemmon, Huber and Leachman, "Revised Standardized Equation for Hydrogen Gas Densities for Fuel
Consumption Applications", J. Res. NIST 113 (2008) 341-350. It holds from 200 K and up to 200 MPa.
"""

ATMOSPHERE_BAR = 1.01325
ZERO_CELSIUS_K = 273.15

_GAS_CONSTANT_J_PER_MOL_K = 8.314472  # these two as in the paper
_KG_PER_MOL = 2.01588e-3
_ISENTROPIC_EXPONENT = 1 - 1 / 1.41
_TERMS = (
    (0.05888460, 1.325, 1.0),
    (-0.06136111, 1.87, 1.0),
    (-0.002650473, 2.5, 2.0),
    (0.002731125, 2.8, 2.0),
    (0.001802374, 2.938, 2.42),
    (-0.001150707, 3.14, 2.63),
    (0.9588528e-4, 3.37, 3.0),
    (-0.1109040e-6, 3.75, 4.0),
    (0.1264403e-9, 4.0, 5.0),
)


def compressibility(absolute_bar: float, temperature_k: float) -> float:
    coldness, pressure_mpa = 100 / temperature_k, absolute_bar / 10
    return 1 + float(sum(a * coldness**b * pressure_mpa**c for a, b, c in _TERMS))


def density_kg_m3(absolute_bar: float, temperature_k: float) -> float:
    ideal = 1e5 * absolute_bar * _KG_PER_MOL / (_GAS_CONSTANT_J_PER_MOL_K * temperature_k)
    return ideal / compressibility(absolute_bar, temperature_k)


def absolute_pressure_bar(kg_m3: float, temperature_k: float) -> float:
    """The inverse of `density_kg_m3`."""
    ideal_bar = kg_m3 * _GAS_CONSTANT_J_PER_MOL_K * temperature_k / (1e5 * _KG_PER_MOL)
    pressure_bar = ideal_bar
    for _ in range(100):
        last_bar = pressure_bar
        pressure_bar = ideal_bar * compressibility(min(last_bar, 2000.0), temperature_k)
        if abs(pressure_bar - last_bar) <= 1e-11 * pressure_bar:
            break
    return pressure_bar


def compression_kwh_kg(
    inlet_bar: float, outlet_bar: float, temperature_k: float, stages: int
) -> float:
    """Isentropic work, in stages of equal ratio with the gas cooled back between them.

    Each stage takes the ideal gas's work, times the mean compressibility at its two ends.
    """
    ratio = (outlet_bar / inlet_bar) ** (1 / stages)
    heating = ratio**_ISENTROPIC_EXPONENT
    ideal_j_kg = _GAS_CONSTANT_J_PER_MOL_K / _KG_PER_MOL * temperature_k * (heating - 1)
    factors = sum(
        compressibility(bar, temperature_k) + compressibility(bar * ratio, temperature_k * heating)
        for bar in (inlet_bar * ratio**stage for stage in range(stages))
    )
    return float(ideal_j_kg / _ISENTROPIC_EXPONENT * factors / 2 / 3.6e6)
