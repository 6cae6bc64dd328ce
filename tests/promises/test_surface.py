"""What a program was written against keeps working."""

import re
from pathlib import Path

from tests.promises.surface import PYTHON_API, recorded, surface


def test_nothing_that_was_promised_is_gone_or_has_another_default():
    assert sorted(recorded() - surface()) == []


def test_whatever_is_new_was_added_on_purpose():
    assert sorted(surface() - recorded()) == [], "run `python -m tests.promises.surface`"


def test_the_manual_lists_the_python_api():
    page = (Path(__file__).parents[2] / "docs/api.md").read_text()
    rows = re.findall(r"^\| `([a-z_.]+)` \| (`.*?`) \|", page, re.MULTILINE)
    assert {module: sorted(re.findall(r"\w+", names)) for module, names in rows} == PYTHON_API
