"""The continuous part of a plan: the loads, for given modes. `h2p_loads.c` fills in its numbers."""

import casadi as ca

from ocp.planner.model import Curve, PlantModel, column
from ocp.stagewise import Stage, StagewiseProblem
from plant_model.network import Number, State
from plant_model.planning import StoreTerms


def loads_problem(model: PlantModel) -> StagewiseProblem:
    shared = column(
        [*model.terms, *(term for store in model.stores for term in store), model.devices]
    )
    return StagewiseProblem([*[_step(model)] * model.steps, _end(model)], shared)


def _step(model: PlantModel) -> Stage:
    step_h, relaxed = ca.SX.sym("step_h"), ca.SX.sym("relaxed")
    in_force = ca.SX.sym("in_force", len(model.curves))
    rates = idle = ca.SX.zeros(2 + len(model.stores))
    for index, curve in enumerate(model.curves):
        if curve.mode is curve.owner.actuator.modes[0]:
            idle = _rates(curve, 0.0) if curve.mode.state is State.OFF else 0 * idle
            rates = rates + idle
        rates += in_force[index] * _beyond_idle(curve, idle, relaxed)
    cost_per_h, power_kw, *inflow_per_h = rates.elements()

    cost = step_h * cost_per_h
    fill, drain_per_h = (ca.SX.sym(name, len(model.stores)) for name in ("fill", "drain"))
    slacks, next_fill, rows = [], [], [power_kw / model.terms.power_scale_kw]
    for s, store in enumerate(model.stores):
        below, above, withheld = ca.SX.sym("slack", 3).elements()
        span = store.ceiling - store.floor
        net_per_h = inflow_per_h[s] - (1 - withheld) * drain_per_h[s]
        slacks += [below, above, withheld]
        next_fill.append(fill[s] + step_h * net_per_h / span)
        rows.append(next_fill[s] + below - above)
        cost += store.breach_price * span * (below + above)
        cost += store.shortfall_price * step_h * withheld * drain_per_h[s]

    return Stage(
        state=fill,
        control=column([*(curve.load for curve in model.curves if curve.is_working), *slacks]),
        parameters=column([step_h, relaxed, model.conditions, drain_per_h, in_force]),
        next_state=column(next_fill),
        cost=cost / model.terms.cost_scale_per_h,
        constraints=column(rows),
    )


def _rates(curve: Curve, load: Number) -> ca.SX:
    rates = column([curve.cost_per_h, curve.power_kw, curve.inflow_per_h])
    return ca.substitute(rates, curve.load, ca.SX(load))


def _beyond_idle(curve: Curve, idle: ca.SX, relaxed: ca.SX) -> ca.SX:
    """The cost, power and inflows that a mode adds to being off.

    Relaxed, a unit reaches a low mean load by running for a share of the step. Extending its curve
    below its least load would promise an efficiency that it does not have.
    """
    if not curve.is_working:
        return _rates(curve, curve.mode.min_load) - idle
    lift = relaxed * curve.mode.min_load * (1 - curve.load / curve.mode.max_load)
    share_of_step = 1 - lift / (curve.load + lift + 1 - relaxed)
    return share_of_step * (_rates(curve, curve.load + lift) - idle)


def _end(model: PlantModel) -> Stage:
    fill = ca.SX.sym("fill", len(model.stores))
    value = sum((_end_value(store, fill[s]) for s, store in enumerate(model.stores)), ca.SX(0))
    return Stage(state=fill, cost=-value / model.terms.cost_scale_per_h)


def _end_value(store: StoreTerms, fill: Number) -> Number:
    """The integral of a price that falls linearly as the store fills."""
    mean_price = store.end_price_empty + (store.end_price_full - store.end_price_empty) * fill / 2
    return mean_price * fill * (store.ceiling - store.floor)
