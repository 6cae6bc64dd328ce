"""The machines of a plant file, as curves for the MILP of hindsight."""

from dataclasses import dataclass

import numpy as np

from benchmarks.peers.network_keys import UnsupportedError, groups, tank_named

KG_PER_NM3 = 0.08988
LOWER_HEATING_VALUE_KWH_KG = 33.33
TANGENTS = 5
CELL_POINTS = 16
FARADAY_C_MOL, GAS_J_MOL_K, HYDROGEN_KG_MOL = 96485.33, 8.314, 2.016e-3
PIPE = ""  # in place of a tank, where all hydrogen goes straight to the offtake


@dataclass(frozen=True)
class Unit:
    """Identical machines. Each one's flows are linear between the points of its curve.

    Reversible cells are two of these, with the same members.
    """

    name: str
    kind: str
    members: tuple[str, ...]
    power_kw: np.ndarray  # drawn or delivered
    flow_per_h: np.ndarray  # kg of hydrogen, or a generator's litres
    from_tank: str | None
    to_tank: str | None
    flow_price: float  # of fuel, or, negative, of hydrogen that no tank takes
    start_cost: float
    wear_cost_per_h: float
    standby_power_kw: float | None

    @property
    def delivers(self):
        return self.kind in ("fuel_cell", "generator")


def read_units(plant, tanks, value_per_kg, has_offtake):
    outlets = tanks, value_per_kg, has_offtake
    roles = {kind: kind for kind in ("electrolyzer", "fuel_cell", "generator", "compressor")}
    return [
        _unit(role, name, members, keys, *outlets)
        for kind, role in (roles | {"alkaline_stack": "electrolyzer"}).items()
        for name, members, keys in groups(plant, kind)
    ] + [
        _unit(role, f"{name}.{role}", members, keys, *outlets)
        for name, members, keys in groups(plant, "reversible_cell")
        for role in ("electrolyzer", "fuel_cell")
    ]


def _unit(kind, name, members, keys, tanks, value_per_kg, has_offtake):
    def worth(hydrogen_kg):
        if hydrogen_kg and value_per_kg is None:
            raise UnsupportedError(f"{keys['table']} needs controller.hydrogen_value_per_kg")
        return hydrogen_kg * (value_per_kg or 0)

    from_tank, to_tank, flow_price = None, None, 0.0
    standby_power_kw = keys.get("standby_power_kw")
    if kind == "electrolyzer":
        power_kw, flow_per_h = _electrolysis(keys)
        if "standby_current_a" in keys:
            standby_power_kw, _ = alkaline_stack(keys, keys["standby_current_a"])
        if tanks:
            to_tank = tank_named(keys, "to_tank", tanks)
        elif has_offtake:
            to_tank = PIPE
        else:
            flow_price = -worth(1)
    elif kind == "fuel_cell":
        from_tank = tank_named(keys, "from_tank", tanks)
        if "cells" in keys:
            power_kw, flow_per_h = _cells(keys, -1)
        elif "efficiency_curve" in keys:
            power_kw, flow_per_h = _data_sheet(keys)
        else:
            power_kw = keys["rated_power_kw"] * np.unique([keys.get("min_load", 0.2), 1])
            flow_per_h = power_kw * keys.get("hydrogen_g_kwh", 60) / 1000
    elif kind == "generator":
        power_kw = keys["rated_power_kw"] * np.unique([keys.get("min_load", 0.3), 1])
        flow_per_h = keys.get("idle_fuel_l_h", 0) + keys["fuel_l_kwh"] * power_kw
        flow_price = keys["fuel_price_per_l"]
    else:
        from_tank, to_tank = (tank_named(keys, key, tanks) for key in ("from_tank", "to_tank"))
        if from_tank == to_tank:
            raise UnsupportedError(f"{keys['table']} needs two tanks")
        flow_per_h = keys["max_flow_kg_h"] * np.unique([keys.get("min_load", 1), 1])
        power_kw = keys["specific_energy_kwh_kg"] * flow_per_h

    if "start_cost_kg" in keys:
        start_cost = worth(keys["start_cost_kg"])
    elif "start_cost" not in keys and (kind == "electrolyzer" or "cells" in keys):
        start_cost = worth(flow_per_h[-1] / 4)  # a quarter hour's work
    else:
        start_cost = keys["start_cost"]
    return Unit(
        name,
        kind,
        members,
        power_kw,
        flow_per_h,
        from_tank,
        to_tank,
        flow_price,
        start_cost,
        keys.get("wear_cost_per_h", 0),
        standby_power_kw,
    )


