"""What a run paid and how it kept its contracts, from its trace and with no code of h2pilot."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from benchmarks.peers.network_clock import hours_within


class Audit(NamedTuple):
    """Each is None in a plant without such a contract."""

    unmatched_share: float | None  # of all the electrolyzers' energy
    above_most_kg: float | None  # of a quota, or of the flow
    outside_window_kg: float | None
    short_kg: float | None
    peak_kw: float | None


def payments(case, trace, cycle_h):
    """What a run paid, by part, at the prices of the plant file and the input."""
    paid, run = Counter(), _Run(case, trace, cycle_h)
    column = run.column

    def harm(name, amount, price):
        if amount > 1e-6:  # without a stated price, no shortfall is acceptable
            paid[name] += math.inf if price is None else amount * price

    for unit in case.units:
        for member in unit.members:
            state = trace[f"{member}.state"]
            own, other = ("generating", "producing")[:: 1 if unit.delivers else -1]
            works, off = state == own, np.r_[True, np.isin(state, ("off", "fault", other))]
            paid[f"{member}.starts"] += unit.start_cost * np.sum(off[:-1] & ~off[1:])
            paid[f"{member}.wear"] += unit.wear_cost_per_h * cycle_h * works.sum()
            if unit.kind == "generator":
                power_kw = abs(column(f"{member}.power_kw")[works])
                fuel_l = cycle_h * np.interp(power_kw, unit.power_kw, unit.flow_per_h).sum()
                paid[f"{member}.fuel"] += unit.flow_price * fuel_l
    if sellers := [unit for unit in case.units if unit.flow_price < 0]:
        paid["sales"] += sellers[0].flow_price * cycle_h * column("hydrogen_kg_h").sum()
    for name, battery in case.batteries.items():
        discharged_kwh = cycle_h * np.maximum(-column(f"{name}.power_kw"), 0).sum()
        paid[f"{name}.wear"] += battery.wear_cost_per_kwh * discharged_kwh
    for name, tank in case.tanks.items():
        harm(f"{name}.unmet", cycle_h * column(f"{name}.unmet_kg_h").sum(), tank.unmet_cost_per_kg)
    for name, load in case.loads.items():
        unserved_kwh = cycle_h * column(f"{name}.unserved_kw").sum()
        harm(f"{name}.unserved", unserved_kwh, load.unserved_cost_per_kwh)
    for name, grid in case.grids.items():
        energy_kwh = cycle_h * column(f"{name}.power_kw")
        buy, sell = map(run.cycle_means, (grid.import_price_per_kwh, grid.export_price_per_kwh))
        paid[f"{name}.import"] += buy @ np.maximum(energy_kwh, 0)
        paid[f"{name}.export"] += sell @ np.minimum(energy_kwh, 0)
        if charge := grid.demand_charge:
            billed_kw = np.maximum(run.peaks_kw(name), charge.min_kw)
            paid[f"{name}.demand_charge"] += charge.prices_per_kw @ billed_kw
    for name, offtake in case.offtakes.items():
        paid[f"{name}.sales"] -= offtake.price_per_kg * cycle_h * column(f"{name}.flow_kg_h").sum()
        harm(f"{name}.shortfall", run.missed_kg(name)[0], offtake.shortfall_cost_per_kg)
    return paid


def audit(case, trace, cycle_h):
    run = _Run(case, trace, cycle_h)
    above_kg, outside_kg, short_kg = (0.0 if case.offtakes else None,) * 3
    for name, offtake in case.offtakes.items():
        flow_kg_h = run.column(f"{name}.flow_kg_h")
        is_open = run.cycle_means(offtake.is_open) > 1e-9
        below_quota_kg, above_quota_kg = run.missed_kg(name)
        too_fast_kg = cycle_h * np.maximum(flow_kg_h - offtake.max_flow_kg_h, 0).sum()
        above_kg += above_quota_kg + too_fast_kg
        outside_kg += cycle_h * flow_kg_h[~is_open].sum()
        short_kg += below_quota_kg
    peaks_kw = [run.peaks_kw(name).max() for name, grid in case.grids.items() if grid.demand_charge]
    unmatched = run.unmatched_share() if case.matching else None
    return Audit(unmatched, above_kg, outside_kg, short_kg, max(peaks_kw, default=None))


class _Run:
    def __init__(self, case, trace, cycle_h):
        self.case, self.trace, self.cycle_h, self.cycles = case, trace, cycle_h, len(trace["time"])

    def column(self, name):
        return self.trace[name].astype(float)

    def cycle_means(self, by_step):
        step_h = self.case.step_h
        edges_h = step_h * np.arange(len(by_step) + 1)
        integral = step_h * np.r_[0, np.cumsum(by_step)]
        at_cycles = np.interp(self.cycle_h * np.arange(self.cycles + 1), edges_h, integral)
        return np.diff(at_cycles) / self.cycle_h

    def integrals(self, spans_s, by_cycle):
        first_s = self.case.times[0].timestamp()
        cycles, hours = hours_within(spans_s, first_s, 3600 * self.cycle_h, self.cycles)
        return (hours * by_cycle[cycles]).sum(axis=1)

    def peaks_kw(self, grid_name):
        """The highest mean import of each period."""
        charge = self.case.grids[grid_name].demand_charge
        import_kw = np.maximum(self.column(f"{grid_name}.power_kw"), 0)
        lengths_h = np.diff(charge.windows_s).ravel() / 3600
        means_kw = self.integrals(charge.windows_s, import_kw) / lengths_h
        peaks_kw = np.zeros(len(charge.prices_per_kw))
        np.maximum.at(peaks_kw, charge.period_of, means_kw)
        return peaks_kw

    def missed_kg(self, offtake_name):
        """Below each least, and above each most, summed over the quotas and their periods."""
        below_kg = above_kg = 0.0
        for quota in self.case.offtakes[offtake_name].quotas:
            taken_kg = self.integrals(quota.spans_s, self.column(f"{offtake_name}.flow_kg_h"))
            below_kg += np.maximum(quota.min_kg - taken_kg, 0).sum()
            above_kg += np.maximum(taken_kg - quota.max_kg, 0).sum()
        return below_kg, above_kg

    def unmatched_share(self):
        members = [m for u in self.case.units if u.kind == "electrolyzer" for m in u.members]
        # A reversible cell's power is negative while it generates.
        drawn_kw = sum(np.maximum(self.column(f"{member}.power_kw"), 0) for member in members)
        delivered_kw = self.column("available_kw") - self.column("curtailed_kw")
        counted = 1 - self.cycle_means(self.case.matching.is_exempt)
        excess_kwh = self.integrals(self.case.matching.spans_s, counted * (drawn_kw - delivered_kw))
        drawn_kwh = self.cycle_h * np.sum(drawn_kw)
        return np.maximum(excess_kwh, 0).sum() / drawn_kwh if drawn_kwh else 0.0
