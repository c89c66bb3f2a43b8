"""Runs resume, extend, survive faults and give the same bytes, through the real command line."""

import importlib
import io
import json
import os
import pty
import resource
import shlex
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import (
    SMALL,
    blocks,
    cli,
    csv_bytes,
    finish,
    run,
    setting,
    sheet,
    start,
    wait_until,
    write_config,
)

from simstudy.study import units

pytestmark = pytest.mark.usefixtures("here")
TWO_METHODS = [
    {"name": "bootstrap", "r": [20, 50]},
    {"name": "m_out_of_n", "m": ["n/2", 5, "bickel"], "r": 30},
]
SLOW = """
import os, time

def f(x):
    if len(x) == 40:  # once a replicate
        time.sleep(float(os.environ.get("PAUSE", 0)))
    return x.mean()
"""


def own_statistic(source, **changes):
    Path("own.py").write_text(source)
    own = setting(statistic="own.py:f", theta=0, rate=0.5)
    write_config(
        **{"settings": [own], "methods": [{"name": "m_out_of_n", "m": 8, "r": 10}]} | changes
    )


def start_slowly(*words, pause=0.05, **options):
    env = os.environ | {"PAUSE": str(pause)}
    return start("run", "study.yaml", "--out", "out", *words, env=env, **options)


def same_as_a_clean_run(*words):
    run("study.yaml", *words, "--fresh", out="clean")
    return csv_bytes() == csv_bytes("clean")


def stamps():
    return {path: path.stat().st_mtime_ns for path in blocks()}


def replicates_in(paths):
    return sum(-int(np.subtract(*map(int, path.stem.split("-")))) for path in paths)


@pytest.mark.slow
def test_the_number_of_jobs_changes_no_byte():
    methods = [*TWO_METHODS, {"name": "blmnb", "alpha_steps": 3, "r": 20, "s": [2, 4]}]
    regression = setting(
        name="b", population={"name": "regression", "p": 2}, statistic="ols", n=200
    )
    write_config(
        methods=methods,
        settings=[setting(), regression],
        ground_truth=200,
        measures=["relative_error", "coverage"],
    )
    _, err = finish(start("run", "study.yaml", "--out", "out", "--jobs", 2))
    assert err == "" or "left out" in err  # no bar off a terminal
    assert same_as_a_clean_run()


@pytest.mark.slow
def test_a_terminal_gets_one_bar_with_the_time_left():
    own_statistic(SLOW)
    reader, writer = pty.openpty()
    os.set_blocking(reader, False)
    pytest.importorskip("termios").tcsetwinsize(writer, (24, 80))
    assert start_slowly("--jobs", 1, stderr=writer).wait(120) == 0
    shown = os.read(reader, 100_000).decode()
    assert "100%" in shown
    assert "00:00 left" in shown
    assert "\n" not in shown


def test_reordering_a_config_changes_no_number():
    settings = [setting(n=[40, 60]), setting(name="b", statistic="median")]
    write_config(settings=settings, methods=TWO_METHODS)
    run()
    methods = [TWO_METHODS[1] | {"m": ["bickel", 5, "n/2"]}, {"r": [50, 20], "name": "bootstrap"}]
    write_config(settings=[settings[1], setting(n=[60, 40])], methods=methods)
    run(out="other")
    first, second = (sorted(csv_bytes(out)["summary.csv"].splitlines()) for out in ("out", "other"))
    assert first == second


def test_methods_see_the_same_samples_and_replicates_differ():
    write_config(methods=TWO_METHODS)
    run()
    exported = pd.read_csv(io.StringIO(cli("export", "out").stdout))
    assert len(exported) == 5 * 12
    assert (exported.groupby("replicate")["estimate"].nunique() == 1).all()
    assert exported["estimate"].nunique() == 12
    own = exported.query("method == 'bootstrap' and r == 50")
    row = sheet().query("method == 'bootstrap' and r == 50 and measure == 'length'").iloc[0]
    lengths = own["high"] - own["low"]
    assert (row["estimate"], row["mcse"]) == pytest.approx((lengths.mean(), lengths.sem()))
    replayed = cli("replay", "study.yaml", "--replicate", 7, "--save-sample", "sample.csv").stdout
    assert f"{own['low'].iloc[6]:.12g}" in replayed
    assert pd.read_csv("sample.csv")["x"].mean() == pytest.approx(own["estimate"].iloc[6])


