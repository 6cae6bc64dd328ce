"""Run `python3 BUNDLE --help`."""

import sys

if sys.version_info < (3, 11):  # noqa: UP036 (an old board must say so, not crash)
    sys.stderr.write("Error: h2pilot needs Python 3.11 or later, as in Debian 12.\n")
    sys.exit(2)

if __name__ == "__main__":
    from pathlib import Path

    folder = Path(__file__).resolve().parent
    sys.path.insert(0, str(folder / "lib"))

    from firmware_runner.cli import main

    main(folder)
