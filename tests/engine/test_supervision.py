"""A run outlives its user's code: crashes, hangs, warnings and whatever else that does."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import blocks, cli, csv_bytes, finish, run, sheet, start, wait_until, write_config

import simstudy

pytestmark = pytest.mark.usefixtures("here")

# The first value of a sample decides what befalls it, and the method `first` reports that value.
OWN = """
import ctypes, multiprocessing, os, threading, time, warnings
from concurrent.futures import ProcessPoolExecutor

def first(x):
    return {"estimate": x[0]}

def trouble(x):
    if 0.10 < x[0] < 0.13:
        ctypes.string_at(0)
    if 0.20 < x[0] < 0.22:
        os._exit(0)
    if 0.30 < x[0] < 0.31:
        ctypes.PyDLL(None).sleep(600)  # inside C, holding the interpreter's lock
    if x[0] > 0.84:
        warnings.warn(f"did not converge (gradient {x[1]:.3f})")
    return x.mean()

def method(x):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"estimate": trouble(x)}

def statistic(x):
    return trouble(x)

def population(n, rng):
    x = rng.random(n)
    trouble(x)
    return x

def stuck(x):
    if os.path.exists("out/replicates/run.json") and x[0] > 0.9:
        open(f"{os.getpid()}.pid", "w").close()
        try:
            ctypes.PyDLL(None).sleep(600) if "IN_C" in os.environ else time.sleep(600)
        except:
            return {"estimate": 99}
    time.sleep(0.25)
    return {"estimate": 1}

def slow(x):
    time.sleep(0.6 * (x[0] > 0.8))
    return {"estimate": x[0]}

def crashes(x):
    with open("calls", "a") as calls:
        calls.write("x")
    os.abort()

def wanders(x):
    os.chdir("elsewhere")
    threading.Thread(target=time.sleep, args=(600,)).start()
    return {"estimate": 1}

def stays(x):
    return {"estimate": float(os.path.exists("study.yaml"))}

def double(value):
    return 2 * value

def pooled(x, how):
    if how == "loky":
        from loky import get_reusable_executor
        return {"estimate": get_reusable_executor(1).submit(double, 2).result()}
    if how == "pool":
        with multiprocessing.Pool(1) as pool:
            return {"estimate": pool.map(double, [2])[0]}
    with ProcessPoolExecutor(1, multiprocessing.get_context(how)) as pool:
        return {"estimate": pool.submit(double, 2).result()}
