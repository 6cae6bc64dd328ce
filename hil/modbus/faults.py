"""What can go wrong on the wire, by the names that scenario files use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from plant_model.errors import suggest
from plant_model.schema import SettingError, Table, read_table, setting


@dataclass(frozen=True, kw_only=True)
class Fault(Table):
    """A fault without details."""


@dataclass(frozen=True, kw_only=True)
class Late(Fault):
    delay_s: float = setting("real time until the reply", 1.5, above=0, maximum=60)


@dataclass(frozen=True, kw_only=True)
class Refusal(Fault):
    code: int = setting("Modbus exception code", 4, minimum=1, maximum=255)


@dataclass(frozen=True, kw_only=True)
class OfChannel(Fault):
    channel: str = setting("the measurement; by default all", "")


@dataclass(frozen=True, kw_only=True)
class WrongValue(Fault):
    channel: str = setting("the measurement")
    value: float = setting("what it reads")


@dataclass(frozen=True, kw_only=True)
class Shift(Fault):
    by: int = setting("added to each address that is read", 1, minimum=-100, maximum=100)


@dataclass(frozen=True, kw_only=True)
class ScaleFactor(Fault):
    by: int = setting("added to each scale factor", 1, minimum=1, maximum=3)


@dataclass(frozen=True, kw_only=True)
class Watchdog(Fault):
    timeout_s: float = setting("what it is set to; 0 is off", 0.0, minimum=0)


FAULTS: dict[str, tuple[type[Fault], str]] = {
    "silent": (Fault, "the device neither hears nor answers"),
    "asleep": (Fault, "it is silent, as an inverter at night, and forgets its commands"),
    "late": (Late, "its replies are delayed"),
    "short": (Fault, "its replies to reads lack the last value"),
    "wrong-function": (Fault, "its replies carry another function code"),
    "wrong-unit": (Fault, "its replies carry another unit id"),
    "wrong-echo": (Fault, "it ignores writes, and confirms another address"),
    "ignored-writes": (Fault, "it confirms writes, and ignores them"),
    "exception": (Refusal, "it answers with an exception code"),
    "noise": (Fault, "its replies gain a stray byte or, on RTU, every other time a flipped bit"),
    "sentinel": (OfChannel, "it says that it has no value"),
    "swapped-words": (OfChannel, "it sends a value's words in the other order"),
    "frozen": (OfChannel, "it keeps sending the same value"),
    "wrong-value": (WrongValue, "it sends a given value"),
    "shifted": (Shift, "its whole map is off by some addresses"),
    "scale-factor": (ScaleFactor, "its SunSpec scale factors move, and the raw values with them"),
    "watchdog": (Watchdog, "its watchdog is off, or set to another time"),
    "dropped": (Fault, "it closes the connection at each request; on a serial line, it is silent"),
    "single-client": (Fault, "another client holds its bus's only connection"),
    "echo": (Fault, "its bus's adapter echoes each request (RTU only)"),
    "unplugged": (Fault, "its bus's port vanishes, and comes back as a new one"),
}


def read_fault(name: str, details: Mapping[str, Any]) -> Fault:
    """Raises `SettingError`."""
    if name not in FAULTS:
        raise SettingError("fault", f"'{name}' is not a fault", suggest(name, FAULTS))
    return read_table(FAULTS[name][0], details)
