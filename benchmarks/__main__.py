"""`python -m benchmarks [NAME]...` runs the named benchmarks, or all, each in its own process."""

import subprocess
import sys
from pathlib import Path

from benchmarks.timing import machine

available = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
chosen = sys.argv[1:] or available
if unknown := set(chosen) - set(available):
    sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(available)}.")
print(machine(), flush=True)
failed = [
    name
    for name in chosen
    if subprocess.run([sys.executable, "-m", f"benchmarks.bench_{name}"]).returncode
]
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
