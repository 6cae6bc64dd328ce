"""What the operating system knows of its own clock."""

import ctypes
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from firmware_runner.sensing.observation import CLOCK_STEP_S

_SAVED_TIMES = ("var/lib/systemd/timesync/clock", "etc/fake-hwclock.data")
_SYNCHRONIZED = "run/systemd/timesync/synchronized"
_BATTERY_CLOCK = "sys/class/rtc/rtc0/since_epoch"
_TIME_ERROR = 5  # of adjtimex(2): the clock is not synchronised
_TIMEX_BYTES = 512  # more than its struct takes on any CPU; all zeros, it only asks
_C_LIBRARY = ctypes.CDLL(None)


def kernel_is_synchronized() -> bool:
    """Any time daemon sets this flag, chrony and ntpd too."""
    adjtimex = getattr(_C_LIBRARY, "adjtimex", None)
    return bool(adjtimex and 0 <= adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR)


class Timekeeping:
    def __init__(
        self, root: Path = Path("/"), kernel: Callable[[], bool] = kernel_is_synchronized
    ) -> None:
        self._root, self._kernel = root, kernel

    @property
    def resumes_saved_time(self) -> bool:
        """Such a system boots into the moment of its power cut, which looks like a right time."""
        return any(os.access(self._root / name, os.F_OK) for name in _SAVED_TIMES)

    def vouches_for(self, time_s: float) -> bool:
        if os.access(self._root / _SYNCHRONIZED, os.F_OK) or self._kernel():
            return True
        # A clock chip without a battery starts anew at each boot, and so disagrees.
        with suppress(OSError, ValueError):
            return abs(int((self._root / _BATTERY_CLOCK).read_bytes()) - time_s) < CLOCK_STEP_S
        return False
