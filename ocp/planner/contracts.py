"""Shows the contracts what a step does, so that each can add its own states, rows and costs."""

from collections.abc import Sequence

import casadi as ca

from ocp.planner.step import Step
from plant_model.contracts.base import Usage
from plant_model.devices.exchange import Exchange
from plant_model.network import Number


def add_contracts(step: Step, fills: Sequence[ca.SX]) -> None:
    """Once every actuator is in the step, and before the stores are."""
    model = step.model
    if not model.contracts:
        return
    absorbed_kw, supplied_kw = dict[str, Number](), dict[str, Number]()
    for group in model.groups:
        if isinstance(exchange := group.device, Exchange):
            absorbing, supplying = (step.group_kw[f"{exchange.name}.{x}"] for x in exchange.WAYS)
            absorbed_kw[exchange.name], supplied_kw[exchange.name] = absorbing, -supplying
    firm = [name for name in absorbed_kw if name not in model.store_names]
    electrolysis_kw, hydrogen_kg_h = step.electrolysis.elements()
    usage = Usage(
        import_kw=sum(supplied_kw[name] for name in firm),
        export_kw=sum(absorbed_kw[name] for name in firm),
        generation_kw=step.power_kw + step.told.demand_kw,
        electrolysis_kw=electrolysis_kw,
        hydrogen_kg_h=hydrogen_kg_h,
        charge_kw=absorbed_kw,
        discharge_kw=supplied_kw,
        levels={
            name: store.floor + fill * (store.ceiling - store.floor)
            for name, store, fill in zip(model.store_names, model.stores, fills, strict=True)
        },
    )
    for contract, told in zip(model.contracts, model.told, strict=True):
        contract.formulate(step, usage, told)
