"""The plant file's `[safe_state]` and `[runner]` tables."""

from dataclasses import dataclass

from plant_model.schema import Table, setting


@dataclass(frozen=True, kw_only=True)
class SafeState(Table):
    """What the plant does while a vital measurement is missing. Storage gets no setpoint but 0."""

    units: str = setting(
        "what the units that are on do", "off", choices=("off", "standby", "least-load")
    )
    backup: str = setting(
        "what fuel cells and generators that are on do", "off", choices=("off", "keep")
    )
    loads: str = setting("what the sheddable loads are", "served", choices=("served", "shed"))
    sources: str = setting("the limit of those that take one", "free", choices=("free", "zero"))
    resume_after_s: float = setting("the measurements must be back for this long", 0.0, minimum=0)


@dataclass(frozen=True, kw_only=True)
class RunnerSettings(Table):
    page_host: str = setting("where the live page listens; 0.0.0.0 is every network", "127.0.0.1")
    page_port: int = setting("its port; 0 is no page", 8490, minimum=0, maximum=65535)
    history_mb: float = setting("room for the history; 0 keeps none", 100.0, minimum=0)
    history_step_s: float | None = setting(
        "each row is a mean over this; by default the simulation's cycle, up to 60 s",
        None,
        above=0,
        maximum=3600,
    )
