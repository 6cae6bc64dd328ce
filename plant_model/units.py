"""Constants, units in key names, and the spelling of times and durations."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

HOUR_S = 3600.0
DAY_S = 86400.0
HYDROGEN_KG_PER_NM3 = 0.08988
HYDROGEN_LHV_KWH_KG = 33.33
HYDROGEN_KG_PER_MOL = 2.016e-3
KG_H_PER_G_MIN = 0.06
WATER_M3_PER_KG_HYDROGEN = 8.94e-3
FARADAY_C_PER_MOL = 96485.33
GAS_CONSTANT_J_PER_MOL_K = 8.314

_SECONDS = {"s": 1.0, "min": 60.0, "h": HOUR_S, "d": DAY_S}

# Within a family, the size of each unit that a key might end in.
_UNIT_FAMILIES = (
    {"ms": 1e-3, **_SECONDS, "sec": 1.0, "minutes": 60.0, "hours": HOUR_S, "days": DAY_S},
    {"w": 1e-3, "kw": 1.0, "kwp": 1.0, "mw": 1e3, "gw": 1e6},
    {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3},
    {"per_kwh": 1.0, "per_mwh": 1e-3},
    {"g": 1e-3, "kg": 1.0, "t": 1e3, "nm3": HYDROGEN_KG_PER_NM3},
    {"g_min": KG_H_PER_G_MIN, "kg_h": 1.0, "kg_d": 1 / 24, "nm3_h": HYDROGEN_KG_PER_NM3},
    {"kwh_kg": 1.0, "kwh_nm3": 1 / HYDROGEN_KG_PER_NM3, "mwh_t": 1.0},
    {"g_kwh": 1e-3, "kg_kwh": 1.0, "nm3_kwh": HYDROGEN_KG_PER_NM3},
    {"per_kg": 1.0, "per_t": 1e-3, "per_nm3": 1 / HYDROGEN_KG_PER_NM3},
    {"per_h": 1.0, "per_min": 60.0, "per_d": 1 / 24, "per_day": 1 / 24, "per_hour": 1.0},
    {"kw_s": 1.0, "w_s": 1e-3, "mw_s": 1e3, "kw_min": 1 / 60, "mw_min": 1e3 / 60},
    {"l_kwh": 1.0, "l_mwh": 1e-3, "l_wh": 1e3},
    {"a_cm2": 1.0, "a_m2": 1e-4, "ma_cm2": 1e-3},
    {"ohm_cm2": 1.0, "ohm_m2": 1e4},
    {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "ft": 0.3048},
    {"m_s": 1.0, "km_h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600},
    {"cm2": 1e-4, "m2": 1.0},
    {"l": 1e-3, "m3": 1.0},
    {"l_h": 1e-3, "l_min": 0.06, "l_s": 3.6, "m3_h": 1.0, "m3_d": 1 / 24},
)
# The longest first: a key in `kwh_kg` also ends in `kg`, but is no mass.
_UNITS = sorted(
    ((unit, family) for family in _UNIT_FAMILIES for unit in family), key=lambda each: -len(each[0])
)


def other_unit_hint(written_key: str, value: object, valid_keys: Iterable[str]) -> str:
    """For a key that is right but for its unit: the valid key, with the value converted."""
    spelled = re.sub(
        r"(?<=_kg|_m3)_(per_)?(day|hour)$", lambda m: f"_{m[2][0]}", written_key.lower()
    )
    for valid in valid_keys:
        unit, family = next((each for each in _UNITS if valid.endswith(f"_{each[0]}")), ("", {}))
        stem = valid.removesuffix(unit)
        if spelled.startswith(stem) and (written_unit := spelled.removeprefix(stem)) in family:
            if isinstance(value, int | float) and abs(value) < 1e15:
                return f"Write {valid} = {_rounded(value * family[written_unit] / family[unit])}."
            return f"Use {valid}."
    return ""


def _rounded(number: float) -> str:
    """Exactly if that is short, and else to four digits."""
    short = f"{number:.8g}" == f"{number:.12g}"
    return f"{number if short else float(f'{number:.4g}'):.12g}"


def parse_time(text: str) -> datetime:
    """An ISO 8601 time; one without an offset is UTC. Raises `ValueError`."""
    moment = datetime.fromisoformat(text.strip())
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def format_time(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")


def parse_duration_s(text: str) -> float:
    """A duration such as `90s`, `586min`, `48h`, `7d` or `1h30min`. Raises `ValueError`."""
    part = r"(\d+(?:\.\d+)?)\s*(s|min|h|d)\s*"
    spelled = text.strip().lower()
    if not re.fullmatch(f"(?:{part})+", spelled):
        raise ValueError(f"'{text}' is not a duration")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, spelled))


def format_duration(duration_s: float) -> str:
    """In the largest unit that fills it at least twice, or exactly."""
    for unit, size_s in reversed(_SECONDS.items()):
        if duration_s >= 2 * size_s or duration_s == size_s:
            return f"{duration_s / size_s:.4g} {unit}"
    return f"{duration_s:.4g} s"
