"""Ways to drive the real command line, and to read what it writes."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import yaml
from click.testing import CliRunner

from simstudy.cli import main

ROOT = Path(__file__).parents[1]
SMALL = {
    "seed": 3,
    "replicates": 12,
    "settings": [{"name": "a", "population": "norm", "statistic": "mean", "n": 40}],
    "methods": [{"name": "bootstrap", "r": 50}],
    "measures": ["coverage", "length"],
}


def write_config(path="study.yaml", **changes):
    config = {key: value for key, value in (SMALL | changes).items() if value is not None}
    Path(path).write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), "utf-8")
    return str(path)


def setting(**changes):
    return SMALL["settings"][0] | changes


def cli(*words, status=0, stdin=None):
    """In this process, which is quick. Any exception that would be a traceback is raised."""
    result = CliRunner().invoke(main, list(map(str, words)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def run(*words, out="out", status=0):
    return cli("run", *(words or ["study.yaml"]), "--out", out, "--jobs", 1, status=status)


def start(*words, **options):
    """In a process of its own."""
    command = [sys.executable, "-m", "simstudy", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **pipes | options)


def finish(process, status=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, err
    assert "Traceback" not in err, err
    return out, err


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def blocks(out="out"):
    return sorted(Path(out).glob("replicates/*/*.npz"))


def csv_bytes(out="out"):
    found = {str(path.relative_to(out)): path.read_bytes() for path in Path(out).rglob("*.csv")}
    assert "summary.csv" in found
    return found


def sheet(name="summary", out="out"):
    return pd.read_csv(Path(out) / f"{name}.csv", dtype={"setting": str})
