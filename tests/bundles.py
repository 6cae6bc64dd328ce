"""Builds bundles as a user does, and makes faulty ones whose hashes are in order."""

import hashlib
import json
import shutil
from pathlib import Path

from click.testing import CliRunner

from h2pilot.cli import main


def h2pilot(*arguments, status=0, **options):
    """What the command printed."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result.output


def h2pilot_json(*arguments):
    printed = h2pilot(*arguments, "--json")  # with what went to standard error
    return json.JSONDecoder().raw_decode(printed, printed.index("{"))[0]


def altered(bundle, copy, files=None, **manifest_keys):
    """`files` maps a name to a function from its old text to its new."""
    shutil.copytree(bundle, copy)
    manifest = json.loads((copy / "manifest.json").read_text()) | manifest_keys
    for name, change in (files or {}).items():
        (copy / name).write_text(change((copy / name).read_text()))
        manifest["sha256"][name] = hashlib.sha256((copy / name).read_bytes()).hexdigest()
    (copy / "manifest.json").write_text(json.dumps(manifest))
    return copy


def variant(bundle, copy):
    """Another release of the same plant."""
    return altered(bundle, copy, {"plant.toml": lambda text: f"{text}# {copy.name!r}\n"})


def cpu_of(architecture, *features):
    return {"system": "linux", "architecture": architecture, "features": features}


def contents(folder: Path):
    return {
        path.relative_to(folder): path.readlink() if path.is_symlink() else path.read_bytes()
        for path in folder.rglob("*")
        if (path.is_symlink() or path.is_file()) and "__pycache__" not in path.parts
    }
