"""Changes a running board's release. It goes on to the end even if the connection is cut.

A release is first run on trial, through a drop-in under /run. Only a healthy one becomes the
current one, so a power cut at any moment boots a release that has worked.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from codegen.flash.releases import SERVICE, UNITS, Releases
from plant_model.errors import InputError

Status = dict[str, Any]

_TRIAL = f"run/systemd/system/{SERVICE}.d/00-trial.conf"
_STATE = "var/lib/h2pilot"
_SAFE_STATE = "safe state"
_TRIAL_CYCLES = 3
_PATIENCE_S = 300


class UnhealthyError(Exception):
    pass


def main(upload: Path, root: Path) -> int:
    request = json.loads((upload / "request.json").read_bytes())
    bundle = upload / "bundle" if request["action"] == "flash" else None
    releases = Releases(root)
    try:
        if not shutil.which("systemctl"):
            raise InputError("the board has no systemd", remedy="Use Raspberry Pi OS or Debian.")
        if request["dry_run"]:
            release = releases.place_for(bundle) if bundle else releases.previous()
            _self_test(bundle or release)
            _say(f"Would put {release.name} on trial, in place of {_name(releases.current)}.")
            return 0
        with releases.locked(_say):
            _change(releases, bundle, request["trial_s"])
    except (InputError, UnhealthyError, OSError) as error:
        _say(f"Error: {error}", descriptor=2)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _change(releases: Releases, bundle: Path | None, trial_s: float) -> None:
    old = releases.current
    new = releases.add(bundle) if bundle else releases.previous()
    try:
        _say(f"Self-test of {new.name}")
        _self_test(new)
        before = _status(releases.root, old or new)
        if new == old and before["healthy"] and _runs(before, new):
            releases.activate(new)
            _say(f"{new.name} is running already.")
            return
        _try(releases, new, before, trial_s)
    finally:
        if bundle and new != releases.current:
            shutil.rmtree(new, ignore_errors=True)
    _say(f"{new.name} is running, and starts at boot.")


def _try(releases: Releases, new: Path, before: Status, trial_s: float) -> None:
    root, old = releases.root, releases.current
    was_running = old and _systemctl("is-active", SERVICE).stdout.startswith("activ")
    try:
        if not old:
            releases.install_unit(new)
        _say(f"Starting {new.name} on trial")
        _set_trial(root, new)
        if (started := _systemctl("restart", SERVICE)).returncode:
            raise UnhealthyError(f"it did not start ({_last_line(started)})")
        _say(f"Watching it for {trial_s:g} s and at least {_TRIAL_CYCLES} cycles")
        _watch(root, new, before, trial_s)
        releases.activate(new)
    except (UnhealthyError, OSError, KeyError) as error:  # a status of another form is no proof
        log = _run("journalctl", "--unit", SERVICE, "--lines=12", "--output=cat", "--quiet").stdout
        _say(f"Going back to {old.name}" if old else "Stopping it")
        _set_trial(root, None)
        if not was_running:
            _systemctl("stop", SERVICE)
            outcome = "No runner was running before, and none is now."
        elif _systemctl("restart", SERVICE).returncode:
            outcome = f"{_name(old)} DID NOT START AGAIN EITHER: see to the plant."
        else:
            outcome = f"{_name(old)} is running again."
        if not releases.current:
            (root / UNITS / SERVICE).unlink(missing_ok=True)
            _systemctl("daemon-reload")
        ending = f" The log ended:\n{log.strip()}" * bool(log.strip())
        raise UnhealthyError(f"{new.name} failed its trial: {error}. {outcome}{ending}") from None
    _set_trial(root, None)


def _set_trial(root: Path, release: Path | None) -> None:
    """The release's own settings, but for ExecStart, which a unit may have only once."""
    path = root / _TRIAL
    if release:
        unit = (release / SERVICE).read_text(encoding="utf-8")
        settings = unit.partition("[Service]")[2].partition("[Install]")[0].splitlines()
        kept = [line for line in settings if not line.startswith("ExecStart=")]
        on_trial = f"Environment=RELEASE=/{release.relative_to(root)}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(["[Service]", *kept, on_trial, ""]), encoding="utf-8")
    else:
        path.unlink(missing_ok=True)
    _systemctl("daemon-reload")


def _watch(root: Path, release: Path, before: Status, trial_s: float) -> None:
    until_s = time.monotonic() + trial_s
    first = status = _status(root, release)
    while True:
        if not status["healthy"]:
            raise UnhealthyError(status["problem"])
        if not _runs(status, release):
            raise UnhealthyError(f"the service runs {status['bundle']} in its place")
        if status["pid"] != first["pid"]:
            raise UnhealthyError("it crashed, and was started again")
        if time.monotonic() >= until_s and status["cycles"] >= _TRIAL_CYCLES:
            break
        time.sleep(min(1.0, trial_s))
        status = _status(root, release)
    for alarm in status["alarms"]:
        _say(f"  Alarm: {alarm['subject']}: {alarm['text']}")
    if status["basis"] == _SAFE_STATE:
        if before["healthy"] and before["basis"] != _SAFE_STATE:
            raise UnhealthyError("it holds the plant in the safe state, which the last one did not")
        _say("Warning: it holds the plant in the safe state.")


def _runs(status: Status, release: Path) -> bool:
    return Path(status["bundle"]) == release.resolve()


def _status(root: Path, release: Path) -> Status:
    asked = _run(sys.executable, "-IS", release, "status", "--state", root / _STATE, "--json")
    try:
        status: Status = json.loads(asked.stdout)
    except ValueError:
        return {"healthy": False, "problem": f"`status` failed ({_last_line(asked)})"}
    return status


def _self_test(release: Path) -> None:
    tested = _run(sys.executable, "-IS", release, "selftest")
    if tested.returncode:
        reason = _last_line(tested).removeprefix("Error: ").removesuffix(".")
        raise InputError(f"the self-test failed: {reason}", remedy="Nothing was changed.")
    for line in tested.stdout.splitlines():
        _say(f"  {line}")


def _systemctl(*arguments: str) -> "subprocess.CompletedProcess[str]":
    return _run("systemctl", *arguments)


def _run(*command: str | Path) -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE_S,
            check=False,
        )
    except (subprocess.TimeoutExpired, OSError) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def _last_line(ran: "subprocess.CompletedProcess[str]") -> str:
    return ran.stderr.strip().rpartition("\n")[2] or f"exit status {ran.returncode}"


def _name(release: Path | None) -> str:
    return release.name if release else "nothing"


def _say(line: str, descriptor: int = 1) -> None:
    with suppress(OSError):  # nobody is listening any more
        os.write(descriptor, f"{line}\n".encode(errors="replace"))
