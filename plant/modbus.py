"""Where a device's values live on Modbus, as the plant file declares them."""

from dataclasses import dataclass

from plant.schema import Table, setting


@dataclass(frozen=True, kw_only=True)
class Bus(Table):
    host: str = setting("name or address of the Modbus TCP server")
    port: int = setting("TCP port", 502, minimum=1, maximum=65535)


@dataclass(frozen=True, kw_only=True)
class Point(Table):
    table: str = setting("register table", "holding", choices=("holding", "input"))
    address: int = setting("address on the wire, from 0", minimum=0, maximum=65535)
    type: str = setting("encoding", "u16", choices=("u16", "i16", "u32", "i32", "f32"))
    scale: float = setting("size of one count, in the channel's unit", 1.0)


@dataclass(frozen=True, kw_only=True)
class Link(Table):
    bus: str = setting("name of the bus")
    unit_id: int = setting("Modbus unit id; with count, of the first unit", minimum=0, maximum=255)
    points: dict[str, Point] = setting("the point of each channel")

    def for_copy(self, index: int) -> "Link":
        """The link of one of `count` identical devices, counted from 0."""
        return Link(bus=self.bus, unit_id=self.unit_id + index, points=self.points)
