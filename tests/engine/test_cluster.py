"""A real Dask scheduler and workers, on loopback."""

import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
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
from with_r import needs_r

import simstudy

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def _start(self, *words, **env):
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *map(str, words), *private]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=os.environ | env, **quiet)
        )

    def add_workers(self, count, *words, threads=1):
        wanted = len(self.client.nthreads()) + count
        for _ in range(count):
            options = ["--nthreads", threads, "--no-nanny", *words]
            self._start("worker", self.address, *options, PAUSE="0.05")
        wait_until(lambda: len(self.client.nthreads()) == wanted)


@pytest.fixture
def cluster(tmp_path_factory, here):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.client.close()
    for process in started.processes:
        process.kill()
        process.wait()


def write_study():
    Path("data.csv").write_text("x\n" + "\n".join(str(k**0.5) for k in range(30)))
    Path("part.py").write_text("def centre(x): return x.mean()")
    Path("own.py").write_text(
        "import os, time\nfrom part import centre\ndef f(x):\n"
        "    time.sleep(float(os.environ.get('PAUSE', 0)) * (len(x) == 40))\n    return centre(x)\n"
        "def jittered(sample, rng, width):\n    middle = centre(sample) + rng.normal() / 9\n"
        "    return middle - width, middle + width"
    )
    settings = [setting(population="data.csv", statistic="own.py:f", rate=0.5), setting(name="b")]
    own = {"name": "own.py:jittered", "width": [0.2, 0.4], "settings": "b"}
    methods = [{"name": "m_out_of_n", "m": 8, "r": 20}, own]
    write_config(settings=settings, methods=methods, replicates=150)


def test_the_same_bytes_though_a_worker_is_killed_and_no_files_are_shared(cluster):
    write_study()
    run(out="local")
    cluster.add_workers(2)
    process = start("run", "study.yaml", "--out", "out", "--scheduler", cluster.address)
    wait_until(lambda: Path("out/replicates/run.json").exists())
    for name in ("data.csv", "part.py", "own.py"):
        Path(name).unlink()
    wait_until(lambda: len(blocks()) >= 6)
    assert process.poll() is None
    cluster.processes[1].kill()
    finish(process)
    assert csv_bytes() == csv_bytes("local")


def test_crashes_hangs_warnings_and_precision_give_the_bytes_of_one_job(cluster):
    Path("own.py").write_text(
        "import ctypes, warnings\ndef f(x):\n"
        "    if x[0] > 2: ctypes.string_at(0)\n    if x[0] < -2.2: ctypes.PyDLL(None).sleep(600)\n"
        "    if x[1] > 1: warnings.warn('slow')\n    return {'estimate': x.mean()}"
    )
    measures = ["bias", "warning_rate"]
    changes = {"time_limit": 0.5, "precision": {"bias": 0.01}, "replicates": 100}
    write_config(methods=["own.py:f", "t"], measures=measures, **changes)
    run(out="local")
    assert sheet(out="local")["failed"][0] > 3
    cluster.add_workers(2)
    cli("run", "study.yaml", "--out", "out", "--scheduler", cluster.address)
    assert csv_bytes() == csv_bytes("local")
    assert len(cluster.client.nthreads()) == 2


@needs_r
def test_functions_in_r_give_the_bytes_of_one_job_though_no_files_are_shared(cluster):
    Path("part.R").write_text("centre <- function(d) mean(d$y) + rnorm(1)")
    Path("own.R").write_text(
        "source('part.R')\ndraw <- function(n) data.frame(y = rnorm(n))\n"
        "f <- function(d) c(estimate = if (d$y[1] > 1.5) stop('large') else centre(d))"
    )
    settings = {"population": "own.R:draw", "n": 20, "theta": 0}
    write_config(settings=settings, methods="own.R:f", measures="bias", replicates=100)
    run(out="local")
    cluster.add_workers(1)
    process = start("run", "study.yaml", "--out", "out", "--scheduler", cluster.address)
    wait_until(lambda: Path("out/replicates/run.json").exists())
    for name in ("part.R", "own.R"):
        Path(name).unlink()
    finish(process)
    assert csv_bytes() == csv_bytes("local")


