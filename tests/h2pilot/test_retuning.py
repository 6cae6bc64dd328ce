import pytest

from tests.bundles import h2pilot, h2pilot_json


def edited(folder, old, new):
    plant = folder / "plant.toml"
    assert old in plant.read_text()
    plant.write_text(plant.read_text().replace(old, new))
    return plant


def compared(*arguments):
    return h2pilot_json("compare", *arguments)["runs"]


def test_build_says_what_changed_and_compiles_only_for_a_new_structure(tmp_path, monkeypatch):
    def library():
        return (tmp_path / "b/solver/libsolver.so").read_bytes()

    monkeypatch.setenv("H2PILOT_CACHE", str(tmp_path / "cache"))
    h2pilot("init", "offshore", tmp_path)
    build = ("build", tmp_path / "plant.toml", "-o", tmp_path / "b")
    assert h2pilot(*build).startswith("Compiled ")
    assert "No setting has changed.\nNothing needed compiling." in h2pilot(*build)

    first = library()
    said = h2pilot(*build, "--set", "controller.cycle_s=2", "--set", "controller.replan_min=30")
    assert "  controller.cycle_s: 5 -> 2\n  controller.replan_min: not set -> 30\nNothing" in said
    assert "Nothing needed" in h2pilot(*build, "--set", "electrolyzer.small.min_load=0.33")
    assert library() == first

    edited(tmp_path, "horizon_h = 24", "horizon_h = 12")
    assert "controller.horizon_h: 24 -> 12" in (said := h2pilot(*build))
    assert "Compiled planner.c." in said
    assert library() != first


def test_compare_sets_a_bundle_beside_an_edited_plant_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    h2pilot("init", "offshore")
    h2pilot("build", "plant.toml", "-o", "running")
    edited(tmp_path, 'strategy = "economic"', 'strategy = "rules"')
    rows = (f"2026-01-01T{hour:02}:00Z,{400 * hour}" for hour in range(12))
    (tmp_path / "history.csv").write_text("\n".join(["time,available_kw", *rows]))
    runs = compared("running", "plant.toml", "--input", "history.csv", "--out", "out")
    assert {label: run["strategy"] for label, run in runs.items()} == {
        "running": "economic",
        "plant.toml": "rules",
    }
    assert [round(run["energy_available_kwh"]) for run in runs.values()] == [400 * 66] * 2
    assert (tmp_path / "out/report.html").exists()


def test_plants_of_different_sizes_get_the_same_synthetic_input(tmp_path):
    h2pilot("init", "microgrid", tmp_path)
    larger = edited(tmp_path, "rated_power_kw = 13.2", "rated_power_kw = 20")
    runs = compared("microgrid", larger, "--strategy", "rules", "--duration", "1min")
    assert list(runs) == ["microgrid: rules", f"{larger}: rules"]
    first, second = (run["energy_available_kwh"] for run in runs.values())
    assert first == pytest.approx(second)
    assert first > 0
