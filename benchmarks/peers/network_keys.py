"""Which keys of a plant file the MILP of hindsight states, and which it refuses."""

SOURCES = ("wind", "wave", "pv", "source")
UNIT_KEYS = "start_cost start_cost_kg wear_cost_per_h min_load"
STORAGE_KEYS = "capacity_kwh rated_power_kw efficiency min_soc max_soc initial_soc"
STATED_KEYS = {
    "electrolyzer": f"{UNIT_KEYS} rated_power_kw efficiency_curve specific_energy_kwh_kg to_tank"
    " specific_energy_base_kwh_nm3 specific_energy_slope_kwh_nm3 standby_power_kw",
    "fuel_cell": f"{UNIT_KEYS} rated_power_kw efficiency_curve hydrogen_g_kwh from_tank",
    "reversible_cell": f"{UNIT_KEYS} cells cell_area_cm2 min_current_a max_current_a",
    "alkaline_stack": f"{UNIT_KEYS} cells cell_area_cm2 min_current_a max_current_a to_tank"
    " standby_current_a faraday_efficiency reversible_voltage_v resistance_ohm_cm2 tafel_slope_v"
    " exchange_a_cm2 shunt_a_cm2",
    "generator": f"{UNIT_KEYS} rated_power_kw idle_fuel_l_h fuel_l_kwh fuel_price_per_l",
    "compressor": f"{UNIT_KEYS} from_tank to_tank max_flow_kg_h specific_energy_kwh_kg",
    "battery": f"{STORAGE_KEYS} wear_cost_per_kwh",
    "tank": "min_level_kg max_level_kg initial_level_kg hydrogen_demand_g_min timetable time_zone"
    " unmet_cost_per_kg",
    "load": "load_kw unserved_cost_per_kwh sheddable",
    "grid": "max_import_kw max_export_kw import_price_per_kwh export_price_per_kwh market_price"
    " import_market_factor export_market_factor tariff time_zone demand_charge",
    "offtake": "price_per_kg max_flow_kg_h shortfall_cost_per_kg from_tank window quota",
}
LEFT_OUT_KEYS = (
    "count cost modbus startup_s startup_power_kw resume_s warm_up min_on_time_min min_off_time_min"
    " max_starts_per_day ramp_kw_s reserve_soc reserve_kg tracking_target_nm3_h tracking_weight"
    " tracking_off_weight tracking_switch_weight"
)
SETTINGS = "format name controller bus safe_state runner site forecast ladder priority finance"


class UnsupportedError(ValueError):
    """The plant or its input has something that these equations do not state."""


class _Keys(dict):
    def __missing__(self, key):
        raise UnsupportedError(f"{self['table']} must state {key}")


def stated(table, place, known):
    """A table's keys, if all are among the `known`. To ask for one that is absent is an error."""
    if unknown := set(table) - set(known.split()):
        raise UnsupportedError(f"no equations for {place}: {', '.join(sorted(unknown))}")
    return _Keys(table | {"table": place})


def groups(plant, kind):
    """Each table as (name, members, keys); a table with a list of numbers is one for each."""
    for name, table in plant.get(kind, {}).items():
        keys = stated(table, f"{kind}.{name}", f"{STATED_KEYS[kind]} {LEFT_OUT_KEYS}")
        count = table.get("count", 1)
        members = tuple(f"{name}-{k + 1}" for k in range(count)) if count > 1 else (name,)
        lists = [k for k, x in table.items() if isinstance(x, list) and k in _numeric(kind)]
        if not lists:
            yield name, members, keys
            continue
        for index, member in enumerate(members):
            yield member, (member,), _Keys(keys | {key: table[key][index] for key in lists})


def _numeric(kind):
    return set(STATED_KEYS[kind].split()) - {"timetable", "tariff", "window", "quota"}


def devices(plant, kind):
    return {member: keys for _, members, keys in groups(plant, kind) for member in members}


def tank_named(keys, key, tanks):
    if key not in keys and len(tanks) == 1:
        return tanks[0]
    if keys[key] not in tanks:
        raise UnsupportedError(f"{keys['table']}: there is no tank {keys[key]}")
    return keys[key]
