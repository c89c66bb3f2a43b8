"""A real Dask scheduler and workers, on loopback."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from commands import blocks, cli, csv_bytes, finish, run, setting, start, wait_until, write_config

distributed = pytest.importorskip("distributed")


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

    def add_workers(self, count, *words):
        wanted = len(self.client.nthreads()) + count
        for _ in range(count):
            self._start("worker", self.address, "--nthreads", 1, "--no-nanny", *words, PAUSE="0.05")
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
        "    time.sleep(float(os.environ.get('PAUSE', 0)) * (len(x) == 40))\n    return centre(x)"
    )
    settings = [setting(population="data.csv", statistic="own.py:f", rate=0.5), setting(name="b")]
    write_config(
        settings=settings, methods=[{"name": "m_out_of_n", "m": 8, "r": 20}], replicates=150
    )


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


def test_tasks_are_submitted_lazily_and_a_lost_scheduler_is_an_error(cluster):
    write_config(replicates=10**9)
    process = start("run", "study.yaml", "--out", "out", "--scheduler", cluster.address)
    cluster.add_workers(1)
    wait_until(lambda: len(blocks()) >= 3)
    assert cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) < 10
    cluster.processes[0].kill()
    assert "same command" in finish(process, 1)[1]


def test_a_worker_with_another_version_is_refused(cluster):
    write_config()
    (cluster.folder / "older.py").write_text("import simstudy\nsimstudy.__version__ = '0.0.1'")
    cluster.add_workers(1, "--preload", "older.py")
    _, err = finish(start("run", "study.yaml", "--scheduler", cluster.address), 2)
    assert "has simstudy 0.0.1" in err
    assert not Path("results").exists()


def test_an_unreachable_scheduler(here):
    write_config()
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert "cannot reach" in cli("run", "study.yaml", "--scheduler", address, status=2).stderr