"""
UNIFORM = {"name": "a", "population": "uniform", "n": 5, "theta": 0.5}


def study(*methods, setting=UNIFORM, **changes):
    Path("own.py").write_text(OWN)
    methods = [f"own.py:{one}" if isinstance(one, str) else one for one in methods]
    write_config(settings=[setting], methods=methods, **{"measures": ["bias"]} | changes)


def first_values(replicates):
    study("first", replicates=replicates)
    run(out="first")
    return simstudy.export("first")["estimate"].to_numpy()


def befalls(x):
    ranges = [(0.10, 0.13), (0.20, 0.22), (0.30, 0.31)]
    return [(low < x) & (x < high) for low, high in ranges]


@pytest.mark.parametrize("role", ["method", "statistic", "population"])
def test_exactly_the_replicates_that_crash_hang_or_warn_are_counted(role):
    x = first_values(120)
    assert all(own.any() for own in befalls(x))
    measures = ["bias", "failure_rate", "warning_rate"]
    methods = ["method" if role == "method" else {"name": "estimate"}, "first"]
    setting = (
        UNIFORM | {"statistic": "mean"} | ({role: f"own.py:{role}"} if role != "method" else {})
    )
    study(*methods, setting=setting, replicates=120, time_limit=0.5, measures=measures)
    told = run().stderr
    found, dead = simstudy.export("out"), np.any(befalls(x), axis=0)
    assert found["failed"].tolist() == [*dead, *(dead & (role == "population"))]
    assert told.count("did not converge") == 1
    assert set(sheet("warnings")["count"]) == {np.sum(x > 0.84)}
    rates = sheet().query("method != 'first'").set_index("measure")["estimate"]
    assert rates["failure_rate"] == pytest.approx(dead.mean())
    assert rates["warning_rate"] == pytest.approx(np.mean(x > 0.84) * (role != "population"))
    failure = sheet("failures").iloc[0]
    assert failure["first_replicate"] == np.argmax(dead) + 1
    cause = np.array(["SIGSEGV", "exit status 0", "time_limit"])[
        np.array(befalls(x))[:, dead][:, 0]
    ]
    assert cause[0] in failure["first_error"]
    assert cause[0] in cli(*shlex.split(failure["replay"])[1:], status=1).stderr
    saved = blocks()
    assert "did not converge" in run().stderr
    assert blocks() == saved


@pytest.mark.slow
def test_the_same_bytes_from_two_jobs_and_after_a_kill_with_precision_too():
    changes = {"replicates": 60, "time_limit": 0.5, "precision": {"bias": 0.02}}
    study("method", "first", measures=["bias", "failure_rate", "warning_rate"], **changes)
    run(out="one")
    assert sheet(out="one")["replicates"].min() > 120
    finish(start("run", "study.yaml", "--out", "two", "--jobs", 2))
    killed = start("run", "study.yaml", "--out", "out", env=os.environ | {"PAUSE": "0.02"})
    wait_until(lambda: any(int(path.stem.split("-")[1]) > 70 for path in blocks()))
    killed.kill()
    killed.communicate()
    run()
    assert csv_bytes("one") == csv_bytes("two") == csv_bytes()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")
@pytest.mark.parametrize(
    ("sent", "status", "env"),
    [
        (signal.SIGINT, 130, {}),
        pytest.param(signal.SIGTERM, 143, {"IN_C": ""}, marks=pytest.mark.slow),
        (signal.SIGKILL, -9, {"IN_C": ""}),
    ],
)
def test_no_worker_outlives_the_run_and_no_interrupted_call_is_saved(sent, status, env):
    stuck_at = np.argmax(first_values(30) > 0.9)
    assert stuck_at > 0
    study("stuck", replicates=30)
    words = ("run", "study.yaml", "--out", "out", "--jobs", 1)
    process = start(*words, env=os.environ | env, start_new_session=True)
    wait_until(lambda: list(Path().glob("*.pid")))
    [pid] = [path.stem for path in Path().glob("*.pid")]
    wait_until(lambda: max([int(path.stem.split("-")[1]) for path in blocks()] or [0]) == stuck_at)
    os.killpg(process.pid, sent)
    finish(process, status)
    wait_until(lambda: not is_running(pid), 10)
    assert simstudy.export("out")["estimate"].tolist() == [1] * stuck_at


@pytest.mark.slow
def test_without_a_limit_the_overdue_replicate_is_named():
    stuck_at = np.argmax(first_values(30) > 0.9)
    study("stuck", replicates=30)
    process = start("run", "study.yaml", "--out", "out", "--jobs", 1)
    assert f"overdue: replicate {stuck_at + 1} of stuck (a, n = 5)" in process.stderr.readline()
    process.kill()
    process.communicate()


@pytest.mark.slow
def test_a_higher_time_limit_tries_only_the_overruns_again():
    overruns = np.sum(first_values(8) > 0.8)
    study("slow", replicates=8, time_limit=0.3)
    run()
    assert sheet()["failed"].tolist() == [overruns] != [0]
    assert "100% of the replicates are reused" in run().stderr
    study("slow", replicates=8, time_limit=30)
    assert f"{1 - overruns / 8:.0%} of the replicates are reused" in run().stderr
    assert sheet()["failed"].tolist() == [0]


@pytest.mark.slow
def test_importing_and_compiling_do_not_count_against_the_limit():
    Path("own.py").write_text(
        "import numba\n@numba.njit\ndef total(x): return (x - x.mean()).sum() + x.std()\n"
        "def f(x):\n    import pandas, scipy.stats\n    return {'estimate': total(x)}"
    )
    write_config(methods=["own.py:f"], measures=["bias"], time_limit=0.5)
    assert "trial" not in run().stderr
    assert sheet()["failed"].tolist() == [0]


def test_a_method_that_always_crashes_is_given_up_early():
    study("crashes", "first", replicates=5000)
    told = run(status=1).stderr
    assert "SIGABRT" in told
    assert "given up" in told
    assert sheet()[["replicates", "failed"]].to_numpy().tolist() == [[0, 5000], [5000, 0]]
    assert len(Path("calls").read_text()) < 40


@pytest.mark.slow
def test_a_change_of_folder_and_a_thread_left_running_have_no_effect():
    Path("elsewhere").mkdir()
    study("wanders", "stays", measures=["mean_estimate"])
    finish(start("run", "study.yaml", "--out", "out", "--jobs", 1))
    assert sheet()[["estimate", "failed"]].to_numpy().tolist() == [[1, 0], [1, 0]]
    assert not list(Path("elsewhere").iterdir())


@pytest.mark.slow
def test_a_thread_that_a_file_starts_on_import_does_not_keep_the_run_alive():
    thread = "import threading, time\nthreading.Thread(target=time.sleep, args=(600,)).start()\n"
    Path("own.py").write_text(thread + "def f(x): return 0, 1")
    write_config(methods=["own.py:f"])
    assert start("run", "study.yaml", "--jobs", 1, stdout=subprocess.DEVNULL).wait(60) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "how", ["pool", *(pytest.param(one, marks=pytest.mark.slow) for one in ("spawn", "loky"))]
)
def test_a_method_may_start_processes_on_a_helper_in_its_file(how):
    study({"name": "own.py:pooled", "how": how}, replicates=2, measures=["mean_estimate"])
    run()
    assert sheet()[["estimate", "failed"]].to_numpy().tolist() == [[4, 0]]


def test_an_interrupt_that_unprotected_code_swallows_is_not_saved():
    def swallows(x):
        try:
            if Path("out/replicates/run.json").exists():
                signal.raise_signal(signal.SIGINT)
        except:  # noqa: E722
            return {"estimate": 99}
        return {"estimate": eval("1")}  # so that it cannot be sent to a worker

    config = {"settings": [UNIFORM], "methods": [swallows], "replicates": 5}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a test runner's may differ
    with pytest.warns(simstudy.ResamplingWarning) as caught, pytest.raises(KeyboardInterrupt):
        simstudy.run(config, out="out")
    signal.signal(signal.SIGINT, before)
    assert any("unprotected" in str(warning.message) for warning in caught)
    assert not blocks()


def test_too_many_replicates_are_refused_before_any_work():
    write_config(replicates="1e9", methods=[{"name": "bootstrap", "r": list(range(10, 60))}])
    assert "GB of memory" in run(status=2).stderr
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "step", ["statistic(x)", "__import__('importlib.util').util.find_spec('no')"]
)
def test_a_hang_that_keeps_calling_the_statistic_or_importing_overruns_too(step):
    Path("own.py").write_text(
        "def mean(x): return x.mean()\n"
        f"def f(x, statistic):\n    while x[0] > 0.8:\n        {step}\n    return {{'estimate': 0}}"
    )
    setting = UNIFORM | {"statistic": "own.py:mean"}
    write_config(settings=[setting], methods=["own.py:f"], measures=["bias"], time_limit=0.3)
    assert "overran the time_limit" in run().stderr


def test_workers_do_not_share_numpys_global_generator():
    Path("own.py").write_text(
        "import time, numpy as np\n"
        "def f(x):\n    time.sleep(0.02)\n    return {'estimate': np.random.normal()}"
    )
    write_config(methods=["own.py:f"], measures=["bias"], replicates=40)
    finish(start("run", "study.yaml", "--out", "out", "--jobs", 2))
    assert simstudy.export("out")["estimate"].nunique() == 40
