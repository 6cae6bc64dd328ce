"""The planner's problem: a stage for each step, and a last one that values what is left."""

import casadi as ca

from ocp.mixed import column
from ocp.planner.contracts import add_contracts
from ocp.planner.ending import end_stage
from ocp.planner.model import PlantModel
from ocp.planner.opposites import add_turns, most_kw
from ocp.planner.step import Step
from ocp.planner.units import add_group
from ocp.stagewise import StagewiseProblem
from plant_model.devices.load import Load
from plant_model.network import Number
from plant_model.planning import StoreTerms

# A budget that the least loads just meet would have no interior.
_SLIVER = 1e-7

# Where working both ways at once is free, a solver would. So supplying costs this share of the
# usual price of energy.
FRICTION = 1e-3

_REPAID_IN_H = 24.0


def draft_step(model: PlantModel) -> Step:
    """What a step costs, and what must hold in it."""
    step = Step(model)
    told, scale_kw = step.told, model.terms.power_scale_kw
    fills = [step.remember(f"store{s}.fill", _fill(store)) for s, store in enumerate(model.stores)]
    spare_kw = ca.fmax(told.supply_kw, 0) - told.demand_kw
    room_kw = spare_kw + sum(most_kw(group, -1) for group in model.groups)
    for group in model.groups[: model.unit_groups]:
        add_group(step, group, room_kw)
    _add_flows(step)
    step.require(
        "balance",
        -told.demand_kw / scale_kw - _SLIVER,
        step.power_kw / scale_kw,
        spare_kw / scale_kw + _SLIVER,
    )
    add_contracts(step, fills)
    for index, fill in enumerate(fills):
        _add_store(step, index, fill)
    return step


def _add_flows(step: Step) -> None:
    """The actuators that have only a load."""
    model, loads, priced = step.model, {}, []
    for group in model.groups[model.unit_groups :]:
        (curve,) = group.curves
        is_idle = ca.norm_1(curve.rates_at(curve.mode.max_load)) == 0
        most = ca.if_else(is_idle, curve.mode.min_load, curve.mode.max_load)
        loads[group.name] = load = step.control(f"{group.name}.load", curve.mode.min_load, most)
        if isinstance(group.device, Load) and group.device.sheddable and model.is_searched:
            step.whole(load)
        step.add_rates(rates := curve.rates_at(load))
        step.loads[id(curve)], step.group_kw[group.name] = (load, rates[1]), rates[1]
        if (opposite := group.actuator.opposite) and model.has_states:
            supplies = curve.rates_at(curve.mode.max_load)[1] < 0
            per_kwh = FRICTION * model.terms.energy_value_per_kwh
            step.cost -= step.told.step_h * supplies * per_kwh * rates[1]
        if opposite in loads:
            step.oppose(loads[opposite], load)
            priced += [group] * bool(group.device.CONDITIONS)
    for group in priced:
        add_turns(step, group, FRICTION * model.terms.energy_value_per_kwh * model.has_states)


def _fill(store: StoreTerms) -> Number:
    return (store.level - store.floor) / (store.ceiling - store.floor)


def _add_store(step: Step, index: int, fill: ca.SX) -> None:
    """Its limits and its demand are soft, so that every level has a plan."""
    store, name = step.model.stores[index], f"store{index}"
    step_h, drain_per_h = step.told.step_h, step.told.drain_per_h[index]
    below, above = (step.control(f"{name}.{side}", 0, ca.inf) for side in ("below", "above"))
    withheld = step.control(f"{name}.withheld", 0, drain_per_h > 0)
    span = store.ceiling - store.floor
    next_fill = fill + step_h * (step.inflow_per_h[index] - (1 - withheld) * drain_per_h) / span
    step.hand_on(fill, next_fill)
    step.require(f"{name}.limits", 0, next_fill + _lent(step, name, store) + below - above, 1)
    step.cost += store.breach_price * span * (below + above)
    step.cost -= store.holding_worth_per_h * step_h * span * next_fill
    step.cost += store.shortfall_price * step_h * withheld * drain_per_h


def _lent(step: Step, name: str, store: StoreTerms) -> ca.SX:
    """How much of its reserve is gone, as a fill. Each draw is paid for, and at most once more for
    staying out. A price for every step would add up to more than any load is worth.
    """
    span, told = store.ceiling - store.floor, step.told
    before = step.remember(f"{name}.lent_before", 0.0)
    lent, drawn = (step.control(f"{name}.{x}", 0, store.reserve / span) for x in ("lent", "drawn"))
    step.hand_on(before, lent)
    step.require(f"{name}.reserve", ca.if_else(store.reserve, 0, -ca.inf), before + drawn - lent)
    stays = ca.exp(-told.begins_h / _REPAID_IN_H) * (1 - ca.exp(-told.step_h / _REPAID_IN_H))
    step.cost += store.reserve_price * span * (drawn + stays * lent)
    return lent


class PlanProblem:
    def __init__(self, model: PlantModel) -> None:
        self.model, self.draft = model, draft_step(model)
        self.step_cost = self.draft.cost
        self.draft.cost = self.step_cost * self.draft.is_used / model.terms.cost_scale_per_h
        self.step = self.draft.finish(self.draft.told)
        self.stages = StagewiseProblem(
            [*[self.step] * model.steps, end_stage(model, self.step)], model.shared
        )

    def readout(self, name: str) -> ca.Function:
        """What a plan shows of a step, as `h2p_plan_model` describes it."""
        model, step = self.model, self.step
        costates = ca.SX.sym("costates", step.next_state.numel())
        spans = column([store.ceiling - store.floor for store in model.stores])
        prices = -costates[: len(model.stores), 0] * model.terms.cost_scale_per_h / spans
        net_kw = self.draft.group_kw
        readings = []
        for group in model.groups:
            for curve in group.curves:
                load, power_kw = self.draft.loads[id(curve)]
                if opposite := group.actuator.opposite:  # what is left of working both ways cancels
                    ends = ca.fmin(power_kw, 0), ca.fmax(power_kw, 0)
                    power_kw = ca.fmin(ca.fmax(power_kw + net_kw[opposite], ends[0]), ends[1])
                gain = ca.dot(prices, curve.inflow_per_h) - curve.cost_per_h
                by_gain, by_power = (ca.jacobian(f, curve.load) for f in (gain, curve.power_kw))
                value = ca.if_else(by_power != 0, by_gain / by_power, 0)
                readings += [power_kw, ca.substitute(value, curve.load, ca.SX(load))]
                readings.append(net_kw[group.name] / len(group.members))
                readings.append(self.draft.is_cold.get(group.name, 0) * curve.is_working)
        floors = column([store.floor for store in model.stores])
        levels = floors + spans * step.next_state[: len(model.stores), 0]
        aims = (self.draft.aims[each] for each in model.aims)
        return ca.Function(
            name,
            [step.variables, step.parameters, model.shared, costates],
            [column(readings), column([levels, *aims]), step.cost],
            {"cse": True},
        )
