"""Studies from Python, and from a real notebook kernel."""

import multiprocessing
import os
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, SMALL, blocks, cli, csv_bytes, setting, sheet, write_config
from manual import EXAMPLE

import simstudy

pytestmark = pytest.mark.usefixtures("here")
PRINTED = "setting,measure,published,published_replicates\na,length,{},1000\n"
PROCESSES = """
import os
where = {"settings": [{"population": "norm", "n": 5, "theta": 0}], "measures": ["mean_estimate"],
         "methods": [lambda sample: {"estimate": int(os.getpid() == kernel)}], "replicates": 4}
kernel = os.getpid()
print(simstudy.run(where)["estimate"].item())
"""


def study(method, **changes):
    return SMALL | {"methods": [method], "measures": ["mean_estimate"]} | changes


def stream(cell, name):
    return "".join(output["text"] for output in cell.outputs if output.get("name") == name)


@pytest.mark.slow
def test_a_notebook_kernel_runs_the_manuals_example(monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

    monkeypatch.setenv("IPYTHONDIR", str(Path("ipython").absolute()))
    examples = EXAMPLE.findall((ROOT / "docs/python.md").read_text("utf-8"))
    sources = [text for _, mark, text in examples if mark == "run"][:3] + [PROCESSES]
    outputs = [text for _, mark, text in examples if mark == "output"][:3]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    first, edited, replayed, processes = notebook.cells
    for cell, shown in zip((first, edited, replayed), outputs, strict=True):
        assert stream(cell, "stdout") == shown
        assert "Warning" not in stream(cell, "stderr")
    assert "100%|" in stream(first, "stderr")
    assert "50% of the replicates are reused" in stream(edited, "stderr")
    assert float(stream(processes, "stdout")) == 0


def test_a_dict_gives_what_its_file_gives_and_returns_the_summary():
    config = SMALL | {"settings": [setting(name="007", labels={"kind": "=1+1"})]}
    summary = simstudy.run(config, replicates=np.int64(9))
    cli("run", write_config(**config), "--out", "out", "--replicates", 9)
    assert csv_bytes("results/study") == csv_bytes()
    pd.testing.assert_frame_equal(summary, sheet().assign(kind="=1+1"))
    assert summary["setting"].tolist() == ["007"] * 2


@pytest.mark.parametrize("role", ["method", "statistic", "population"])
def test_replicates_are_reused_until_an_enclosed_value_changes(role):
    shift = np.zeros(1)

    def estimate():
        changes = {
            "method": {"methods": [lambda x: {"estimate": x.mean() + shift[0]}]},
            "statistic": {"settings": [setting(statistic=lambda x: x.mean() + shift[0])]},
            "population": {"settings": [setting(population=lambda n, rng: rng.random(n) + shift)]},
        }
        config = study("estimate", **changes[role])
        return simstudy.run(config, out="out", jobs=1)["estimate"].item()

    first, saved = estimate(), blocks()
    assert (estimate(), blocks()) == (first, saved)
    shift[0] = 5
    assert estimate() == pytest.approx(first + 5)


def test_another_file_of_printed_numbers():
    Path("own.csv").write_text(PRINTED.format(0.6))
    Path("other.csv").write_text(PRINTED.format(6.0))
    write_config(published="own.csv")
    simstudy.run("study.yaml", out="out")
    assert sheet("comparison")["verdict"].tolist() == ["agrees"]
    saved = blocks()
    simstudy.run("study.yaml", out="out", published="other.csv")
    assert sheet("comparison")["verdict"].tolist() == ["differs"]
    cli("run", "study.yaml", "--out", "command", "--published", "other.csv")
    assert (csv_bytes("command"), blocks()) == (csv_bytes(), saved)
    assert "absent.csv" in cli("run", "study.yaml", "--published", "absent.csv", status=2).stderr


def test_failures_are_warned_of_with_a_call_that_replays_them():
    def picky(sample):
        if sample[0] > 1:
            raise ArithmeticError("too large")
        return {"estimate": sample[0]}

    config = study(picky, replicates=30)
    with pytest.warns(simstudy.ResamplingWarning, match="too large") as caught:
        simstudy.run(config, jobs=1)
    assert caught[-1].filename == __file__
    call = str(caught[-1].message).partition("To replay it: ")[2]
    with pytest.raises(simstudy.RunError) as raised:
        eval(call, {"simstudy": simstudy, "config": config})
    causes = [raised.value.__cause__, raised.value.__cause__.__cause__]
    assert any(isinstance(cause, ArithmeticError) for cause in causes)


def test_a_function_that_cannot_travel_runs_here():
    lock = threading.Lock()
    config = study(lambda x: {"estimate": os.getpid() + lock.locked()})
    with pytest.warns(simstudy.ResamplingWarning) as caught:
        assert simstudy.run(config, jobs=2)["estimate"].item() == os.getpid()
    assert any("this one process" in str(warning.message) for warning in caught)


@pytest.mark.slow
def test_a_daemon_process_has_workers_too(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    here = os.getpid()
    config = study(lambda x: {"estimate": int(os.getpid() == here)})
    assert simstudy.run(config, jobs=2)["estimate"].item() == 0


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False)])
def test_the_bar_can_be_hidden(progress, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    simstudy.run(SMALL, progress=progress)
    assert ("100%" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    "wrong",
    [
        {"config": [SMALL]},
        {"replicates": 0},
        {"replicates": 2.5},
        {"seed": 2**64},
        {"jobs": -1},
        {"out": 3},
        {"data": "x.csv"},
        {"published": pd.DataFrame({"published": [1]})},
        {"scheduler": object()},
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_a_wrong_argument_is_named_and_nothing_is_written(wrong):
    with pytest.raises(simstudy.InputError, match=f"^{next(iter(wrong))} must"):
        simstudy.run(**{"config": SMALL} | wrong)
    assert not list(Path().iterdir())