@pytest.mark.slow
def test_an_own_method_gives_the_same_bytes_from_two_jobs_and_after_a_kill():
    Path("own.py").write_text(
        "import os, time\ndef f(sample, rng, width):\n"
        "    time.sleep(float(os.environ.get('PAUSE', 0)))\n"
        "    middle = rng.choice(sample, 20).mean()\n    return middle - width, middle + width"
    )
    write_config(methods=[{"name": "own.py:f", "width": [0.2, 0.4]}], replicates=300)
    process = start_slowly("--jobs", 1)
    wait_until(lambda: len(blocks()) >= 2)
    process.kill()
    process.communicate()
    assert 0 < replicates_in(blocks()) < 600
    finish(start_slowly("--jobs", 2, pause=0.001))
    assert replicates_in(blocks()) == 600
    assert same_as_a_clean_run()
    low = pd.read_csv(io.StringIO(cli("export", "out").stdout))["low"]
    assert f"{low.iloc[249]:.12g}" in cli("replay", "study.yaml", "--replicate", 250).stdout


@pytest.mark.slow
def test_kill_9_again_and_again_until_done(rng):
    own_statistic(SLOW, replicates=100)
    kills = 0
    while True:
        saved, process = len(blocks()), start_slowly("--jobs", 1 + kills % 2, pause=0.03)
        wait_until(lambda: len(blocks()) > saved or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.5 + 0.4 * kills))
        process.kill()
        process.communicate(timeout=60)  # returns only once no orphaned worker holds the pipes
        if process.returncode == 0:
            break
        kills += 1
    assert kills >= 2
    assert replicates_in(blocks()) == 100
    assert same_as_a_clean_run()


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_keeps_finished_blocks_and_tables_say_unfinished(jobs):
    own_statistic(SLOW, replicates=2000)
    process = start_slowly("--jobs", jobs, start_new_session=True)
    wait_until(blocks)
    assert "another run" in run(status=2).stderr
    os.killpg(process.pid, signal.SIGINT)
    assert "same command" in finish(process, 130)[1]
    kept = stamps()
    assert "unfinished" in cli("tables", "out", "--format", "markdown").stderr
    assert "UNFINISHED" in Path("out/tables/overview.md").read_text()
    assert set(sheet("tables/overview")["status"]) == {"unfinished"}
    assert set(sheet()["replicates"]) == {replicates_in(kept)}
    run()
    assert kept.items() <= stamps().items()
    assert "UNFINISHED" not in Path("out/tables/overview.md").read_text()
    assert same_as_a_clean_run()


@pytest.mark.slow
def test_a_file_system_without_flock():
    write_config()
    Path("sitecustomize.py").write_text(
        "import errno, fcntl\ndef flock(*_):\n    open('asked', 'w').close()\n"
        "    raise OSError(errno.ENOSYS, 'Function not implemented')\nfcntl.flock = flock"
    )
    env = os.environ | {"PYTHONPATH": os.pathsep.join([".", *sys.path])}
    finish(start("run", "study.yaml", "--out", "out", env=env))
    assert Path("asked").exists()
    assert same_as_a_clean_run()


@pytest.mark.slow
def test_a_full_disk():
    write_config(replicates=400, methods=TWO_METHODS[:1])
    run("study.yaml", "--replicates", 20)
    kept, before = stamps(), csv_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    _, err = finish(start("run", "study.yaml", "--out", "out", "--jobs", 1, preexec_fn=limit), 1)
    assert "too large" in err
    assert "same command" in err
    assert kept.items() <= stamps().items()
    assert csv_bytes() == before
    run()
    assert same_as_a_clean_run()


DIES = """
import os
def f(x):
    is_running = os.path.exists("out/replicates/run.json")
    if (is_running or os.environ["DIES"] == "in a trial") and not os.path.exists("died"):
        open("died", "w").close()
        os.kill(os.getppid() if os.environ["DIES"] == "with its supervisor" else os.getpid(), 9)
    return x.mean()
"""


@pytest.mark.slow
@pytest.mark.parametrize("how", ["in the run", "in a trial", "with its supervisor"])
def test_a_worker_that_is_killed_once_costs_no_replicate(how, monkeypatch):
    own_statistic(DIES)
    monkeypatch.setenv("DIES", how)
    cli("run", "study.yaml", "--out", "out", "--jobs", 2)
    assert Path("died").exists()
    assert same_as_a_clean_run()


