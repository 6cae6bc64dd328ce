"""Reads a plant file and a plain CSV for the MILP of hindsight, with no code of h2pilot."""

import csv
import tomllib
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

KG_PER_NM3 = 0.08988
LOWER_HEATING_VALUE_KWH_KG = 33.33
KG_H_PER_G_MIN = 0.06
TANGENTS = 5
CELL_POINTS = 16
FARADAY_C_MOL, GAS_J_MOL_K, HYDROGEN_KG_MOL = 96485.33, 8.314, 2.016e-3
DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

SOURCES = ("wind", "wave", "pv", "source")
UNIT_KEYS = "start_cost start_cost_kg wear_cost_per_h min_load"
STORAGE_KEYS = "capacity_kwh rated_power_kw efficiency min_soc max_soc initial_soc"
STATED_KEYS = {
    "electrolyzer": f"{UNIT_KEYS} rated_power_kw efficiency_curve specific_energy_kwh_kg to_tank"
    " specific_energy_base_kwh_nm3 specific_energy_slope_kwh_nm3 standby_power_kw",
    "fuel_cell": f"{UNIT_KEYS} rated_power_kw efficiency_curve hydrogen_g_kwh from_tank",
    "reversible_cell": f"{UNIT_KEYS} cells cell_area_cm2 min_current_a max_current_a",
    "generator": f"{UNIT_KEYS} rated_power_kw idle_fuel_l_h fuel_l_kwh fuel_price_per_l",
    "compressor": f"{UNIT_KEYS} from_tank to_tank max_flow_kg_h specific_energy_kwh_kg",
    "battery": f"{STORAGE_KEYS} wear_cost_per_kwh",
    "tank": "min_level_kg max_level_kg initial_level_kg hydrogen_demand_g_min timetable time_zone"
    " unmet_cost_per_kg",
    "load": "load_kw unserved_cost_per_kwh sheddable",
    "grid": "max_import_kw max_export_kw import_price_per_kwh export_price_per_kwh market_price"
    " tariff time_zone",
}
LEFT_OUT_KEYS = (
    "count cost modbus startup_s startup_power_kw resume_s warm_up min_on_time_min min_off_time_min"
    " max_starts_per_day ramp_kw_s reserve_soc reserve_kg tracking_target_nm3_h tracking_weight"
    " tracking_off_weight tracking_switch_weight"
)
SETTINGS = "format name controller bus safe_state runner site forecast ladder priority finance"


class UnsupportedError(ValueError):
    """The plant or its input has something that these equations do not state."""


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


@dataclass(frozen=True)
class Battery:
    capacity_kwh: float
    low_kwh: float
    high_kwh: float
    first_kwh: float
    rated_power_kw: float
    efficiency: float
    wear_cost_per_kwh: float


@dataclass(frozen=True)
class Tank:
    low_kg: float
    high_kg: float
    first_kg: float
    demand_kg_h: np.ndarray
    unmet_cost_per_kg: float | None  # without one, the demand must be met


@dataclass(frozen=True)
class Load:
    load_kw: np.ndarray
    unserved_cost_per_kwh: float | None  # without one, it must be served


@dataclass(frozen=True)
class Grid:
    max_import_kw: float
    max_export_kw: float
    import_price_per_kwh: np.ndarray
    export_price_per_kwh: np.ndarray


@dataclass(frozen=True)
class Case:
    """A plant and its input, with a value of each series for each step."""

    times: list[datetime]
    step_h: float
    available_kw: np.ndarray
    units: list[Unit]
    batteries: dict[str, Battery]
    tanks: dict[str, Tank]
    loads: dict[str, Load]
    grids: dict[str, Grid]


