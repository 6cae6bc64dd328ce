import os
import shutil
import stat
import subprocess
from pathlib import Path

import pytest

from codegen.flash.releases import KEPT, Releases
from tests.bundles import altered, contents, cpu_of, h2pilot, variant

ARM, AARCH64 = 40, 183
ROOT_SECTOR = 4096
TABLES = {
    "mbr": f"label: dos\n2048,2048,c\n{ROOT_SECTOR},,83\n",
    "gpt": f"label: gpt\n2048,2048,U\n{ROOT_SECTOR},,L\n",
}
ENABLED = "etc/systemd/system/multi-user.target.wants/h2pilot.service"


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built") / """-a "bundle's" name"""
    h2pilot("build", "offshore", "-o", folder, "--target", "pi64")
    return folder


@pytest.fixture
def card(tmp_path):
    return system_at(tmp_path / """-the "card's" root""")


def system_at(root, machine=AARCH64, python="python3.11"):
    (root / "etc/systemd/system").mkdir(parents=True)
    (root / "etc/systemd/system/dbus.service").symlink_to("/lib/systemd/system/dbus.service")
    (root / "usr/bin").mkdir(parents=True)
    (root / "usr/bin" / python).write_bytes(b"\x7fELF".ljust(18) + bytes([machine, 0]))
    (root / "usr/bin" / python).chmod(0o755)
    (root / "usr/bin/python3").symlink_to(f"/usr/bin/{python}")
    return root


@pytest.fixture
def make_image(program, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
    sfdisk, mke2fs = program("sfdisk", "fdisk"), program("mke2fs", "e2fsprogs")

    def make(system, table="mbr", size_mb=24):
        (image := tmp_path / "disk").touch()
        os.truncate(image, (size_mb + 4) << 20)
        if table:
            subprocess.run([sfdisk, "-q", image], input=TABLES[table].encode(), check=True)
        offset = f"offset={512 * ROOT_SECTOR * bool(table)}"
        command = [mke2fs, "-qFt", "ext4", "-E", offset, "-d", system, image, f"{size_mb}M"]
        subprocess.run(command, check=True)
        return image.rename(tmp_path / """-the "os's" ?offset=1.img""")

    return make


def unpacked(image, folder, table):
    """The root partition's files, once e2fsck has passed it."""
    folder.mkdir()
    partition = folder.with_suffix(".ext4")
    partition.write_bytes(image.read_bytes()[512 * ROOT_SECTOR * bool(table) :])
    subprocess.run(["e2fsck", "-fn", partition], check=True)
    subprocess.run(["debugfs", "-R", "rdump / .", partition], cwd=folder, check=True)
    return folder


def test_a_card_keeps_the_last_few_releases_and_the_state(bundle, card, tmp_path):
    (state := card / "var/lib/h2pilot").mkdir(parents=True)
    (state / "history").write_text("kept")
    before = contents(card)
    assert "Would enable" in h2pilot("flash", bundle, "--rootfs", card, "--dry-run")
    assert contents(card) == before

    bundles = [variant(bundle, tmp_path / str(number)) for number in range(KEPT + 1)]
    umask = os.umask(0o077)
    try:
        for each in bundles:
            h2pilot("flash", each, "--rootfs", card)
    finally:
        os.umask(umask)
    assert all(path.stat().st_mode & stat.S_IROTH for path in (card / "opt").rglob("*"))
    assert len(list(card.glob("opt/h2pilot/releases/*"))) == KEPT
    assert (card / ENABLED).readlink() == Path("/etc/systemd/system/h2pilot.service")
    assert before.items() <= contents(card).items()
    assert contents(card / "opt/h2pilot/current") == contents(bundles[-1])

    (Releases(card).previous() / "plant.toml").write_text("rotten")
    assert "Would enable" in h2pilot("rollback", "--rootfs", card, "--dry-run")
    h2pilot("rollback", "--rootfs", card)
    assert contents(card / "opt/h2pilot/current") == contents(bundles[-3])

    h2pilot("flash", bundle, "--rootfs", card)
    h2pilot("rollback", "--rootfs", card)  # not to the release that was left before
    assert contents(card / "opt/h2pilot/current") == contents(bundles[-3])


