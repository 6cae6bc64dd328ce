"""What this Python can load and this CPU can run, as a bundle's manifest names them."""

import ctypes
import platform
import sys

_AT_HWCAP = 16
# Bits of AT_HWCAP on 32-bit ARM, from Linux's arch/arm/include/uapi/asm/hwcap.h.
_ARM_FEATURES = {"vfp": 6, "neon": 12, "vfpv3": 13, "vfpv4": 16, "idiva": 17}


def architecture() -> str:
    """Python's word size decides: 32-bit Raspberry Pi OS may run on a 64-bit kernel."""
    machine, is_64_bit = platform.machine().lower(), sys.maxsize > 2**32
    if machine.startswith(("arm", "aarch64")):
        return "aarch64" if is_64_bit else "arm"
    return machine


def features() -> set[str]:
    """Only those that tell one 32-bit ARM board from another."""
    if sys.platform != "linux" or architecture() != "arm":
        return set()
    bits = ctypes.CDLL(None).getauxval(_AT_HWCAP)
    return {name for name, bit in _ARM_FEATURES.items() if bits >> bit & 1}