@pytest.mark.slow
def test_workers_are_processes_with_one_blas_thread():
    source = "import os, threadpoolctl\ndef f(x):\n"
    source += (
        "    return os.getpid(), max(p['num_threads'] for p in threadpoolctl.threadpool_info())"
    )
    own_statistic(source, methods=["estimate"], measures=["mean_estimate"])
    process = start("run", "study.yaml", "--out", "out", "--jobs", 2)
    finish(process)
    pid, threads = sheet()["estimate"]
    assert (pid != process.pid, threads) == (True, 1)


@pytest.mark.parametrize(
    "damage", [lambda raw: raw[:-40], lambda raw: b"", lambda raw: raw[:300] + b"x" + raw[301:]]
)
def test_a_damaged_block_is_computed_again(damage):
    write_config()
    run()
    blocks()[0].write_bytes(damage(blocks()[0].read_bytes()))
    assert "damaged" in run().stderr
    assert same_as_a_clean_run()


def test_more_and_fewer_replicates():
    write_config()
    run()
    first = stamps()
    run("study.yaml", "--replicates", 30)
    assert first.items() <= stamps().items()
    assert replicates_in(stamps().keys() - first) == 18
    assert same_as_a_clean_run("--replicates", 30)
    saved = stamps()
    run("study.yaml", "--replicates", 7)
    assert stamps() == saved
    assert same_as_a_clean_run("--replicates", 7)
    run("study.yaml", "--fresh")
    assert replicates_in(blocks()) == 12


@pytest.mark.parametrize(
    ("change", "recomputed"),
    [
        ({"methods": [{"name": "bootstrap", "r": 60}, {"name": "blb", "r": 9}]}, 2),
        ({"settings": [setting(), setting(name="b", population="expon")]}, 2),
        ({"seed": 4}, 4),
        ({"level": 0.9}, 4),
        ({"title": "New", "measures": ["miss_below"]}, 0),
    ],
)
def test_a_change_recomputes_only_what_it_touches(change, recomputed):
    first = {
        "settings": [setting(), setting(name="b")],
        "methods": [*SMALL["methods"], {"name": "blb", "r": 9}],
    }
    write_config(**first)
    run()
    before = stamps()
    write_config(**first | change)
    run()
    assert replicates_in(stamps().keys() - before) == 12 * recomputed
    assert same_as_a_clean_run()


@pytest.mark.parametrize(
    ("file", "text"),
    [("data.csv", "x\n1\n5\n9\n"), ("part.py", "K = 3"), ("own.py", "def f(x): return x.std()")],
)
def test_changed_data_or_code_is_never_mixed_with_old_numbers(file, text):
    Path("data.csv").write_text("x\n1\n2\n4\n")
    Path("part.py").write_text("K = 2")
    own = setting(population="data.csv", statistic="own.py:f")
    own_statistic(
        "from part import K\ndef f(x): return K * x.mean()",
        settings=[own],
        methods=SMALL["methods"],
    )
    run()
    before = csv_bytes()
    Path(file).write_text(text)
    run()
    assert csv_bytes()["summary.csv"] != before["summary.csv"]
    assert same_as_a_clean_run()


def test_a_fix_to_the_numerics_retires_old_blocks(monkeypatch):
    write_config()
    run()
    monkeypatch.setattr(units, "NUMERICS", units.NUMERICS + 1)
    run()
    assert replicates_in(blocks()) == 24


def test_blocks_open_without_pickle_and_a_newer_format_is_refused():
    write_config()
    run()
    with np.load(blocks()[0], allow_pickle=False) as block:
        assert json.loads(str(block["notes"]))["format"] == 1
        assert block["values"].shape[1:] == (1, 1, 5)
    manifest = Path("out/manifest.json")
    manifest.write_text(manifest.read_text().replace('"format": 1', '"format": 2'))
    assert "newer simstudy" in run(status=2).stderr


def test_files_that_are_not_ours_are_left_alone():
    write_config()
    mine = [
        Path("out", name)
        for name in ("notes.txt", "tables/mine.csv", "replicates/mine/0-1.npz", "summary.csv")
    ]
    for path in mine:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    assert "summary.csv is not from simstudy" in run(status=2).stderr
    assert mine.pop().read_text() == "mine"
    Path("out/summary.csv").unlink()
    run()
    run("study.yaml", "--fresh", "--seed", 9)
    assert [path.read_text() for path in mine] == ["mine"] * 3