def test_what_a_card_cannot_run_is_refused(bundle, card, tmp_path):
    pi32 = altered(bundle, tmp_path / "pi32", target="pi32", cpu=cpu_of("arm", "neon", "idiva"))
    beaglebone = system_at(tmp_path / "beaglebone", ARM)
    (beaglebone / "etc/dogtag").write_text("BeagleBoard.org Debian Image")
    escaping = system_at(tmp_path / "escaping")
    (escaping / "opt").symlink_to(card)
    for given, root, reason in (
        (pi32, card, "--target pi64"),
        (bundle, beaglebone, "--target beaglebone"),
        (pi32, beaglebone, "--target beaglebone"),
        (bundle, system_at(tmp_path / "bullseye", python="python3.9"), "has only python3.9"),
        (bundle, card / "usr", "is no system's root"),
        (bundle, escaping, "leads out of it"),
        (card, card, "is not a bundle"),
    ):
        assert reason in h2pilot("flash", given, "--rootfs", root, status=2)
        assert not list(tmp_path.glob("*/opt/h2pilot"))
    h2pilot("flash", pi32, "--rootfs", system_at(tmp_path / "raspbian", ARM))
    assert "no earlier release" in h2pilot("rollback", "--rootfs", card, status=2)
    assert "exactly one" in h2pilot("flash", bundle, status=2)


def test_a_manifest_names_no_file_outside_its_bundle(bundle, card, tmp_path):
    crafted = altered(bundle, tmp_path / "crafted", sha256={"plant.toml": "", "../outside": ""})
    assert "not a bundle's manifest" in h2pilot("flash", crafted, "--rootfs", card, status=2)


def test_systemd_accepts_the_unit_and_finds_it_hardened(program, bundle):
    analyze, unit = program("systemd-analyze", "systemd"), bundle.parent / "h2pilot.service"
    shutil.copy(bundle / "h2pilot.service", unit)
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0
    assert "h2pilot" not in verified.stderr
    assert "WatchdogSec=45\n" in unit.read_text()
    exposure = [analyze, "security", "--offline=true", "--threshold=25", unit]
    assert subprocess.run(exposure, capture_output=True).returncode == 0


@pytest.mark.parametrize("table", ["mbr", "gpt", None])
def test_an_image_ends_as_a_card_does(bundle, card, make_image, tmp_path, table):
    image = make_image(card, table)
    blank = image.read_bytes()
    assert "Would enable" in h2pilot("flash", bundle, "--image", image, "--dry-run")
    assert image.read_bytes() == blank
    for number in range(KEPT + 1 if table == "mbr" else 1):
        release = variant(bundle, tmp_path / str(number))
        h2pilot("flash", release, "--image", image)
        h2pilot("flash", release, "--rootfs", card)
    root = unpacked(image, tmp_path / "unpacked", table)
    assert contents(root) == contents(card)
    assert (root / ENABLED).is_symlink()
    assert all(path.stat().st_mode & stat.S_IROTH for path in (root / "opt").rglob("*"))
    assert len(image.read_bytes()) == len(blank)
    assert not table or image.read_bytes().startswith(blank[: 512 * ROOT_SECTOR])


def test_a_failure_leaves_the_image_as_it_was(bundle, card, make_image, tmp_path):
    def refused(image, given=bundle):
        before, beside = image.read_bytes(), set(tmp_path.iterdir())
        said = h2pilot("flash", given, "--image", image, status=2)
        assert (image.read_bytes(), set(tmp_path.iterdir())) == (before, beside)
        return said

    image = make_image(card)
    pi32 = altered(bundle, tmp_path / "pi32", target="pi32", cpu=cpu_of("arm"))
    assert "--target pi64" in refused(image, pi32)
    os.truncate(image, 12 << 20)
    assert "damaged" in refused(image)
    image.write_bytes(b"\xfd7zXZ\0")
    assert "is compressed" in refused(image)
    image.write_bytes(b"")
    assert "no ext4 partitions" in refused(image)
    (card / "filler").write_bytes(b"x" * 2_400_000)
    assert "has room" in refused(make_image(card, size_mb=4))


def test_only_a_regular_file_is_an_image(bundle, tmp_path, monkeypatch):
    os.mkfifo(pipe := tmp_path / "pipe")
    assert "not a regular file" in h2pilot("flash", bundle, "--image", pipe, status=2)
    monkeypatch.setattr(Path, "is_block_device", lambda path: path == pipe)  # no real disk at risk
    assert "is a block device" in h2pilot("flash", bundle, "--image", pipe, status=2)
