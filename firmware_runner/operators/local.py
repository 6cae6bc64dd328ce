"""How `status` reaches the runner that uses a state folder. It needs no disk and no port."""

import json
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_runner.board.claims import call, claim, is_claimed
from plant_model.errors import InputError

Status = dict[str, Any]

FORMAT = 1
_TIMEOUT_S = 5.0


def _name(state_folder: Path) -> str:
    return f"state {state_folder.resolve()}"


class StatusSocket:
    """Sends the status to whoever connects, and listens to nothing that they say."""

    def __init__(self, state_folder: Path, status: Callable[[], Status]) -> None:
        listener = claim(_name(state_folder))
        if listener is None:
            remedy = "Stop it first, or give this one a --state folder of its own."
            raise InputError("is in use by another runner", remedy=remedy, file=state_folder)
        self._listener, self._status = listener, status
        threading.Thread(target=self._serve, name="status", daemon=True).start()

    def _serve(self) -> None:
        while self._listener.fileno() >= 0:
            with suppress(OSError), self._listener.accept()[0] as caller:
                caller.settimeout(1.0)
                caller.sendall(json.dumps(self._status()).encode())

    def close(self) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


def is_used(state_folder: Path) -> bool:
    return is_claimed(_name(state_folder))


def ask(state_folder: Path) -> Status:
    try:
        with call(_name(state_folder), _TIMEOUT_S) as runner, runner.makefile("rb") as reply:
            status: Status = json.load(reply)
            return status
    except (TimeoutError, BlockingIOError, ValueError):
        problem = "the runner does not answer"
    except OSError:
        problem = f"no runner is using {state_folder}"
    return {"format": FORMAT, "healthy": False, "problem": problem}
