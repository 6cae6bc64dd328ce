"""A `[bus.name]` table: one TCP server or one serial line."""

from dataclasses import dataclass
from typing import Self

from plant_model.schema import SettingError, Table, setting


@dataclass(frozen=True, kw_only=True)
class Bus(Table):
    host: str = setting("name or address of the Modbus TCP server", "")
    port: int = setting("TCP port", 502, minimum=1, maximum=65535)
    rtu_over_tcp: bool = setting("the host passes RTU frames on as they are", False)
    serial_port: str = setting("in place of a host; best a name in /dev/serial/by-id", "")
    baud: int = setting("speed of the serial line", 9600, minimum=300, maximum=4_000_000)
    parity: str = setting("of the serial line", "even", choices=("even", "odd", "none"))
    stop_bits: int = setting("of the serial line", 1, choices=(1, 2))
    echo: bool = setting("the RS-485 adapter hears its own requests", False)
    timeout_s: float = setting(
        "wait for a reply; 0 is a fifth of the cycle, up to 1 s", 0.0, minimum=0, maximum=60
    )
    pause_s: float | None = setting(
        "least quiet before a request; by default the longest that its devices ask for",
        None,
        minimum=0,
        maximum=10,
    )

    @property
    def endpoint(self) -> str:
        """Buses with the same endpoint share one connection."""
        return self.serial_port or f"{self.host.lower()}:{self.port}"

    @property
    def is_rtu(self) -> bool:
        return bool(self.serial_port) or self.rtu_over_tcp

    def completed(self) -> Self:
        if bool(self.host) == bool(self.serial_port):
            cause = "has both a host and a serial_port" if self.host else "has no address"
            raise SettingError((), cause, "Give a host for TCP, or a serial_port for RTU.")
        if self.host.count(":") == 1 or "/" in self.host or " " in self.host:
            remedy = 'Give the name or address alone, as in host = "192.168.1.20", and port = 502.'
            raise SettingError("host", f"is '{self.host}'", remedy)
        for key in ("host", "serial_port"):
            if not getattr(self, key).isprintable():
                raise SettingError(key, "has unprintable characters", "Type it again.")
        if self.echo and not self.is_rtu:
            raise SettingError("echo", "applies only to RTU", "Remove it.")
        return self
