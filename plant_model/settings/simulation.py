"""The plant file's `[simulation]` table. The controller never reads it."""

from dataclasses import dataclass

from plant_model.schema import Table, setting


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Table):
    efficiency_error: float = setting(
        "share by which the simulated units and storage are more efficient than their models",
        0.0,
        minimum=-0.5,
        maximum=0.5,
    )
    capacity_error: float = setting(
        "share by which the simulated storage and tanks are larger", 0.0, minimum=-0.5, maximum=0.5
    )
    power_noise: float = setting(
        "standard deviation of each power reading, as a share of it", 0.0, minimum=0, maximum=0.2
    )
    meter_lag_s: float = setting("how late the power readings are", 0.0, minimum=0, maximum=120)
    level_noise: float = setting(
        "that of each charge or level, as a share of the capacity", 0.0, minimum=0, maximum=0.2
    )
    seed: int = setting("of the noise", 0, minimum=0)
