"""The status as text for a terminal, and in Prometheus's exposition format."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from firmware_runner.control.report import BASES
from firmware_runner.operators.accounts import account_lines
from firmware_runner.operators.local import Status
from plant_model.units import HOUR_S

# A metric's name and meaning, the status's key for it, and a factor.
_OF_RUNNER = (
    ("healthy", "1 while cycles end on time", "healthy", 1),
    ("dry_run", "1 if nothing is written to the plant", "dry_run", 1),
    ("cycles_total", "cycles since the runner started", "cycles", 1),
    ("missed_cycles_total", "cycles that were skipped", "missed_cycles", 1),
    ("fallbacks_total", "cycles with a late, failed or rejected plan", "fallbacks", 1),
    ("cycle_age_seconds", "since the last cycle ended", "age_s", 1),
    ("cycle_work_seconds", "CPU time of a recent cycle", "work_ms", 1e-3),
    ("available_watts", "what the sources offer", "available_kw", 1e3),
)
_OF_DEVICES = (
    ("drawn_watts", "power drawn from the bus; negative if supplied", "drawn_kw", 1e3),
    ("setpoint_watts", "power as commanded", "setpoint_kw", 1e3),
    ("fill_ratio", "content of a store, as a share of its capacity", "fill", 1),
    ("warmth_ratio", "how warm a unit is taken to be", "warmth", 1),
    ("shed", "1 while a load is shed", "is_shed", 1),
    ("run_seconds_total", "time for which a unit has run", "run_h", HOUR_S),
)

_Sample = tuple[Mapping[str, str], Any]


def as_text(status: Status) -> str:
    if "basis" not in status:
        return f"Not healthy: {status['problem']}."
    health = f"NOT HEALTHY: {status['problem']}" if status["problem"] else "cycling"
    health += ", IN THE SAFE STATE" * (status["basis"] == "safe state")
    health += f", {len(status['alarms'])} ALARM(S)" * bool(status["alarms"])
    lines = [
        f"{status['plant']}: {health}{', dry run' * status['dry_run']}",
        status["why"],
        "",
        *_device_lines(status["devices"]),
        "",
        *([*account_lines(status["accounts"]), ""] if status.get("accounts") else ()),
        *(f"ALARM {a['subject']}: {a['text']} (since {a['since']})" for a in status["alarms"]),
        *["No alarms."] * (not status["alarms"]),
        *(f"Forecast {name}: {h:,.1f} h ahead" for name, h in status["forecast_h"].items()),
        f"{status['cycles']:,} cycles of {status['cycle_s']:g} s, {status['missed_cycles']:,} "
        f"missed, {status['fallbacks']:,} fallbacks. Process {status['pid']}, {status['bundle']}",
        *[f"Live page: {status['page']}"] * bool(status["page"]),
    ]
    # Text from a device must not steer the terminal.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _device_lines(devices: list[dict[str, Any]]) -> Iterator[str]:
    width = max(len(device["name"]) for device in devices)
    for device in devices:
        drawn_kw, fill = device["drawn_kw"], device.get("fill")
        verbs = [f"{way}s" for way in device["ways"]] if "ways" in device else ["draws", "supplies"]
        figure = f"{'' if device['is_measured'] else '~'}{abs(drawn_kw or 0):,.2f}"
        power = "" if drawn_kw is None else f"{verbs[drawn_kw < 0]:<10} {figure:>9} kW"
        if device.get("flow_kg_h") is not None:
            power = f"{'takes':<10} {device['flow_kg_h']:>7,.2f} kg/h"
        facts = (device.get("state"), "" if fill is None else f"{fill:.0%} full", device.get("why"))
        yield f"  {device['name']:<{width}}  {power:<23}  {', '.join(filter(None, facts))}".rstrip()


def as_metrics(status: Status) -> str:
    devices, lines = status.get("devices", []), []

    def add(name: str, meaning: str, samples: Sequence[_Sample], factor: float = 1) -> None:
        kind = "counter" if name.endswith("_total") else "gauge"
        lines.extend([f"# HELP h2pilot_{name} {meaning}", f"# TYPE h2pilot_{name} {kind}"])
        for labels, value in samples:
            if value is not None:
                lines.append(f"h2pilot_{name}{_labels(labels)} {value * factor:.12g}")

    add("info", "what runs", [({key: status[key] for key in ("plant", "version", "strategy")}, 1)])
    for name, meaning, key, factor in _OF_RUNNER:
        add(name, meaning, [({}, status.get(key))], factor)
    for name, meaning, key, factor in _OF_DEVICES:
        add(name, meaning, [({"device": each["name"]}, each.get(key)) for each in devices], factor)
    bases = [({"basis": basis}, basis == status.get("basis")) for basis in BASES]
    add("basis", "1 for what the commands rest on", bases)
    units = [each for each in devices if "state" in each]
    add("unit_state", "its state", [({"device": u["name"], "state": u["state"]}, 1) for u in units])
    if accounts := status.get("accounts"):
        standings = [({"name": each["name"]}, each["value"]) for each in accounts["standings"]]
        add("account", "a contract's standing, in the unit that ends its name", standings)
        add("bill", "this month so far", [({"part": k}, x) for k, x in accounts["bill"].items()])
    alarms = status.get("alarms", [])
    add("alarms", "how many are active", [({}, len(alarms))])
    add("alarm", "each that is active", [({"subject": each["subject"]}, 1) for each in alarms])
    solves = status.get("solve_ms", {}).items()
    add("solve_seconds", "the last solve", [({"solver": name}, ms) for name, ms in solves], 1e-3)
    reaches = [({"feed": name}, hours) for name, hours in status.get("forecast_h", {}).items()]
    add("forecast_seconds", "how far ahead a forecast reaches", reaches, HOUR_S)
    return "\n".join(lines) + "\n"


def _labels(labels: Mapping[str, str]) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    pairs = ",".join(f'{key}="{value.translate(escapes)}"' for key, value in labels.items())
    return f"{{{pairs}}}" if pairs else ""
