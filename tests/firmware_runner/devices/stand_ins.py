"""Devices laid out by hand from their makers' documents. They share no code with h2pilot."""

import socket
import struct
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress

from firmware_runner.devices import ModbusIo
from tests.modbus_wire import Cycling, plant_of

BARE = """
format = 1
source.other.rated_power_kw = 10
electrolyzer.cell = { rated_power_kw = 5, min_load = 0.2 }
"""
NO_REPLY = 11  # as a gateway says it, which takes no timeout


def words(layout, *values):
    data = struct.pack(f">{layout}", *values)
    return list(struct.unpack(f">{len(data) // 2}H", data))


class StandIn:
    """One unit id. An address that it lacks gives exception 2."""

    def __init__(self, holding=None, inputs=None):
        self.holding, self.inputs = {}, {}
        self.put(holding or {})
        self.put(inputs or {}, self.inputs)
        self.writes = []
        self.refusal = lambda function, address: 0
        """The exception code for a request, if any."""
        self.after_write = lambda address: None
        self.quiet_s = 0.0
        """It misses a request that comes sooner after the last reply on its line."""

    def put(self, values, table=None):
        for address, value in values.items():
            new = enumerate(value if isinstance(value, list) else [value], address)
            (self.holding if table is None else table).update(new)

    def written(self, address):
        return [values for start, values in self.writes if start == address]

    def answer(self, request):
        function, address, count = struct.unpack_from(">BHH", request)
        span = range(address, address + (1 if function == 6 else count))
        table = self.inputs if function == 4 else self.holding
        if code := self.refusal(function, address) or 2 * any(at not in table for at in span):
            return bytes([function | 0x80, code])
        if function in (3, 4):
            return struct.pack(f">BB{count}H", function, 2 * count, *(table[at] for at in span))
        values = [count] if function == 6 else list(struct.unpack_from(f">{count}H", request, 6))
        self.put({address: values})
        self.writes.append((address, values))
        self.after_write(address)
        return request[:5]


class SunSpec(StandIn):
    """Each model is its length, and its values by their offset from its ID."""

    def __init__(self, models):
        super().__init__({40000: words("4s", b"SunS")})
        self.at, start = {}, 40002
        for model, (length, values) in {1: (66, {}), **models, 0xFFFF: (0, {})}.items():
            self.at[model] = start
            self.put({start: [model, length, *[0] * length]})
            self.put({start + offset: value for offset, value in values.items()})
            start += 2 + length


def gx(wide=True):
    """At 52 V, with 1,200 W from the grid, 900 W of load, and Dynamic ESS off."""
    system = {817: [300] * 3, 820: [400] * 3, 840: [520, 0, 0, 57]}
    wider = {902: words("3I3i", *[300] * 3, *[400] * 3)} if wide else {}
    return StandIn({**system, **wider, 2700: 50, 2716: [0, 0], 2902: 1, 5423: 0})


def enapter(timeout_s):
    holding = {1000: 0, 1002: words("f", 60), 4600: words("I", timeout_s)}
    return StandIn(holding, {0: words("4s", b"EL40"), 18: 1, 1200: 3, 7508: words("2f", 48, 50)})


def _serve(listener, units):
    replied_s = 0.0
    with suppress(OSError):
        while True:
            with listener.accept()[0] as peer, suppress(OSError):
                while frame := peer.recv(300):
                    if time.monotonic() - replied_s >= (unit := units[frame[6]]).quiet_s:
                        reply, replied_s = unit.answer(frame[7:]), time.monotonic()
                        peer.sendall(frame[:4] + (len(reply) + 1).to_bytes(2) + frame[6:7] + reply)


@contextmanager
def serving(units):
    """The port on which the stand-ins answer, by unit id."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=_serve, args=[listener, units], daemon=True).start()
        yield listener.getsockname()[1]
        listener.shutdown(socket.SHUT_RDWR)


class Bench(Cycling):
    def __init__(self, plant):
        self.plant, self.time_s = plant, float("nan")
        self.io = ModbusIo(plant, None, self.clock, lambda: self.time_s)


@contextmanager
def bench(devices, units, bus="timeout_s = 5"):
    """`devices` is TOML for some on the bus `line`."""
    with ExitStack() as held:
        port = held.enter_context(serving(units))
        line = f'bus.line = {{ host = "127.0.0.1", port = {port}, {bus} }}'
        ready = Bench(plant_of(f"{line}\n{BARE}", devices))
        held.enter_context(closing(ready.io))
        yield ready
