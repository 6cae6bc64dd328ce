"""Runs docs/examples as the tutorial tells its reader to."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
TUTORIAL = (DOCS / "toolbox.md").read_text(encoding="utf-8")
SESSIONS = re.findall(r"```console\n(.*?)```", TUTORIAL, re.DOTALL)


@pytest.mark.parametrize("session", SESSIONS, ids=lambda session: session.split()[2])
def test_each_session_prints_what_the_tutorial_shows(session, tmp_path, program):
    program("cc", "gcc")
    shutil.copytree(DOCS / "examples", tmp_path, dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    for step in session.split("$ ")[1:]:
        command, _, shown = step.partition("\n")
        ran = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert (ran.returncode, ran.stdout) == (0, shown), ran.stderr


def test_the_tutorial_runs_every_example_and_quotes_them_faithfully():
    examples = [path for path in (DOCS / "examples").iterdir() if path.is_file()]
    assert all(path.name in "".join(SESSIONS) for path in examples)
    lines = {line.strip() for path in examples for line in path.read_text().splitlines()}
    for quoted in re.findall(r"```(?:python|c)\n(.*?)```", TUTORIAL, re.DOTALL):
        assert {line.strip() for line in quoted.splitlines()} <= lines
