"""The contracts of a plant file, laid on the input's time for the MILP of hindsight.

A period that the input covers only in part counts pro rata: a demand charge by time, and a quota
by the time in which its offtake is open.
"""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.peers.network_keys import UnsupportedError, devices, stated, tank_named
from benchmarks.peers.network_units import PIPE

ALWAYS_S = np.array([[0, 2.0**33]])


@dataclass(frozen=True)
class DemandCharge:
    prices_per_kw: np.ndarray  # of each period
    min_kw: float
    windows_s: np.ndarray
    period_of: np.ndarray  # each window


@dataclass(frozen=True)
class Quota:
    """With a value for each of its periods."""

    spans_s: np.ndarray
    min_kg: np.ndarray
    max_kg: np.ndarray


@dataclass(frozen=True)
class Offtake:
    from_tank: str
    price_per_kg: float
    max_flow_kg_h: float
    shortfall_cost_per_kg: float | None  # without one, each least must be met
    is_open: np.ndarray
    quotas: list[Quota]


@dataclass(frozen=True)
class Matching:
    spans_s: np.ndarray
    is_exempt: np.ndarray


def read_demand_charge(grid, clock):
    place = f"{grid['table']}.demand_charge"
    keys = stated(grid["demand_charge"], place, "price_per_kw period window_min min_kw")
    spans_s = clock.calendar(_period(keys, "month", "year"))
    windows_s = clock.windows(60 * keys["window_min"])
    return DemandCharge(
        keys["price_per_kw"] * clock.covered(spans_s, ALWAYS_S),
        keys.get("min_kw", 0),
        windows_s,
        np.searchsorted(spans_s[:, 1], windows_s[:, 0], side="right"),
    )


def read_offtakes(plant, tanks, clock):
    tables = devices(plant, "offtake")
    if len(tables) > 1 and not tanks:
        raise UnsupportedError("a plant without a tank can have only one offtake")
    return {name: _offtake(keys, tanks, clock) for name, keys in tables.items()}


def _offtake(keys, tanks, clock):
    place = f"{keys['table']}.window"
    windows = [clock.daily(stated(x, place, "start end days")) for x in keys.get("window", [])]
    open_s = np.concatenate(windows or [ALWAYS_S])
    open_s = open_s[np.argsort(open_s[:, 0])]
    if np.any(open_s[1:, 0] < open_s[:-1, 1]):
        raise UnsupportedError(f"{place}: two of them overlap")

    quotas = []
    for table in keys.get("quota", []):
        quota = stated(table, f"{keys['table']}.quota", "period min_kg max_kg")
        period = _period(quota, "day", "week", "month", "year", *(["window"] if windows else []))
        spans_s = clock.touched(open_s) if period == "window" else clock.calendar(period)
        share = clock.covered(spans_s, open_s)
        if (counts := share > 0).any():
            limits_kg = quota.get("min_kg", 0), quota.get("max_kg", math.inf)
            quotas.append(Quota(spans_s[counts], *(share[counts] * kg for kg in limits_kg)))
    return Offtake(
        tank_named(keys, "from_tank", tanks) if tanks or "from_tank" in keys else PIPE,
        keys["price_per_kg"],
        keys["max_flow_kg_h"] if tanks else keys.get("max_flow_kg_h", math.inf),
        keys.get("shortfall_cost_per_kg"),
        clock.steps_within(open_s, place),
        quotas,
    )


def read_matching(table, columns, clock):
    keys = stated(table, "matching", "period exempt_price_per_kwh")
    period = _period(keys, "hour", "month", "year")
    is_exempt = np.zeros(clock.steps, bool)
    if "exempt_price_per_kwh" in keys:
        if "price_per_kwh" not in columns:
            raise UnsupportedError("matching needs the column price_per_kwh")
        is_exempt = columns["price_per_kwh"] <= keys["exempt_price_per_kwh"]
    return Matching(clock.windows(3600) if period == "hour" else clock.calendar(period), is_exempt)


def _period(keys, *choices):
    if keys["period"] not in choices:
        raise UnsupportedError(f"{keys['table']}: the period must be one of {', '.join(choices)}")
    return keys["period"]
