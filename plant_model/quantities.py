"""For each plain column: the units that it is found in, and the values that it can take."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from plant_model.units import HYDROGEN_KG_PER_NM3, KG_H_PER_G_MIN


@dataclass(frozen=True)
class Quantity:
    unit: str
    sizes: Mapping[str, float]
    """The size of each other unit, in this one."""
    amounts: Mapping[str, float] = field(default_factory=dict)
    """Likewise for units of an amount in each row, such as kWh, when a row lasts an hour."""
    lowest: float = 0.0
    """A reading from here up to zero is a sensor's offset, unless the quantity is `signed`."""
    highest: float = 1e9
    signed: bool = False
    max_gap_h: float = 2.0
    """The longest gap that is bridged by default."""
    fair: float | None = None
    """For weather: its value on a good day."""
    total: tuple[str, float] | None = None
    """If it adds up: the unit of its total, and how much of that an hour at 1 makes."""

    def screened(self, value: float) -> float:
        """NaN if it is impossible, and zero if it is a sensor's offset."""
        if not self.lowest <= value <= self.highest:
            return math.nan
        return value if self.signed else max(value, 0.0)

    def size_of(self, unit: str) -> float | None:
        return _look_up(unit, {self.unit: 1.0, **self.sizes})

    def amount_of(self, unit: str) -> float | None:
        return _look_up(unit, self.amounts)

    @property
    def units(self) -> list[str]:
        return [self.unit, *self.sizes, *self.amounts]


_POWER = Quantity(
    "kW",
    {"W": 1e-3, "MW": 1e3, "GW": 1e6},
    {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3},
    lowest=-1e9,
    total=("kWh", 1.0),
)
_KG_H = 1 / KG_H_PER_G_MIN

QUANTITIES = {
    "available_kw": _POWER,
    "wind_speed_m_s": Quantity(
        "m/s",
        {"km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600, "ft/s": 0.3048},
        lowest=-1.0,
        highest=75.0,
        max_gap_h=8.0,
        fair=10.0,
    ),
    "wave_height_m": Quantity(
        "m", {"cm": 0.01, "ft": 0.3048}, highest=30.0, max_gap_h=8.0, fair=2.5
    ),
    "wave_period_s": Quantity("s", {}, highest=40.0, max_gap_h=8.0, fair=9.0),
    "irradiance_w_m2": Quantity(
        "W/m²",
        {"kW/m²": 1e3},
        {"Wh/m²": 1.0, "kWh/m²": 1e3, "J/cm²": 1e4 / 3600, "kJ/m²": 1 / 3.6, "MJ/m²": 1e3 / 3.6},
        lowest=-50.0,
        highest=1800.0,  # the edge of a cloud can lift it well above the solar constant
        fair=850.0,
        total=("kWh/m²", 1e-3),
    ),
    "hydrogen_demand_g_min": Quantity(
        "g/min",
        {
            "g/s": 60.0,
            "g/h": 1 / 60,
            "kg/min": 1e3,
            "kg/h": _KG_H,
            "kg/d": _KG_H / 24,
            "Nm³/h": HYDROGEN_KG_PER_NM3 * _KG_H,
        },
        {"g": 1 / 60, "kg": _KG_H},
        total=("kg", KG_H_PER_G_MIN),
    ),
    "load_kw": _POWER,
    "price_per_kwh": Quantity(
        "per kWh", {"per MWh": 1e-3, "cents/kWh": 0.01}, lowest=-1e6, highest=1e6, signed=True
    ),
}

_FLOW = Quantity(
    "m³/h",
    {"L/h": 1e-3, "L/min": 0.06, "L/s": 3.6, "m³/d": 1 / 24},
    {"m³": 1.0, "L": 1e-3},
    total=("m³", 1.0),
)


def key_of(series: str) -> str:
    """Its name without the device: `load_kw`, for that and for `laundry.load_kw`."""
    return series.rpartition(".")[2]


def follows_weather(series: str) -> bool:
    """Whether it is weather or a source's offer, and not a price, a load or a demand."""
    return key_of(series) == "available_kw" or quantity(series).fair is not None


def quantity_of(series: str) -> Quantity | None:
    """Of a plain column, or of a device's own: by its key, or else by the unit that ends it."""
    device, _, key = series.rpartition(".")
    units = {"_kw": _POWER, "_m3_h": _FLOW, "_price_per_kwh": QUANTITIES["price_per_kwh"]}
    by_unit = (each for end, each in units.items() if key.endswith(end))
    return QUANTITIES.get(key) or (next(by_unit, None) if device else None)


def quantity(series: str) -> Quantity:
    """For a series that is known to be one. Without a familiar unit, it is taken as it is."""
    return quantity_of(series) or Quantity("", {})


_CURRENCY = r"[€$£]|eur|euros?|usd|gbp|chf|sek|nok|dkk|pln|czk|huf|ron|bgn|aud|cad|nzd|brl|jpy|inr"
_SYNONYMS = (
    (rf"^(?:{_CURRENCY})(?=[km]wh$)", ""),
    (r"^(?:c|ct|cent|¢|p|pence|[öø]re)(?=kwh$)", "cents"),
    (r"^(?:kn|kt|kts|knot)$", "knots"),
    (r"^kph$", "kmh"),
    (r"^mps$", "ms"),
    (r"^(?:sec|seconds?)$", "s"),
    (r"^met(?:er|re)s?$", "m"),
    (r"^feet$", "ft"),
    (r"^watts?$", "w"),
    (r"day$", "d"),
    (r"hr", "h"),
)


def _look_up(unit: str, sizes: Mapping[str, float]) -> float | None:
    wanted = _letters(unit)
    return next((size for name, size in sizes.items() if _letters(name) == wanted), None)


def _letters(unit: str) -> str:
    """One spelling for `W/m²`, `W m-2` and `w_m2`."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?<![a-z])per(?![a-z])|-1|[\s_/^*·.-]", "", text)
    for pattern, replacement in _SYNONYMS:
        text = re.sub(pattern, replacement, text)
    return text
