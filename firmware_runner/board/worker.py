"""The solver's own process. It answers until the runner closes the connection or dies."""

import pickle
import signal
import socket
import sys
from contextlib import suppress

from firmware_runner.native import NativeSolver

_ORPHAN_S = 60  # past the deadline, a solve that no runner is left to kill ends itself


def serve(connection: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the runner, which then stops us
    connection.setblocking(True)
    with (
        suppress(EOFError, ConnectionError, pickle.UnpicklingError),
        connection.makefile("rb") as asked,
    ):
        solver = NativeSolver(*pickle.load(asked))
        while True:
            inputs, deadline_s, resets = pickle.load(asked)
            if resets:
                solver.reset()
            signal.alarm(int(min(deadline_s, 1e6)) + _ORPHAN_S)
            result = solver.solve(inputs, deadline_s=deadline_s)
            signal.alarm(0)
            connection.sendall(pickle.dumps(result))


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