def read_case(plant_path, input_path, step_s=None, duration_s=None):
    """By default the whole input, in its own steps. `step_s` must divide those."""
    plant = tomllib.loads(Path(plant_path).read_text(encoding="utf-8"))
    if unknown := set(plant) - {*SOURCES, *STATED_KEYS, *SETTINGS.split()}:
        raise UnsupportedError(f"no equations for {', '.join(sorted(unknown))}")
    times, step, columns = _read_input(input_path, step_s, duration_s)
    if any(kind in plant for kind in SOURCES) and "available_kw" not in columns:
        raise UnsupportedError("sources need the column available_kw")

    def series(name, key, alone):
        """A device's own column, or the plain one if no other device could be meant."""
        if key in columns and not alone:
            raise UnsupportedError(f"the column {key} must name its device")
        return columns.get(f"{name}.{key}", columns.get(key))

    grids, tanks, loads = (_devices(plant, kind) for kind in ("grid", "tank", "load"))
    zone = next((grid["time_zone"] for grid in grids.values() if "time_zone" in grid), "UTC")
    value_per_kg = plant.get("controller", {}).get("hydrogen_value_per_kg")
    return Case(
        times,
        step.total_seconds() / 3600,
        columns.get("available_kw", np.zeros(len(times))),
        [
            _unit(kind, name, members, keys, list(tanks), value_per_kg)
            for kind in ("electrolyzer", "fuel_cell", "generator", "compressor")
            for name, members, keys in _groups(plant, kind)
        ]
        + [
            _unit(kind, f"{name}.{kind}", members, keys, list(tanks), value_per_kg)
            for name, members, keys in _groups(plant, "reversible_cell")
            for kind in ("electrolyzer", "fuel_cell")
        ],
        {name: _battery(keys) for name, keys in _devices(plant, "battery").items()},
        {
            name: _tank(
                keys, series(name, "hydrogen_demand_g_min", len(tanks) == 1), times, step, zone
            )
            for name, keys in tanks.items()
        },
        {
            name: _load(keys, series(name, "load_kw", len(loads) == 1), len(times))
            for name, keys in loads.items()
        },
        {name: _grid(keys, columns, times, step) for name, keys in grids.items()},
    )