@pytest.mark.parametrize("fault", ["raise ValueError('too big')", "return float('nan')"])
def test_a_statistic_that_fails_on_some_samples(fault):
    source = f"def f(x):\n    if len(x) == 40 and x[0] > 0.5:\n        {fault}\n    return x.mean()"
    own_statistic(source, settings=[setting(statistic="own.py:f", theta=0, rate=0.5, n=[40, 50])])
    assert "To replay it" in run().stderr
    [failure] = sheet("failures").to_dict("records")
    counts = sheet().groupby("n")[["replicates", "failed"]].first()
    assert counts.to_numpy().tolist() == [[12 - failure["failed"], failure["failed"]], [12, 0]]
    assert failure["first_error"] in ("ValueError: too big", "the statistic returned nan")
    replayed = cli(*shlex.split(failure["replay"])[1:], status=1).stderr
    assert failure["first_error"] in replayed
    assert ("own.py" in replayed) == ("raise" in fault)


def test_undefined_resamples_are_left_out_until_half_are():
    source = "def f(x): return None if x[0] > {8: 1, 9: -1, 40: 99}[len(x)] else x.mean()"
    own_statistic(source, methods=[{"name": "m_out_of_n", "m": [8, 9], "r": 200}])
    run(status=1)
    few, most = sheet().query("measure == 'length'").to_dict("records")
    assert few["left_out"] / (12 * 200) == pytest.approx(0.16, abs=0.06)
    assert (few["failed"], most["failed"]) == (0, 12)


@pytest.mark.parametrize("known", [{"theta": 0, "rate": 0.5}, {}])
def test_a_statistic_that_always_fails(known):
    own_statistic("def f(x): return 1 / 0", settings=[setting(statistic="own.py:f", **known)])
    first, second = (run(status=1).stderr.splitlines()[-1] for _ in range(2))
    assert first == second
    assert "ZeroDivisionError" in first


def test_a_dry_run_prints_the_work_and_writes_nothing():
    printed = cli("run", "setting2", "--dry-run").stdout
    assert "280 cells" in printed
    assert "m=7429|8284|9237|10301|11486|12808|14282|15926|17759|19803" in printed
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_text_that_the_locale_cannot_show(here):
    write_config(title="Größe", settings=[setting(name="μ")])
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    out, _ = finish(start("run", "study.yaml", "--out", "out", "--jobs", 1, env=ascii_only))
    assert r"Gr\xf6\xdfe" in out
    assert set(sheet()["setting"]) == {"μ"}
    finish(start("report", "out", env=ascii_only))
    assert "Größe" in Path("out/report.html").read_text("utf-8")


def test_a_module_that_was_imported_before_an_edit_is_not_used(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    Path("constants.py").write_text("K = 1")
    assert importlib.import_module("constants").K == 1
    Path("constants.py").write_text("K = 222")
    source = "import constants\ndef f(x): return constants.K"
    own_statistic(source, methods=["estimate"], measures=["mean_estimate"])
    run()
    assert sheet()["estimate"].tolist() == [222]


@pytest.mark.parametrize("statistic", ["max", "ols"])
def test_samples_that_overflow_count_as_failures(statistic):
    law = {"name": "pareto", "b": 0.005}
    population = law if statistic == "max" else {"name": "regression", "predictors": law}
    methods = [{"name": "bootstrap", "r": 20, "interval": "bca"}]
    write_config(
        settings=[setting(population=population, statistic=statistic, n=20)],
        methods=methods,
        measures=["mean_estimate"],
    )
    run()
    assert (sheet()["failed"] > 0).all()
    assert np.isfinite(sheet()["estimate"]).all()


def test_one_theta_for_several_numbers_gets_a_warning(here):
    own_statistic("def f(x): return x.mean(), x.std()")
    assert "one theta stands for all 2" in run().stderr
    write_config(settings=[setting(statistic="own.py:f", theta=[0, 1])])
    assert "one theta" not in run().stderr


def test_a_population_that_ignores_its_generator_is_refused(here):
    Path("own.py").write_text("import numpy as np\ndef f(n, rng): return np.random.rand(n)")
    write_config(settings=[setting(population="own.py:f")])
    assert "rng alone" in run(status=2).stderr


def test_a_config_without_its_suffix_and_a_folder_of_studies(here):
    cli("run", Path(write_config("mine.yaml")).stem, "--jobs", 1)
    cli("report", "results")
    assert Path("results/mine/report.html").exists()
