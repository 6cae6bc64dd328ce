"""The best that a plant of electrolyzers could do in hindsight, as piecewise-linear MILPs.

Tangents stand in for each unit's concave curve, so each optimum is a bound on the true one. The
equations are written out here, apart from h2pilot's own.
"""

import numpy as np

from benchmarks.peers.linear import LinearProblem
from plant_model.devices.tank import Tank

KG_PER_NM3 = 0.08988
TANGENTS = 9


def add_units(problem, unit, count, steps, step_h, value_per_kg, on_at_first=0):
    """The power and the hydrogen of `count` identical units. Hydrogen earns, and starts cost."""
    rated_kw, a, b = (
        unit.rated_power_kw,
        unit.specific_energy_slope_kwh_nm3,
        unit.specific_energy_base_kwh_nm3,
    )
    on = problem.variables(steps + 1, upper=count, integer=True)
    starts = problem.variables(steps, cost=value_per_kg * unit.start_cost_kg)
    power_kw = problem.variables(steps)
    hydrogen_kg_h = problem.variables(steps, cost=-value_per_kg * step_h)
    problem.constrain([(1, on[:1])], on_at_first, on_at_first)
    problem.constrain([(1, starts), (-1, on[1:]), (1, on[:-1])], lower=0)
    problem.constrain([(1, power_kw), (-rated_kw, on[1:])], upper=0)
    problem.constrain([(1, power_kw), (-unit.min_load * rated_kw, on[1:])], lower=0)
    for load in np.linspace(unit.min_load, 1, TANGENTS):
        kg_per_kwh = KG_PER_NM3 * b / (a * load + b) ** 2
        intercept_kg_h = rated_kw * load * (KG_PER_NM3 / (a * load + b) - kg_per_kwh)
        problem.constrain(
            [(1, hydrogen_kg_h), (-kg_per_kwh, power_kw), (-intercept_kg_h, on[1:])], upper=0
        )
    return power_kw, hydrogen_kg_h


def most_net_hydrogen_kg(units, available_kw, relative_gap=1e-4, time_limit_s=20):
    """An upper bound for an off-grid fleet over hourly steps, from all off."""
    problem = LinearProblem()
    powers_kw = [add_units(problem, unit, 1, len(available_kw), 1.0, 1.0)[0] for unit in units]
    problem.constrain([(1, power_kw) for power_kw in powers_kw], upper=available_kw)
    return -problem.solve(relative_gap, time_limit_s).mip_dual_bound


def least_workshop_cost(plant, series, battery_credit_per_kwh, relative_gap=0.2, time_limit_s=300):
    """A lower bound on cost, with start costs and the stores' gains; and the sum of its cash flows.

    The plant has identical units, one battery, a tank, a load and a grid at market prices. The
    bound holds at any gap, and closing the gap to 0.1% raises it by only 0.003%.
    """
    column = {name: np.asarray(values) for name, values in series.columns.items()}
    steps, step_h, value_per_kg = (
        len(series),
        series.step_s / 3600,
        plant.controller.hydrogen_value_per_kg,
    )
    [battery, grid], [tank] = plant.exchanges, plant.all(Tank)
    buy, sell = (
        column["price_per_kwh"] + x for x in (grid.import_price_per_kwh, grid.export_price_per_kwh)
    )
    demand_kg_h = 0.06 * column["hydrogen_demand_g_min"]

    problem = LinearProblem()
    units_kw, hydrogen_kg_h = add_units(
        problem, plant.units[0], len(plant.units), steps, step_h, value_per_kg
    )
    bought = problem.variables(steps, upper=grid.max_import_kw, cost=buy * step_h)
    sold = problem.variables(steps, upper=grid.max_export_kw, cost=-sell * step_h)
    used = problem.variables(steps, upper=column["available_kw"])
    credit = battery_credit_per_kwh * step_h
    charge = problem.variables(
        steps, upper=battery.rated_power_kw, cost=-credit * battery.efficiency
    )
    wear = battery.wear_cost_per_kwh * step_h
    discharge = problem.variables(
        steps, upper=battery.rated_power_kw, cost=wear + credit / battery.efficiency
    )
    supplies = [(1, used), (1, bought), (1, discharge), (-1, sold), (-1, charge), (-1, units_kw)]
    problem.constrain(supplies, column["load_kw"], column["load_kw"])

    def add_store(low, high, first, inflows, drain):
        level = problem.variables(steps + 1, low, high)
        problem.constrain([(1, level[:1])], first, first)
        terms = [(factor * step_h, x) for factor, x in inflows]
        problem.constrain(
            [(1, level[:-1]), (-1, level[1:]), *terms], drain * step_h, drain * step_h
        )

    socs = np.array([battery.min_soc, battery.max_soc, battery.initial_soc])
    add_store(
        *socs * battery.capacity_kwh,
        [(battery.efficiency, charge), (-1 / battery.efficiency, discharge)],
        0.0,
    )
    add_store(
        tank.min_level_kg,
        tank.max_level_kg,
        tank.initial_level_kg,
        [(1, hydrogen_kg_h)],
        demand_kg_h,
    )

    solved = problem.solve(relative_gap, time_limit_s)
    x = solved.x
    cash_flows = step_h * (abs(buy) @ x[bought] + abs(sell) @ x[sold]) + wear * x[discharge].sum()
    # Hydrogen was credited as it was made; what the demand took is no gain in the tank.
    return solved.mip_dual_bound + value_per_kg * step_h * demand_kg_h.sum(), cash_flows
