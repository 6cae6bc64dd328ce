"""The first code that runs on the board. It takes in the upload, and runs `on_board` as root.

It arrives as one line on standard input. A line with the upload's length follows, then the upload,
and then, if it is asked for, a line with the password for sudo.
"""

import io
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile

PASSWORD_WANTED = "h2pilot: sudo wants a password"


def receive() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (the board's Python may be old)
        print("Error: the board needs Python 3.11 or later, as in Debian 12.", file=sys.stderr)
        return 2
    length = int(sys.stdin.buffer.readline())
    upload = sys.stdin.buffer.read(length)
    if len(upload) < length:
        return 1
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # from here on, the laptop is not needed
    with tempfile.TemporaryDirectory(prefix="h2pilot-") as folder:
        zipfile.ZipFile(io.BytesIO(upload)).extractall(folder)
        command = [sys.executable, "-ISB", folder, os.environ.get("H2PILOT_ROOT", "/")]
        password = b""
        if os.geteuid() and "--dry-run" not in sys.argv:
            if not shutil.which("sudo"):
                print("Error: the board has no sudo. Log in as root.", file=sys.stderr)
                return 2
            if subprocess.run(["sudo", "-n", "true"], capture_output=True, check=False).returncode:
                print(f"\n{PASSWORD_WANTED}", flush=True)
                if not (password := sys.stdin.buffer.readline()).endswith(b"\n"):
                    return 1
            command = ["sudo", "-S", "-p", "", *command]
        return subprocess.run(command, input=password, check=False).returncode


if __name__ == "__main__":
    sys.exit(receive())
