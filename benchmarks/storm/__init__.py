"""A bundle in a storm of random faults: its runner over Modbus TCP, or its controller in memory."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.endurance import built, peak_memory_mb
from benchmarks.storm.faults import BLINDING, Faults
from benchmarks.storm.in_memory import InMemoryStage
from benchmarks.storm.judge import Judge, is_ours
from firmware_runner.board.bundle import open_bundle
from hil.scenarios.stage import Moment, Stage, steady_input

Watcher = Callable[[int, Faults, Moment, list[str]], object]

_TIMEOUT_S = 1.0  # so that a busy computer fakes no silence
_CURTAILED = 'safe_state.sources="zero"'  # or the plant file itself lets the export go
PLANTS = {
    "depot": (str(Path(__file__).with_name("depot.toml")), [_CURTAILED]),
    "workshop": (
        "workshop",
        [
            _CURTAILED,
            "grid.grid.max_import_kw=3",
            "grid.grid.max_export_kw=3",
            "battery.battery.rated_power_kw=3",
            "electrolyzer.module.startup_s=20",
            "electrolyzer.module.min_off_time_min=1",
        ],
    ),
    "station": ("station", ["grid.grid.max_import_kw=400", "electrolyzer.pem.min_off_time_min=1"]),
    "hut": (
        "hut",
        ["battery.battery.rated_power_kw=1.5", "electrolyzer.module.min_off_time_min=1"],
    ),
}
"""Examples are given tight limits, and a least rest."""


@dataclass
class Storm:
    faults: Counter[str] = field(default_factory=Counter)
    bases: Counter[str] = field(default_factory=Counter)
    verdicts: Counter[str] = field(default_factory=Counter)
    """The cycles in which a limit was broken, by its reason."""
    blamed: dict[str, list[int]] = field(default_factory=dict)
    """The cycles of each verdict that is against the controller."""
    cycles_to_safe: int = 0
    cycles_to_control: int = 0
    """The most, from a fault's beginning and from its end."""
    growth_mb: float = 0.0
    largest_mb: float = 0.0


def storm_bundle(name: str, folder: Path) -> Path:
    return built(PLANTS[name][0], folder, PLANTS[name][1])


def play_storm(
    bundle: Path, cycles: int, seed: int, over_modbus: bool = True, watch: Watcher | None = None
) -> Storm:
    """`watch` is shown each cycle, for tracing a verdict."""
    plant, found = open_bundle(bundle).plant, Storm()
    if over_modbus:
        stage = Stage(plant, bundle, steady_input(plant), "tcp", _TIMEOUT_S)
    else:
        stage = InMemoryStage(bundle)
    stage.simulated.bus.is_stiff = True
    faults = Faults(stage, seed, of_runner=over_modbus)
    judge, blind_for = Judge(stage, faults), Counter[str]()
    seeing_for, warm_mb = 0, math.nan
    with stage.pilot if over_modbus else nullcontext():
        for cycle in range(cycles):
            faults.advance(cycle)
            moment = stage.step()
            basis, verdicts = moment.report.basis, list(judge.verdicts(cycle, moment))
            found.bases[basis] += 1
            found.verdicts.update(verdicts)
            for verdict in filter(is_ours, verdicts):
                found.blamed.setdefault(verdict, []).append(cycle)
            if watch:
                watch(cycle, faults, moment, verdicts)
            troubled = [faults.active[name] for name in faults.vital if name in faults.active]
            blind = (each.device for each in troubled if each.kind in BLINDING)
            blind_for = Counter({name: blind_for[name] + 1 for name in blind})
            seeing_for = 0 if troubled else seeing_for + 1
            if basis == "safe state":
                found.cycles_to_control = max(found.cycles_to_control, seeing_for + 1)
            elif blind_for:
                found.cycles_to_safe = max(found.cycles_to_safe, max(blind_for.values()) + 1)
            if stage.pilot.runner and (cycles - 1 - cycle) % max(cycles // 100, 50) == 0:
                sizes_mb = peak_memory_mb(stage.pilot.runner.pid)
                found.largest_mb = max(found.largest_mb, *sizes_mb)
                if cycle >= cycles / 10:
                    warm_mb = sizes_mb[0] if math.isnan(warm_mb) else warm_mb
                    found.growth_mb = max(found.growth_mb, sizes_mb[0] - warm_mb)
    found.faults.update(faults.begun)
    return found
