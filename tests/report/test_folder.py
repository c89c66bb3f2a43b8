"""What a run does to a folder that already holds results."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import ROOT, cli, run, setting, write_config

pytestmark = pytest.mark.usefixtures("here")

SOMETIMES = "def f(x):\n    assert x[0] < 1 or len(x) != 40\n    return x.mean()\n"


def stamped(folder="out"):
    """Return each published file's content and time of change."""
    files = [path for path in Path(folder).rglob("*") if "replicates" not in path.parts]
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files if path.is_file()}


def derive_everything(folder="out"):
    cli("tables", folder, "--format", "latex")
    cli("report", folder, "--readme")


@pytest.mark.slow
def test_the_same_numbers_change_no_file_however_the_config_is_named(here, monkeypatch):
    Path("own.py").write_text(SOMETIMES)
    config = {"settings": [setting(statistic="own.py:f", theta=0)], "measures": "length"}
    write_config(**config)
    run()
    derive_everything()
    before = stamped()
    assert Path("out/failures.csv") in before
    for name in ("study", "./study.yaml", here / "study.yaml"):
        run(name)
        assert stamped() == before
    run(write_config("study.yml", **config, ground_truth=50), "--replicates", 12)
    assert stamped() == before
    # As in a clone on another machine, which has the results but not the replicates.
    shutil.rmtree("out/replicates")
    monkeypatch.setattr(np, "__version__", "2.0.99")
    run()
    assert stamped() == before
    run("study.yaml", "--fresh")
    assert json.loads(Path("out/manifest.json").read_text())["versions"]["numpy"] == "2.0.99"


def test_a_copy_of_a_bundled_config_gives_the_manifest_of_its_name():
    shutil.copytree(ROOT / "configs", "clone")
    run("moonboot-figure2", out="by name")
    run("clone/moonboot-figure2.yaml", out="by path")
    assert Path("by name/manifest.json").read_text() == Path("by path/manifest.json").read_text()


@pytest.mark.slow
def test_other_numbers_make_again_what_was_derived_and_nothing_else():
    write_config(measures="length")
    run()
    derive_everything()
    before = stamped()
    assert "made again" in run("study.yaml", "--seed", 4).stderr
    after = stamped()
    assert after.keys() == before.keys()
    run("study.yaml", "--seed", 4, out="clean")
    derive_everything("clean")
    for path in after:
        assert after[path][0] == Path("clean", *path.parts[1:]).read_bytes(), path


@pytest.mark.slow
def test_a_page_or_document_beside_the_folder_is_said_to_be_out_of_date():
    for name in ("one", "two"):
        run(write_config(f"{name}.yaml", measures="length"), out=f"all/{name}")
    cli("report", "all")
    cli("tables", "all/one", "--document", "all/paper.tex")
    assert "earlier results" not in run("one.yaml", out="all/one").stderr
    said = run("one.yaml", "--seed", 4, out="all/one").stderr
    assert "'simstudy report all'" in said and "paper.tex shows earlier" in said
    assert "paper.tex" not in run("two.yaml", "--seed", 4, out="all/two").stderr


def test_a_damaged_summary_is_written_again():
    run(write_config())
    whole = Path("out/summary.csv").read_bytes()
    Path("out/summary.csv").write_bytes(whole[:-9])
    run()
    assert Path("out/summary.csv").read_bytes() == whole
