"""The continuous part of a plan: the loads, for given modes. `h2p_loads.c` fills in its numbers."""

import casadi as ca

from ocp.planner.model import PlantModel, column
from ocp.stagewise import Stage, StagewiseProblem
from plant.devices.base import Number
from plant.planning import StoreTerms


def loads_problem(model: PlantModel) -> StagewiseProblem:
    shared = column(
        [*model.terms, *(term for store in model.stores for term in store), model.devices]
    )
    return StagewiseProblem([*[_step(model)] * model.steps, _end(model)], shared)


def _step(model: PlantModel) -> Stage:
    step_h = ca.SX.sym("step_h")
    in_force = ca.SX.sym("in_force", len(model.curves))
    cost_per_h, power_kw, inflow_per_h = ca.SX(0), ca.SX(0), ca.SX.zeros(len(model.stores))
    for curve, chosen in zip(model.curves, in_force.elements(), strict=True):
        cost_per_h += chosen * curve.cost_per_h
        power_kw += chosen * curve.power_kw
        inflow_per_h += chosen * curve.inflow_per_h
    fixed = [curve for curve in model.curves if not curve.has_range]
    cost_per_h, power_kw, inflow_per_h = ca.substitute(
        [cost_per_h, power_kw, inflow_per_h],
        [column(curve.load for curve in fixed)],
        [column(curve.mode.min_load for curve in fixed)],
    )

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
        control=column([*(curve.load for curve in model.curves if curve.has_range), *slacks]),
        parameters=column([step_h, model.conditions, drain_per_h, in_force]),
        next_state=column(next_fill),
        cost=cost / model.terms.cost_scale_per_h,
        constraints=column(rows),
    )


def _end(model: PlantModel) -> Stage:
    fill = ca.SX.sym("fill", len(model.stores))
    value = sum((_end_value(store, fill[s]) for s, store in enumerate(model.stores)), ca.SX(0))
    return Stage(state=fill, cost=-value / model.terms.cost_scale_per_h)


def _end_value(store: StoreTerms, fill: Number) -> Number:
    """The integral of a price that falls linearly as the store fills."""
    mean_price = store.end_price_empty + (store.end_price_full - store.end_price_empty) * fill / 2
    return mean_price * fill * (store.ceiling - store.floor)
