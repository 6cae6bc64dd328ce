"""The boards that a bundle can be built for. Light enough for `--help` to import."""

from dataclasses import dataclass

HOST = "host"


@dataclass(frozen=True)
class Board:
    machine: str
    """As `uname -m` names its CPU."""
    triple: str
    """With the oldest glibc that the library may need: 2.28 is Debian 10's."""
    cpu: str
    """As the compiler names it. It is the oldest CPU of the boards that the target serves."""
    features: tuple[str, ...] = ()
    """What that CPU's code may use and another of its family may lack, as Linux names it."""

    @property
    def architecture(self) -> str:
        return self.triple.partition("-")[0]


_ARM32 = "arm-linux-gnueabihf.2.28"

BOARDS = {
    "pi64": Board("aarch64", "aarch64-linux-gnu.2.28", "cortex_a53"),
    "pi32": Board("armv7l", _ARM32, "cortex_a7", ("neon", "vfpv4", "idiva")),
    "pi-zero": Board("armv6l", _ARM32, "arm1176jzf_s", ("vfp",)),
    "beaglebone": Board("armv7l", _ARM32, "cortex_a8", ("neon", "vfpv3")),
}
TARGETS = (HOST, *BOARDS)
