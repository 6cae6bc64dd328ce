"""The plant file's `[controller.short_term]` table."""

from dataclasses import dataclass

from plant_model.schema import Table, setting


@dataclass(frozen=True, kw_only=True)
class ShortTermSettings(Table):
    """Each weight is for a power or a charge as a share of the device's own rating."""

    enabled: bool = setting("whether it runs, in a plant that it suits", True)
    max_cycle_s: float = setting("with a longer cycle, the plan is followed directly", 5.0, above=0)
    horizon_steps: int = setting("cycles that it looks ahead", 15, minimum=2, maximum=60)
    terminal_steps: float = setting("cycles for which its last commands count", 45.0, minimum=1)
    unit_power_weight: float = setting("on a unit's distance from the plan", 1.0, minimum=1e-3)
    unit_ripple_weight: float = setting("on a unit's change of power", 3200.0, minimum=0)
    gust_memory_s: float = setting(
        "`economic`: over which it tells gusts from a trend, to scale that; 0 for never",
        120.0,
        minimum=0,
    )
    switch_weight: float = setting("on a stop; under `tracking`, also on a start", 1000.0, above=0)
    battery_power_weight: float = setting(
        "on a battery's distance from the plan", 0.2, minimum=1e-3
    )
    battery_ripple_weight: float = setting("on a battery's change of power", 1.0, minimum=0)
    battery_charge_weight: float = setting("on its charge's distance from the plan", 1.0, minimum=0)
    ultracapacitor_power_weight: float = setting("on an ultracapacitor's power", 1.0, minimum=1e-3)
    ultracapacitor_charge_weight: float = setting("on its distance from half full", 20.0, minimum=0)
    curtailment_weight: float = setting("on power that is not used", 20.0, minimum=1e-3)
    loss_weight: float = setting("`economic`: on the power that storage loses", 1.0, minimum=0)