def test_a_stuck_call_is_named_and_does_not_outlive_the_run(cluster):
    Path("own.py").write_text(
        "import ctypes, os\ndef f(x):\n    if os.path.exists('scheduler.json'):\n"
        "        open(f'{os.getpid()}.pid', 'w').close()\n        ctypes.PyDLL(None).sleep(600)\n"
        "    return 0, 1"
    )
    write_config(methods=["own.py:f"])
    cluster.add_workers(1)
    process = start("run", "study.yaml", "--scheduler", cluster.address)
    assert re.search(r"overdue: replicate \d+ of f", process.stderr.readline())
    process.kill()
    process.communicate()
    psutil = pytest.importorskip("psutil")
    wait_until(
        lambda: not any(psutil.pid_exists(int(p.stem)) for p in cluster.folder.glob("*.pid")), 30
    )


def test_a_bounded_queue_asks_for_workers_and_a_lost_scheduler_is_an_error(cluster):
    write_config(replicates=10**7)
    process = start("run", "study.yaml", "--out", "out", "--scheduler", cluster.address)
    cluster.add_workers(1)
    wait_until(lambda: len(blocks()) >= 3)
    assert cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) < 60
    # With this much waiting, an adaptive cluster would grow.
    wait_until(lambda: cluster.client.sync(cluster.client.scheduler.adaptive_target) >= 3)
    cluster.processes[0].kill()
    assert "same command" in finish(process, 1)[1]


def test_a_worker_with_another_version_is_refused(cluster):
    write_config()
    (cluster.folder / "older.py").write_text("import simstudy\nsimstudy.__version__ = '0.0.1'")
    cluster.add_workers(1, "--preload", "older.py")
    _, err = finish(start("run", "study.yaml", "--scheduler", cluster.address), 2)
    assert "has simstudy 0.0.1" in err
    assert not Path("results").exists()


def test_two_threads_with_other_libraries_and_late_imports(cluster):
    for number in (1, 2):
        Path(f"s{number}").mkdir()
        Path(f"s{number}/part.py").write_text(f"K = {number}")
        Path(f"s{number}/own.py").write_text(
            "import time\ndef f(x):\n    time.sleep(0.002)\n    import part\n"
            "    return part.K * x.mean()"
        )
    settings = [setting(name=name, statistic=f"{name}/own.py:f") for name in ("s1", "s2")]
    write_config(
        settings=settings, methods=["estimate"], measures=["mean_estimate"], replicates=200
    )
    run(out="local")
    (cluster.folder / "other.py").write_text("import scipy.stats\nscipy.__version__ = '1.99.0'")
    cluster.add_workers(1, "--preload", "other.py", threads=2)
    told = cli("run", "study.yaml", "--out", "out", "--scheduler", cluster.address).stderr
    assert csv_bytes() == csv_bytes("local")
    assert "workers computed with scipy 1.99.0" in told
    assert json.loads(Path("out/manifest.json").read_text())["versions"]["scipy"] == "1.99.0"

    shift = np.ones(20_000)  # large enough to travel apart from the tasks
    config = SMALL | {"methods": [lambda x: (x.min() + shift[0], x.max())]}
    with pytest.warns(simstudy.ResamplingWarning, match="workers computed with"):
        there = simstudy.run(config, scheduler=cluster.address)
    assert there.equals(simstudy.run(config, jobs=1, fresh=True))


def test_a_late_worker_without_simstudy_ends_the_run_with_a_message(cluster):
    write_config()
    (cluster.folder / "without.py").write_text("import sys\nsys.modules['simstudy'] = None")
    process = start("run", "study.yaml", "--out", "out", "--scheduler", cluster.address)
    wait_until(lambda: Path("out/replicates/run.json").exists())
    cluster.add_workers(1, "--preload", "without.py")
    _, err = finish(process, 1)
    assert "waiting for some" in err
    assert re.search(r"the worker tcp://\S+ joined late and has no simstudy", err)


@pytest.mark.parametrize(("protocol", "remedy"), [("tcp", "start one"), ("tls", "certificates")])
def test_an_unreachable_scheduler(protocol, remedy, here, monkeypatch):
    monkeypatch.setattr("simstudy.engine.cluster._CONNECT_SECONDS", 0.2)
    write_config()
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"{protocol}://127.0.0.1:{unused.getsockname()[1]}"
        told = cli("run", "study.yaml", "--scheduler", address, status=2).stderr
    assert "cannot reach" in told
    assert remedy in told
