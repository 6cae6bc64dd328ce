"""The least full cost of a plant in hindsight, as a MILP on HiGHS.

It shares no code with h2pilot: it reads the plant file and a plain CSV itself, and its equations
follow from the meaning of the keys. What it cannot state, it refuses.

It leaves out start-up, warm-up, ramps, least times, reserves and margins, and it lets a battery or
a curve waste power. All that can only lower the cost. But a unit holds its state for a whole step,
so a controller that switches within steps may undercut the bound; a shorter `step_s` tells by how
much.

    case = read_case("plant.toml", "input.csv")
    best = least_cost(case, last_levels={"tank": 4.0, "battery": 7.5})  # kg and kWh
    best.cost, best.bound, best.turnover
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from benchmarks.peers.linear import LinearProblem
from benchmarks.peers.network_clock import hours_within
from benchmarks.peers.network_units import PIPE


class NoPlanError(RuntimeError):
    pass


@dataclass(frozen=True)
class Hindsight:
    cost: float  # of the best plan that was found
    bound: float  # no plan costs less
    turnover: float  # the best plan's payments and earnings, each taken as positive
    parts: dict[str, float]  # of the cost, as DEVICE.WHAT
    plan: dict[str, np.ndarray] = field(repr=False)  # levels are those at each step's end


def least_cost(case, last_levels=None, relative_gap=1e-5, time_limit_s=60, curtails=True):
    """The best plan from all off that ends with each store at `last_levels` or more.

    Those are by name, in kWh for a battery and kg for a tank; by default the first levels. Unless
    the plant `curtails`, all that the sources offer must be used or sold.
    """
    return network_model(case, last_levels, curtails).solve(relative_gap, time_limit_s)


def network_model(case, last_levels=None, curtails=True):
    last_levels = last_levels or {}
    if unknown := set(last_levels) - {*case.batteries, *case.tanks}:
        raise ValueError(f"no store {', '.join(sorted(unknown))}")
    model = _Model(case, curtails)
    for unit in case.units:
        model.add_unit(unit)
    for name, battery in case.batteries.items():
        model.add_battery(name, battery, last_levels.get(name, battery.first_kwh))
    for name, offtake in case.offtakes.items():
        model.add_offtake(name, offtake)
    for name, tank in case.tanks.items():
        model.add_tank(name, tank, last_levels.get(name, tank.first_kg))
    for name, load in case.loads.items():
        model.add_load(name, load)
    for name, grid in case.grids.items():
        model.add_grid(name, grid)
    if case.matching:
        model.add_matching(case.matching)
    model.add_balance()
    return model


class _Model:
    """Sums of variables are lists of terms, as `LinearProblem.constrain` takes them."""

    def __init__(self, case, curtails):
        self.case, self.steps, self.step_h = case, len(case.times), case.step_h
        self.problem = LinearProblem()
        least_kw = 0 if curtails else case.available_kw
        self.delivered_kw = self.problem.variables(self.steps, least_kw, case.available_kw)
        self.supply_kw, self.electrolysis_kw = [(1, self.delivered_kw)], []
        self.inflow_kg_h, self.ready = defaultdict(list), defaultdict(list)
        self.payments, self.plan = defaultdict(list), {}

    def paid(self, name, price, count=None, **limits):
        """New variables, by default one a step, which cost `price` each."""
        variables = self.problem.variables(count or self.steps, cost=price, **limits)
        self.payments[name].append((price, variables))
        return variables

    def integrals(self, spans_s, terms):
        """The sum of `terms` over each span, times its hours there: a row for each span."""
        first_s = self.case.times[0].timestamp()
        steps, hours = hours_within(spans_s, first_s, 3600 * self.step_h, self.steps)
        return [
            (each_h * np.broadcast_to(factor, self.steps)[step], x[step])
            for factor, x in terms
            for step, each_h in zip(steps.T, hours.T, strict=True)
        ]

    def add_unit(self, unit):
        problem, count, name = self.problem, len(unit.members), unit.name
        on = self.paid(
            f"{name}.wear", unit.wear_cost_per_h * self.step_h, upper=count, integer=True
        )
        ready, standby_kw = [on], []
        if unit.standby_power_kw is not None:
            ready.append(problem.variables(self.steps, upper=count, integer=True))
            standby_kw = [(unit.standby_power_kw, ready[-1])]
            self.plan[f"{name}.standby"] = [(1, ready[-1])]
        self.ready[unit.members] += ready
        if len(self.ready[unit.members]) > 1:
            problem.constrain([(1, x) for x in self.ready[unit.members]], upper=count)
        starts = self.paid(f"{name}.starts", unit.start_cost)
        none = problem.variables(1, upper=0)
        before = [(1, np.r_[none, x[:-1]]) for x in ready]
        problem.constrain([(1, starts), *before, *((-1, x) for x in ready)], lower=0)

        weights = self.curve_weights(unit, on)
        power_kw = [(unit.power_kw[point], x) for point, x in weights]
        flow_per_h = [(unit.flow_per_h[point], x) for point, x in weights]
        self.supply_kw += power_kw if unit.delivers else _negated(power_kw)
        self.supply_kw += _negated(standby_kw)
        if unit.kind == "electrolyzer":
            self.electrolysis_kw += power_kw + standby_kw
        if unit.from_tank:
            self.inflow_kg_h[unit.from_tank] += _negated(flow_per_h)
        if unit.to_tank is not None:
            self.inflow_kg_h[unit.to_tank] += flow_per_h
        if unit.flow_price:
            what = "fuel" if unit.kind == "generator" else "sales"
            total = self.paid(f"{name}.{what}", unit.flow_price * self.step_h)
            problem.constrain([(-1, total), *flow_per_h], 0, 0)
        self.plan |= {f"{name}.on": [(1, on)], f"{name}.power_kw": power_kw}

    def curve_weights(self, unit, on):
        """Pairs of a point and its weights, which add up to the number of units that run."""
        problem, points = self.problem, len(unit.power_kw)
        bends = np.diff(np.diff(unit.flow_per_h) / np.diff(unit.power_kw))
        if np.all((-bends if unit.delivers else bends) <= 1e-12):
            # No mix of points beats the curve itself.
            weights = [(point, problem.variables(self.steps)) for point in range(points)]
            problem.constrain([(-1, on), *((1, x) for _, x in weights)], 0, 0)
            return weights
        weights, counts = [], []
        for segment in range(points - 1):
            counts.append(problem.variables(self.steps, upper=len(unit.members), integer=True))
            ends = [(point, problem.variables(self.steps)) for point in (segment, segment + 1)]
            problem.constrain([(-1, counts[-1]), *((1, x) for _, x in ends)], 0, 0)
            weights += ends
        problem.constrain([(-1, on), *((1, x) for x in counts)], 0, 0)
        return weights

    def add_store(self, name, low, high, first, last, inflow_per_h, drain_per_h=0):
        lower, upper = (np.r_[first, np.full(self.steps, float(x))] for x in (low, high))
        lower[-1] = np.clip(last, low, high)  # a run's rounded level may lie just outside
        if last > high * (1 + 1e-6):
            raise ValueError(f"{name} cannot end above {high}")
        level = self.problem.variables(self.steps + 1, lower, upper)
        inflow = [(factor * self.step_h, x) for factor, x in inflow_per_h]
        drain = drain_per_h * self.step_h
        self.problem.constrain([(1, level[:-1]), (-1, level[1:]), *inflow], drain, drain)
        self.plan[name] = [(1, level[1:])]

    def add_battery(self, name, battery, last_kwh):
        rated_kw, efficiency = battery.rated_power_kw, battery.efficiency
        charge_kw = self.problem.variables(self.steps, upper=rated_kw)
        wear = battery.wear_cost_per_kwh * self.step_h
        discharge_kw = self.paid(f"{name}.wear", wear, upper=rated_kw)
        self.supply_kw += [(1, discharge_kw), (-1, charge_kw)]
        levels_kwh = battery.low_kwh, battery.high_kwh, battery.first_kwh, last_kwh
        inflow_kw = [(efficiency, charge_kw), (-1 / efficiency, discharge_kw)]
        self.add_store(f"{name}.level_kwh", *levels_kwh, inflow_kw)

    def add_tank(self, name, tank, last_kg):
        inflow_kg_h = self.inflow_kg_h[name]
        if tank.unmet_cost_per_kg is not None:
            price = tank.unmet_cost_per_kg * self.step_h
            inflow_kg_h.append((1, self.paid(f"{name}.unmet", price, upper=tank.demand_kg_h)))
        levels_kg = tank.low_kg, tank.high_kg, tank.first_kg, last_kg
        self.add_store(f"{name}.level_kg", *levels_kg, inflow_kg_h, tank.demand_kg_h)

    def add_load(self, name, load):
        # A relay can open for any part of a step, so a sheddable load needs no integer.
        if load.unserved_cost_per_kwh is not None:
            price = load.unserved_cost_per_kwh * self.step_h
            unserved_kw = self.paid(f"{name}.unserved", price, upper=load.load_kw)
            self.supply_kw.append((1, unserved_kw))
            self.plan[f"{name}.unserved_kw"] = [(1, unserved_kw)]

    def add_grid(self, name, grid):
        buy, sell = grid.import_price_per_kwh, grid.export_price_per_kwh
        bought_kw = self.paid(f"{name}.import", buy * self.step_h, upper=grid.max_import_kw)
        sold_kw = self.paid(f"{name}.export", -sell * self.step_h, upper=grid.max_export_kw)
        self.plan[f"{name}.power_kw"] = [(1, bought_kw), (-1, sold_kw)]
        self.supply_kw += self.plan[f"{name}.power_kw"]
        if (both_pay := sell >= buy).any():  # one meter cannot run both ways
            buys = self.problem.variables(both_pay.sum(), upper=1, integer=True)
            most_in_kw, most_out_kw = grid.max_import_kw, grid.max_export_kw
            self.problem.constrain([(1, bought_kw[both_pay]), (-most_in_kw, buys)], upper=0)
            self.problem.constrain([(1, sold_kw[both_pay]), (most_out_kw, buys)], upper=most_out_kw)
        if charge := grid.demand_charge:
            prices, least_kw = charge.prices_per_kw, charge.min_kw
            peak_kw = self.paid(f"{name}.demand_charge", prices, len(prices), lower=least_kw)
            allowed_kwh = -np.diff(charge.windows_s).ravel() / 3600, peak_kw[charge.period_of]
            bought_kwh = self.integrals(charge.windows_s, [(1, bought_kw)])
            self.problem.constrain([allowed_kwh, *bought_kwh], upper=0)

    def add_offtake(self, name, offtake):
        most_kg_h = np.where(offtake.is_open, offtake.max_flow_kg_h, 0)
        flow_kg_h = self.paid(f"{name}.sales", -offtake.price_per_kg * self.step_h, upper=most_kg_h)
        self.inflow_kg_h[offtake.from_tank].append((-1, flow_kg_h))
        self.plan[f"{name}.flow_kg_h"] = [(1, flow_kg_h)]
        for quota in offtake.quotas:
            counted_kg = self.integrals(quota.spans_s, [(1, flow_kg_h)])
            if (price := offtake.shortfall_cost_per_kg) is not None:
                counted_kg.append((1, self.paid(f"{name}.shortfall", price, len(quota.min_kg))))
            self.problem.constrain(counted_kg, quota.min_kg, quota.max_kg)

    def add_matching(self, matching):
        excess_kw = [*self.electrolysis_kw, (-1, self.delivered_kw)]
        counted_kw = [(factor * ~matching.is_exempt, x) for factor, x in excess_kw]
        self.problem.constrain(self.integrals(matching.spans_s, counted_kw), upper=0)

    def add_balance(self):
        load_kw = sum(load.load_kw for load in self.case.loads.values())
        self.problem.constrain(self.supply_kw, load_kw, load_kw)
        if PIPE in self.inflow_kg_h:
            self.problem.constrain(self.inflow_kg_h[PIPE], 0, 0)

    def solve(self, relative_gap, time_limit_s):
        solved = self.problem.solve(relative_gap, time_limit_s)
        if solved.x is None:
            raise NoPlanError(f"no plan: {solved.message}")
        paid = {
            name: np.concatenate([price * solved.x[x] for price, x in terms])
            for name, terms in self.payments.items()
        }
        return Hindsight(
            solved.fun,
            solved.fun if solved.mip_dual_bound is None else solved.mip_dual_bound,
            float(sum(np.abs(each).sum() for each in paid.values())),
            {name: float(each.sum()) for name, each in paid.items()},
            {
                name: sum(factor * solved.x[x] for factor, x in terms)
                for name, terms in self.plan.items()
            },
        )


def _negated(terms):
    return [(-factor, x) for factor, x in terms]
