"""One plan for a plant like `contract`, as a MILP that shares no code with h2pilot.

The plant has identical electrolyzers, a tank, offtakes, a grid and required matching. Its steps,
prices and bounds are given, so that it is the very problem that the planner was posed.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.peers.linear import LinearProblem
from benchmarks.peers.network_units import Unit


class Tally(NamedTuple):
    """A sum that is held against its bounds in each step that `closes` a period. All by step."""

    so_far: np.ndarray
    closes: np.ndarray
    share: np.ndarray  # of the step's amount, which counts for the period that it closes
    least: np.ndarray
    most: np.ndarray
    behind_room: np.ndarray
    behind_price: np.ndarray
    short_room: np.ndarray
    short_price: np.ndarray
    over_room: np.ndarray
    over_price: np.ndarray


class Buyer(NamedTuple):
    most_kg_h: np.ndarray
    cost_per_kg: np.ndarray  # what the hydrogen was credited with, less its price
    quotas: list[Tally]


class Stock(NamedTuple):
    """The tank, counted from its floor."""

    first_kg: float
    span_kg: float
    breach_price: float
    holding_worth_per_h: float
    end_prices: np.ndarray  # of equal layers, from the lowest


class Posed(NamedTuple):
    step_h: np.ndarray
    whole_steps: int
    available_kw: np.ndarray
    unit: Unit
    running: int
    value_per_kg: float
    max_import_kw: float
    max_export_kw: float
    import_price_per_kwh: np.ndarray
    export_price_per_kwh: np.ndarray
    stock: Stock
    buyers: list[Buyer]
    must_match: np.ndarray
    matching: Tally


def plan_milp(posed):
    milp, step_h, unit = LinearProblem(), posed.step_h, posed.unit
    steps = len(step_h)
    on = milp.variables(
        steps,
        upper=len(unit.members),
        cost=step_h * unit.wear_cost_per_h,
        integer=np.arange(steps) < posed.whole_steps,
    )
    before = np.r_[milp.variables(1, posed.running, posed.running), on[:-1]]
    starts = milp.variables(steps, cost=unit.start_cost)
    milp.constrain([(1, starts), (1, before), (-1, on)], lower=0)
    weights = [
        milp.variables(steps, cost=-step_h * posed.value_per_kg * x) for x in unit.flow_per_h
    ]
    milp.constrain([(-1, on), *((1, x) for x in weights)], 0, 0)

    delivered_kw = milp.variables(steps, upper=posed.available_kw)
    lack_kw = [*zip(unit.power_kw, weights, strict=True), (-1, delivered_kw)]
    bought_kw = milp.variables(steps, 0, posed.max_import_kw, step_h * posed.import_price_per_kwh)
    sold_kw = milp.variables(steps, 0, posed.max_export_kw, -step_h * posed.export_price_per_kwh)
    milp.constrain([*lack_kw, (-1, bought_kw), (1, sold_kw)], 0, 0)
    _add_tally(milp, posed.matching, [(posed.must_match * step_h * kw, x) for kw, x in lack_kw])

    gains_kg = [(step_h * kg_h, x) for kg_h, x in zip(unit.flow_per_h, weights, strict=True)]
    for buyer in posed.buyers:
        flow_kg_h = milp.variables(steps, upper=buyer.most_kg_h, cost=step_h * buyer.cost_per_kg)
        gains_kg.append((-step_h, flow_kg_h))
        for quota in buyer.quotas:
            _add_tally(milp, quota, [(step_h, flow_kg_h)])
    _add_stock(milp, posed.stock, step_h, gains_kg)
    return milp


def _add_tally(milp, tally, amounts):
    """One row for each period, in place of a state for each step."""
    counted, so_far = [], tally.so_far[0]
    for step, closes in enumerate(tally.closes):
        own = [(factor[step], x[step : step + 1]) for factor, x in amounts]
        if not closes:
            counted += own
            continue
        at = Tally(*(each[step] for each in tally))
        counted += [(at.share * factor, x) for factor, x in own]
        slacks = [
            (1, at.behind_room, at.behind_price),
            (1, at.short_room, at.short_price),
            (-1, at.over_room, at.over_price),
        ]
        counted += [(sign, milp.variables(1, 0, room, cost)) for sign, room, cost in slacks if room]
        milp.constrain(counted, at.least - so_far, at.most - so_far)
        counted, so_far = [((1 - at.share) * factor, x) for factor, x in own if at.share < 1], 0


def _add_stock(milp, stock, step_h, gains_kg):
    steps, layers = len(step_h), len(stock.end_prices)
    level_kg = milp.variables(steps, -np.inf, cost=-step_h * stock.holding_worth_per_h)
    before_kg = np.r_[milp.variables(1, stock.first_kg, stock.first_kg), level_kg[:-1]]
    milp.constrain([(1, before_kg), (-1, level_kg), *gains_kg], 0, 0)
    below_kg, above_kg = (milp.variables(steps, cost=stock.breach_price) for _ in range(2))
    milp.constrain([(1, level_kg), (1, below_kg), (-1, above_kg)], 0, stock.span_kg)
    lower, upper = np.zeros(layers), np.full(layers, stock.span_kg / layers)
    lower[0], upper[-1] = -np.inf, np.inf
    layers_kg = milp.variables(layers, lower, upper, -stock.end_prices)
    milp.constrain([(-1, level_kg[-1:]), *((1, [x]) for x in layers_kg)], 0, 0)
