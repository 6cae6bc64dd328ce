"""The example plants. The first line of each file says what it is."""

from pathlib import Path

EXAMPLES = {
    path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"), key=lambda p: p.stem)
}


def summary(example: str) -> str:
    return EXAMPLES[example].read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
