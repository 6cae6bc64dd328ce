"""Loading a year of one-minute rows, and ten times as many, beside pandas on the same file."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import print_table

YEAR_ROWS = 525_600

# Each run has a process of its own, and reports its time and how far its peak memory grew.
_RUN = """
import resource, sys, time
from pathlib import Path
{setup}
def peak_mb():
    size = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return size / (1e6 if sys.platform == "darwin" else 1e3)
path, before_mb, began = Path(sys.argv[1]), peak_mb(), time.process_time()
rows = {load}
print(rows, time.process_time() - began, peak_mb() - before_mb)
"""
_OURS = _RUN.format(
    setup="from h2pilot.inputs import load_inputs\n"
    "from h2pilot.plants import open_plant\n"
    "plant = open_plant('offshore', ['input.time_zone=UTC+1'])",
    load="len(load_inputs([path], plant).series)",
)
_PANDAS = {
    "plain": "parse_dates=[0], date_format='ISO8601'",
    "spreadsheet": "parse_dates=[0], date_format='%d.%m.%Y %H:%M', sep=';', decimal=','",
}


def write_file(path: Path, style: str, years: int) -> None:
    random = np.random.default_rng(0)
    with path.open("w") as file:
        plain = style == "plain"
        file.write("time,available_kw,load_kw\n" if plain else "Time;Available (kW);Load (kW)\n")
        for day in np.datetime64("2015-01-01") + np.arange(365 * years):
            date = day.item()
            for minute, (offer, load) in enumerate(random.uniform(0, 5000, (1440, 2)).tolist()):
                clock = f"{minute // 60:02}:{minute % 60:02}"
                if plain:
                    file.write(f"{date}T{clock}:00Z,{offer:.1f},{load:.1f}\n")
                else:
                    numbers = f"{offer:.1f};{load:.1f}".replace(".", ",")
                    file.write(f"{date.day:02}.{date.month:02}.{date.year} {clock};{numbers}\n")


def measure(program: str, path: Path, rows: int) -> tuple[float, float]:
    command = [sys.executable, "-c", program, str(path)]
    loaded, time_s, memory_mb = subprocess.check_output(command, text=True).split()
    assert int(loaded) == rows
    return float(time_s), float(memory_mb)


def main() -> None:
    table = []
    for style, options in _PANDAS.items():
        peer = _RUN.format(setup="import pandas", load=f"len(pandas.read_csv(path, {options}))")
        with TemporaryDirectory() as folder:
            paths = {years: Path(folder, f"{years}.csv") for years in (1, 10)}
            for years, path in paths.items():
                write_file(path, style, years)
            # Short runs on both sides of the long one meet the same disturbances as it does.
            runs: dict[int, list[tuple[float, float]]] = {1: [], 10: []}
            for years in (1, 1, 1, 10, 1, 1, 1):
                runs[years].append(measure(_OURS, paths[years], years * YEAR_ROWS))
            year_s, year_mb = np.mean(runs[1], axis=0)
            for years, path in paths.items():
                time_s, memory_mb = np.mean(runs[years], axis=0)
                peer_s, _ = measure(peer, path, years * YEAR_ROWS)
                growth = f"{time_s / year_s:.1f}×, {memory_mb / year_mb:.1f}×"
                figures = (f"{time_s:.2f}", f"{memory_mb:.0f}", growth, f"{time_s / peer_s:.1f}×")
                table.append((style, f"{years * YEAR_ROWS:,}", *figures))
    print_table(
        "Loading one-minute rows: reading, checking and aligning (pandas only reads)",
        (
            "File",
            "Rows",
            "CPU time (s)",
            "Memory (MB)",
            "Time, memory over a year's",
            "Over pandas",
        ),
        table,
    )


if __name__ == "__main__":
    main()
