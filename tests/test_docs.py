"""The manual is true: its commands run, its links lead somewhere, and it lists every key."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import pytest

from docs import write_reference
from firmware_runner import cli as board_cli
from h2pilot import cli as laptop_cli
from plant_model.plantfile import read_plant
from plant_model.schema import keys_of

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")])
def test_the_commands_of_a_page_run(page, tmp_path):
    """A `console` block needs a board, a download or a file of the reader's, and is only parsed."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["bash", "-exc", "\n".join(blocks(page, "sh"))]
    ran = subprocess.run(
        script, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr


def commands_in(page):
    """Each command of h2pilot or of a bundle that a page shows, with its arguments."""
    text = text_of(page).replace("\\\n", " ")
    shown = r"""(h2pilot(?:\)")?|python3 (?:\S*bundle|BUNDLE|\S*/current)) ([a-z][^`#|>\n]*)"""
    for program, rest in re.findall(rf"(?:^ {{4}}|^\$ |^|`|sudo \S*){shown}", fenced(text), re.M):
        group = board_cli.commands if program.startswith("python3") else laptop_cli.main
        yield group, shlex.split(rest)


def fenced(text):
    """The code of a page, in blocks or within its lines."""
    code = re.findall(
        r"```(?:sh|console)\n.*?```|```.*?```|^ {4}[^\n]*|`[^`\n]+`", text, re.S | re.M
    )
    return "\n".join(each for each in code if not re.match("```(?!sh|console)", each))


def test_every_command_and_option_that_is_shown_exists():
    shown = [(page, *command) for page in PAGES for command in commands_in(page)]
    assert len(shown) > 30
    for page, group, (name, *arguments) in shown:
        assert name in group.commands, page
        options = (each for each in group.commands[name].params if isinstance(each, click.Option))
        flags = {"--help", *(flag for option in options for flag in option.opts)}
        assert {word for word in arguments if word.startswith("-")} <= flags, (page, name)


def test_sudo_over_ssh_gets_a_terminal_for_its_password():
    shown = [
        line for page in PAGES for line in re.findall(r"\bssh .*sudo.*", fenced(text_of(page)))
    ]
    assert shown
    assert [line for line in shown if "-t" not in line.split()] == []


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_and_paths_lead_somewhere_and_toml_parses(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", text_of(page)):
        file, _, anchor = link.partition("#")
        target = PAGES[page].parent / (file or page)
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
    packages = "plant_model|ocp|codegen|firmware_runner|hil|h2pilot|tests|benchmarks|docs"
    for path in re.findall(rf"[` ]((?:{packages})/[\w/.-]*)[`:]", text_of(page)):
        assert (ROOT / path).exists(), path
    for block in blocks(page, "toml"):
        tomllib.loads(block)


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if f"(docs/{page})" not in text_of("README.md")] == ["README.md"]


def test_the_reference_matches_the_schema():
    assert write_reference.page_text() == text_of("plant-file.md"), "run docs/write_reference.py"
    assert read_plant(tomllib.loads(blocks("plant-file.md", "toml")[0])).units


@pytest.mark.parametrize("table", write_reference.ELSEWHERE, ids=lambda table: table.__name__)
def test_keys_that_have_a_page_of_their_own_are_all_on_it(table):
    page = write_reference.ELSEWHERE[table].partition("#")[0]
    words = set(re.findall(r"\w+", fenced(text_of(page))))
    tables = [table]
    for each in tables:
        keys = keys_of(each)
        assert keys.keys() <= words
        inner = (write_reference.table_in(key.annotation) for key in keys.values())
        tables += filter(None, inner)