def _read_input(path, step_s, duration_s):
    with Path(path).open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    stamps = [datetime.fromisoformat(row.pop("time")) for row in rows]
    stamps = [x.astimezone(UTC) if x.tzinfo else x.replace(tzinfo=UTC) for x in stamps]
    if len(spacings := set(np.diff(stamps))) != 1:
        raise UnsupportedError("the input needs two or more rows, evenly spaced")
    [spacing] = spacings
    step = timedelta(seconds=step_s) if step_s else spacing
    span = timedelta(seconds=duration_s) if duration_s else spacing * len(rows)
    if spacing % step or span % step or span > spacing * len(rows):
        raise UnsupportedError("the input's rows and the duration must be whole steps of the input")
    steps = span // step
    columns = {
        name: np.repeat([float(row[name]) for row in rows], spacing // step)[:steps]
        for name in rows[0]
    }
    return [stamps[0] + k * step for k in range(steps)], step, columns


class _Keys(dict):
    def __missing__(self, key):
        raise UnsupportedError(f"{self['table']} must state {key}")


def _groups(plant, kind):
    """Each table as (name, members, keys); a table with a list of numbers is one for each."""
    for name, table in plant.get(kind, {}).items():
        if unknown := set(table) - {*STATED_KEYS[kind].split(), *LEFT_OUT_KEYS.split()}:
            raise UnsupportedError(f"no equations for {kind}.{name}: {', '.join(sorted(unknown))}")
        count = table.get("count", 1)
        members = tuple(f"{name}-{k + 1}" for k in range(count)) if count > 1 else (name,)
        keys = table | {"table": f"{kind}.{name}"}
        lists = [k for k, x in table.items() if isinstance(x, list) and k in _numeric(kind)]
        if not lists:
            yield name, members, _Keys(keys)
            continue
        for index, member in enumerate(members):
            yield member, (member,), _Keys(keys | {key: table[key][index] for key in lists})


def _numeric(kind):
    return set(STATED_KEYS[kind].split()) - {"timetable", "tariff"}


def _devices(plant, kind):
    return {member: keys for _, members, keys in _groups(plant, kind) for member in members}


def _unit(kind, name, members, keys, tanks, value_per_kg):
    def tank(key):
        if key not in keys and len(tanks) == 1 and kind != "compressor":
            return tanks[0]
        if keys[key] not in tanks:
            raise UnsupportedError(f"{keys['table']}: there is no tank {keys[key]}")
        return keys[key]

    def worth(hydrogen_kg):
        if hydrogen_kg and value_per_kg is None:
            raise UnsupportedError(f"{keys['table']} needs controller.hydrogen_value_per_kg")
        return hydrogen_kg * (value_per_kg or 0)

    from_tank, to_tank, flow_price = None, None, 0.0
    if kind == "electrolyzer":
        power_kw, flow_per_h = _electrolysis(keys)
        to_tank, flow_price = (tank("to_tank"), 0.0) if tanks else (None, -worth(1))
    elif kind == "fuel_cell":
        from_tank = tank("from_tank")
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
        from_tank, to_tank = tank("from_tank"), tank("to_tank")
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
        keys.get("standby_power_kw"),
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


def _electrolysis(keys):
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


def _battery(keys):
    socs = keys.get("min_soc", 0.1), keys.get("max_soc", 0.95), keys.get("initial_soc", 0.5)
    return Battery(
        keys["capacity_kwh"],
        *(soc * keys["capacity_kwh"] for soc in socs),
        keys["rated_power_kw"],
        keys.get("efficiency", 0.95),
        keys.get("wear_cost_per_kwh", 0),
    )


def _tank(keys, measured_g_min, times, step, grid_zone):
    if measured_g_min is not None:  # what really happens; the keys are only what is expected
        demand_kg_h = KG_H_PER_G_MIN * measured_g_min
    else:
        demand_kg_h = np.full(len(times), KG_H_PER_G_MIN * keys.get("hydrogen_demand_g_min", 0))
        for period in keys.get("timetable", []):
            share, length_h = _share_within(period, times, step, keys.get("time_zone", grid_zone))
            demand_kg_h += share * period["kg"] / length_h
    low_kg, high_kg = keys.get("min_level_kg", 0), keys["max_level_kg"]
    first_kg = keys.get("initial_level_kg", (low_kg + high_kg) / 2)
    return Tank(low_kg, high_kg, first_kg, demand_kg_h, keys.get("unmet_cost_per_kg"))


def _load(keys, measured_kw, steps):
    load_kw = np.full(steps, float(keys["load_kw"])) if measured_kw is None else measured_kw
    return Load(load_kw, keys.get("unserved_cost_per_kwh"))


def _grid(keys, columns, times, step):
    if keys.get("market_price") and "price_per_kwh" not in columns:
        raise UnsupportedError(f"{keys['table']} needs the column price_per_kwh")
    market_per_kwh = columns["price_per_kwh"] if keys.get("market_price") else 0
    own = keys["import_price_per_kwh"], keys.get("export_price_per_kwh", 0)
    buy, sell = (np.full(len(times), float(price)) for price in own)
    for period in reversed(keys.get("tariff", [])):  # so that the first that fits wins
        share, _ = _share_within(period, times, step, keys.get("time_zone", "UTC"))
        if np.any((share > 1e-9) & (share < 1 - 1e-9)):
            raise UnsupportedError(f"{keys['table']}: a tariff changes within a step")
        buy[share > 0.5] = period["import_price_per_kwh"]
        sell[share > 0.5] = period.get("export_price_per_kwh", own[1])
    return Grid(
        keys["max_import_kw"], keys["max_export_kw"], buy + market_per_kwh, sell + market_per_kwh
    )


def _share_within(period, times, step, zone_name):
    """The share of each step that a daily period covers, and the period's length by the clock."""
    zone = ZoneInfo(zone_name)
    start, end = (_since_midnight(period[key]) for key in ("start", "end"))
    if end <= start:
        end += timedelta(days=1)
    begins_s, step_s = np.array([x.timestamp() for x in times]), step.total_seconds()
    share = np.zeros(len(times))
    first_midnight = datetime.combine(times[0].astimezone(zone).date(), time(), zone)
    for day in range(-1, (times[-1] - times[0]).days + 3):
        midnight = first_midnight + timedelta(days=day)
        if DAYS[midnight.weekday()] in period.get("days", DAYS):
            from_s, to_s = (midnight + start).timestamp(), (midnight + end).timestamp()
            within_s = np.minimum(begins_s + step_s, to_s) - np.maximum(begins_s, from_s)
            share += np.maximum(within_s, 0) / step_s
    return share, (end - start).total_seconds() / 3600


def _since_midnight(clock):
    fields = map(int, str(clock).split(":"))
    return timedelta(**dict(zip(("hours", "minutes", "seconds"), fields, strict=False)))