def _cells(keys, sign):
    """Barbosa's reversible cell (UFSC 2024, chapter 4) at its defaults, as an electrolyzer (+1) or
    a fuel cell (−1)."""
    current_a = np.linspace(keys["min_current_a"], keys["max_current_a"], CELL_POINTS)
    a_cm2, thermal_v = current_a / keys["cell_area_cm2"], GAS_J_MOL_K * 353.15 / 2 / FARADAY_C_MOL
    activation = 2 * np.log((a_cm2 + 0.008) ** 2 / (0.15 * 1.5e-4))
    loss_v = thermal_v * (activation - np.log((1 - a_cm2 / 15) * (1 - a_cm2 / 2.5))) + 0.04 * a_cm2
    cell_v, total_a = 1.23 + thermal_v * np.log(0.21) / 2 + sign * loss_v, keys["cells"] * current_a
    return cell_v * total_a / 1000, 3600 * HYDROGEN_KG_MOL * total_a / 2 / FARADAY_C_MOL


def alkaline_stack(keys, current_a):
    """Power and hydrogen by Ulleberg's model (Int. J. Hydrogen Energy 28, 2003)."""
    a_cm2, total_a = current_a / keys["cell_area_cm2"], keys["cells"] * current_a
    activation_v = keys["tafel_slope_v"] * np.log10(1 + a_cm2 / keys["exchange_a_cm2"])
    cell_v = keys["reversible_voltage_v"] + keys["resistance_ohm_cm2"] * a_cm2 + activation_v
    useful = keys.get("faraday_efficiency", 1) / (1 + (keys["shunt_a_cm2"] / a_cm2) ** 2)
    return cell_v * total_a / 1000, useful * 3600 * HYDROGEN_KG_MOL * total_a / 2 / FARADAY_C_MOL


def _electrolysis(keys):
    if keys["table"].startswith("alkaline_stack."):
        currents_a = np.linspace(keys["min_current_a"], keys["max_current_a"], CELL_POINTS)
        return alkaline_stack(keys, currents_a)
    if "cells" in keys:
        return _cells(keys, +1)
    if "efficiency_curve" in keys:
        return _data_sheet(keys)
    if "specific_energy_kwh_kg" in keys:
        slope = keys.get("specific_energy_slope_kwh_nm3", 0)
        base = keys["specific_energy_kwh_kg"] * KG_PER_NM3 - slope
    else:
        slope = keys.get("specific_energy_slope_kwh_nm3", 0.875)
        base = keys.get("specific_energy_base_kwh_nm3", 3.525)
    load = np.unique(np.linspace(keys.get("min_load", 0.2), 1, TANGENTS if slope else 2))
    nm3_kwh = load / (base + slope * load)
    if slope and len(load) > 1:
        # The tangents' corners lie above the concave curve, so the bound holds for the curve too.
        rise = base / (base + slope * load) ** 2
        intercept = nm3_kwh - rise * load
        corners = -np.diff(intercept) / np.diff(rise)
        nm3_kwh = np.r_[nm3_kwh[0], intercept[1:] + rise[1:] * corners, nm3_kwh[-1]]
        load = np.r_[load[0], corners, 1]
    return keys["rated_power_kw"] * load, keys["rated_power_kw"] * nm3_kwh * KG_PER_NM3


def _data_sheet(keys):
    """The points of an `efficiency_curve`, from the least load to the full one."""
    rated_kw, curve = keys["rated_power_kw"], keys["efficiency_curve"]
    if not isinstance(curve, dict):
        raise UnsupportedError(f"{keys['table']}: the efficiency_curve must be a table")
    curve = {key: np.array(values, float) for key, values in curve.items()}
    power_kw = curve.pop("power_kw") if "power_kw" in curve else rated_kw * curve.pop("load")
    [(key, values)] = curve.items()
    flow_kg_h = {
        "specific_energy_kwh_kg": power_kw / values,
        "specific_energy_kwh_nm3": power_kw / values * KG_PER_NM3,
        "hydrogen_g_kwh": power_kw * values / 1000,
        "efficiency": power_kw / values / LOWER_HEATING_VALUE_KWH_KG,
        "hydrogen_kg_h": values,
        "hydrogen_nm3_h": values * KG_PER_NM3,
    }[key]
    least_kw = rated_kw * keys.get("min_load", 0.2)
    slack_kw = 1e-9 * rated_kw
    if power_kw[0] > least_kw + slack_kw or power_kw[-1] < rated_kw - slack_kw:
        raise UnsupportedError(f"{keys['table']}: the curve must span min_load to the full load")
    inner_kw = power_kw[(power_kw > least_kw + slack_kw) & (power_kw < rated_kw - slack_kw)]
    points_kw = np.unique([least_kw, *inner_kw, rated_kw])
    return points_kw, np.interp(points_kw, power_kw, flow_kg_h)
