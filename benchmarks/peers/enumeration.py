"""A small fleet's exact optimum: Ipopt for each step and on/off pattern, and then every path.

The equations are written out here, apart from h2pilot's own.
"""

import math
from itertools import product

import casadi as ca

from benchmarks.peers.hindsight import KG_PER_NM3


def _hour_cost(unit, load, on, strategy):
    kwh_nm3 = unit.specific_energy_slope_kwh_nm3 * load + unit.specific_energy_base_kwh_nm3
    output_nm3 = unit.rated_power_kw * load / kwh_nm3
    if strategy == "economic":
        return -KG_PER_NM3 * output_nm3
    shortfall_nm3 = output_nm3 - unit.tracking_target_nm3_h
    return unit.tracking_weight * shortfall_nm3**2 + unit.tracking_off_weight * (1 - on) ** 2


def _hour_costs(units, strategy):
    """A function of the power and the pattern."""
    loads, on = ca.SX.sym("load", len(units)), ca.SX.sym("on", len(units))
    cost = sum(_hour_cost(unit, loads[i], on[i], strategy) for i, unit in enumerate(units))
    power_kw = sum(unit.rated_power_kw * loads[i] for i, unit in enumerate(units))
    ipopt = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0}
    problem = {"x": loads, "p": on, "f": cost, "g": power_kw}
    solver = ca.nlpsol("split", "ipopt", problem, {"ipopt": ipopt, "print_time": False})

    def hour_cost(available_kw, pattern):
        least = [unit.min_load * running for unit, running in zip(units, pattern, strict=True)]
        if (
            sum(u.rated_power_kw * load for u, load in zip(units, least, strict=True))
            > available_kw
        ):
            return math.inf
        return float(
            solver(x0=least, p=pattern, lbx=least, ubx=pattern, ubg=available_kw + 1e-9)["f"]
        )

    return hour_cost


def _follow(unit, state, on, strategy):
    """A unit's (on, hours held, starts) an hour later, with the cost of that; None if forbidden."""
    was_on, held_h, starts = state
    if on == was_on:
        return (on, max(held_h - 1, 0), starts), 0.0
    starts += on and unit.max_starts_per_day is not None
    if held_h or starts > (unit.max_starts_per_day or 0):
        return None
    least_h = math.ceil((unit.min_on_time_min if on else unit.min_off_time_min) / 60)
    cost = unit.start_cost_kg * on if strategy == "economic" else unit.tracking_switch_weight
    return (on, max(least_h - 1, 0), starts), cost


def least_cost(units, available_kw, running, strategy):
    hour_cost = _hour_costs(units, strategy)
    costs = {tuple((on, 0, 0) for on in running): 0.0}
    for power_kw in available_kw:
        following = {}
        for pattern in product((0, 1), repeat=len(units)):
            running_cost = hour_cost(power_kw, pattern)
            for states, cost in costs.items() if running_cost < math.inf else ():
                moves = [
                    _follow(*each, strategy) for each in zip(units, states, pattern, strict=True)
                ]
                if None not in moves:
                    reached = tuple(state for state, _ in moves)
                    total = cost + running_cost + sum(switching for _, switching in moves)
                    following[reached] = min(total, following.get(reached, math.inf))
        costs = following
    return min(costs.values())
