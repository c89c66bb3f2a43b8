"""Which saved replicates a run reuses, and what it says of the others."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from commands import blocks, cli, csv_bytes, run, setting, sheet, write_config

import simstudy
from simstudy.corrections import Correction
from simstudy.study.methods import METHODS

pytestmark = pytest.mark.usefixtures("here")
BOOTSTRAP, SUBSAMPLING = {"name": "bootstrap", "r": 20}, {"name": "m_out_of_n", "m": 8, "r": 20}
OWN = setting(statistic="own.py:f", theta=0, rate=0.5)


def contents():
    return {path: path.read_bytes() for path in blocks()}


def replicates_in(paths):
    ranges = (path.stem.split("-") for path in paths)
    return sorted(k for start, stop, *_ in ranges for k in range(int(start), int(stop)))


def correct(monkeypatch, method, *corrections):
    monkeypatch.setattr(METHODS[method], "corrections", lambda *_: list(corrections))


def is_as_a_clean_run():
    run("study.yaml", "--fresh", out="clean")
    return csv_bytes() == csv_bytes("clean")


def test_a_correction_sets_only_its_units_aside_and_says_why(monkeypatch):
    write_config(methods=[BOOTSTRAP, SUBSAMPLING])
    run()
    first, second = Correction("first", "It was off."), Correction("second", "It was still off.")
    for corrections in ([first], [first, second]):
        saved = contents()
        correct(monkeypatch, "m_out_of_n", *corrections)
        [note] = [line for line in run().stderr.splitlines() if line.startswith("Note")]
        assert f"of m_out_of_n in a are computed again. {corrections[-1].why}" in note
        assert saved.items() <= contents().items()
        assert replicates_in(contents().keys() - saved) == list(range(12))
    assert "Note" not in run().stderr + run(out="new").stderr


@pytest.mark.parametrize("size", [40, 8], ids=["a failure", "resamples left out"])
def test_a_correction_of_undefined_results_touches_only_their_blocks(size, monkeypatch):
    undefined = f"'OLD' in os.environ and len(x) == {size} and x[0] > 0.8"
    Path("own.py").write_text(f"import os\ndef f(x): return None if {undefined} else x.mean()")
    write_config(settings=[OWN], methods=[SUBSAMPLING], replicates=20)
    run("study.yaml", "--replicates", 5)
    monkeypatch.setenv("OLD", "")
    run()
    assert sheet()[["failed", "left_out"]].to_numpy().any()
    saved = contents()

    monkeypatch.delenv("OLD")
    correct(monkeypatch, "m_out_of_n", Correction("defined", "It has a value.", True))
    ahead = cli("run", "study.yaml", "--out", "out", "--dry-run").stdout
    assert re.search(r"m_out_of_n +1 +20 +15 ", ahead)
    assert "It has a value." in run().stderr
    assert saved.items() <= contents().items()
    assert replicates_in(contents().keys() - saved) == list(range(5, 20))
    assert is_as_a_clean_run()

    # What is undefined under the correction too is not computed over and over.
    monkeypatch.setenv("OLD", "")
    run("study.yaml", "--replicates", 40)
    saved = contents()
    assert "100% of the replicates are reused" in run("study.yaml", "--replicates", 40).stderr
    assert contents() == saved


def test_cells_that_rest_on_a_simulated_rate_follow_its_correction(monkeypatch):
    off = "'OLD' in os.environ and len(x) > 99"
    Path("own.py").write_text(f"import os\ndef f(x): return x.max() if {off} else x.mean()")
    write_config(settings=[setting(statistic="own.py:f", theta=0)], methods=[SUBSAMPLING])
    monkeypatch.setenv("OLD", "")
    run()
    before = sheet()["estimate"]
    monkeypatch.delenv("OLD")
    correct(monkeypatch, "estimate", Correction("large", "It was off for large samples."))
    run()
    assert not sheet()["estimate"].equals(before)
    assert is_as_a_clean_run()


def test_another_recipe_of_the_default_is_noted_and_never_mixed():
    write_config(methods=["default"], replicates=3)
    run()
    record = Path("out/replicates/run.json")
    content = json.loads(record.read_text())
    [unit] = content["units"]
    (record.parent / unit["key"]).rename(record.parent / ("0" * 20))
    unit.update(key="0" * 20, points=[unit["points"][0] | {"r": 7}])
    record.write_text(json.dumps(content))
    saved = contents()
    assert "default in a are computed again. Its recipe" in run().stderr
    assert saved.items() < contents().items()
    assert is_as_a_clean_run()


READS_A_FILE = """
def f(x):
    if {when}:
        try:
            open("needed.txt").close()
        except OSError:
            {otherwise}
    return x.mean()
"""


@pytest.mark.parametrize(
    ("when", "otherwise", "status"),
    [
        ("len(x) == 40", "raise", 1),
        ("len(x) == 40", "return None", 1),
        ("len(x) == 9", "return None", 1),  # one cell of the unit's two
        ("len(x) == 40 and x[0] > 0", "raise", 0),  # some samples
        ("len(x) == 9 and x[0] > 1", "raise", 0),  # some resamples
    ],
)
def test_what_failed_for_a_missing_file_is_tried_again(when, otherwise, status):
    Path("own.py").write_text(READS_A_FILE.format(when=when, otherwise=otherwise))
    write_config(settings=[OWN], methods=[SUBSAMPLING | {"m": [8, 9]}])
    run(status=status)
    assert sheet()[["failed", "left_out"]].to_numpy().any()
    Path("needed.txt").touch()
    assert "Trying again" in run().stderr
    assert not sheet()[["failed", "left_out"]].to_numpy().any()
    assert is_as_a_clean_run()


def test_a_failure_of_the_sample_itself_is_kept():
    Path("own.py").write_text("def f(x): return None if len(x) == 40 and x[0] > 0 else x.mean()")
    write_config(settings=[OWN], methods=[SUBSAMPLING])
    run()
    saved = contents()
    assert sheet()["failed"].all()
    assert "Trying again" not in run().stderr
    assert contents() == saved


def test_other_library_versions_are_warned_of_for_as_long_as_their_blocks_count(monkeypatch):
    write_config()
    with monkeypatch.context() as earlier:
        earlier.setattr(np, "__version__", "2.0.99")
        run()
    for _ in range(2):
        assert "come from numpy 2.0.99" in run("study.yaml", "--replicates", 20).stderr
    versions = json.loads(Path("out/manifest.json").read_text())["versions"]
    assert versions["numpy"] == ", ".join(sorted(["2.0.99", np.__version__]))
    with pytest.warns(simstudy.ResamplingWarning, match="come from numpy 2.0.99"):
        simstudy.run("study.yaml", out="out")
    assert "come from" not in run("study.yaml", "--fresh").stderr + run().stderr
