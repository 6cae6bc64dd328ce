"""The solver's own process. It answers until the runner closes the connection or dies."""

import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from firmware_runner.native import NativeSolver


def serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the runner, which then stops us
    with suppress(EOFError, ConnectionError):
        solver = NativeSolver(*connection.recv())
        while True:
            inputs, deadline_s = connection.recv()
            connection.send(solver.solve(inputs, deadline_s=deadline_s))


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
