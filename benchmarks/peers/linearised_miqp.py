"""The planner of Serna's thesis (equations 31 to 58) with start costs, for CPLEX on one thread."""

from benchmarks.peers.timed_cplex import solve

LINEARISED_AT_LOAD = 0.7

# The fastest of some twenty that were tried. All stop at CPLEX's default gap of 0.01%.
SETTINGS = {
    "defaults": {},
    "no heuristics or probing": {"mip.strategy.heuristicfreq": -1, "mip.strategy.probe": -1},
    "no heuristics or presolve": {"mip.strategy.heuristicfreq": -1, "preprocessing.presolve": 0},
}


def solve_miqp(units, available_kw, running, settings):
    """The seconds that solving takes, without building the model. Switching costs half each way."""

    def build(problem):
        rows, loads = [], []
        for unit, was_on in zip(units, running, strict=True):
            loads.append(_add_unit(problem, rows, unit, len(available_kw), was_on))
        ratings_kw = [unit.rated_power_kw for unit in units]
        for hour, power_kw in zip(zip(*loads, strict=True), available_kw, strict=True):
            rows.append((list(hour), ratings_kw, power_kw))
        problem.linear_constraints.add(
            [row[:2] for row in rows], "L" * len(rows), [float(row[2]) for row in rows]
        )

    return solve(build, settings).time_s


def _add_unit(problem, rows, unit, hours, was_on):
    """Adds w·(H − H̄)² with H = slope·load + intercept·on. Returns the load of each hour."""
    a, b, z = (
        unit.specific_energy_slope_kwh_nm3,
        unit.specific_energy_base_kwh_nm3,
        LINEARISED_AT_LOAD,
    )
    slope = unit.rated_power_kw * b / (a * z + b) ** 2
    intercept = unit.rated_power_kw * z / (a * z + b) - slope * z
    weight, gap = unit.tracking_weight, intercept - unit.tracking_target_nm3_h
    # Off means no load, and on² = on, so the square of the load is the only quadratic term.
    on_cost = weight * (gap**2 - unit.tracking_target_nm3_h**2) - unit.tracking_off_weight
    add = problem.variables.add
    load = add(obj=[2 * weight * slope * gap] * hours, ub=[1.0] * hours)
    on = add(obj=[on_cost] * hours, types="B" * hours)
    start = add(obj=[2 * unit.tracking_switch_weight] * hours)
    problem.objective.set_quadratic_coefficients([(i, i, 2 * weight * slope**2) for i in load])
    for hour in range(hours):
        rows.append(([load[hour], on[hour]], [1, -1], 0))
        rows.append(([load[hour], on[hour]], [-1, unit.min_load], 0))
        if hour:
            rows.append(([on[hour], on[hour - 1], start[hour]], [1, -1, -1], 0))
        else:
            rows.append(([on[hour], start[hour]], [1, -1], was_on))
    return load
