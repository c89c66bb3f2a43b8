"""make finds a Python that will do. The Pythons here are stand-ins that install nothing."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from commands import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")
PYTHON = """#!/bin/sh
# Python {version}
case "$1 $2" in
"-c "*) exit {too_old} ;;
"-m venv")
    [ "$3" = --clear ] && rm -rf .venv
    mkdir -p .venv/bin && cp "$0" .venv/bin/python && cp "$0" .venv/bin/pip ;;
"install "*) echo installing; exit {too_old} ;;
esac
"""


@pytest.fixture(autouse=True)
def clone(here):
    shutil.copy(ROOT / "Makefile", here)
    for name in ("pyproject.toml", "constraints.txt"):
        Path(name).touch()
    Path("bin").mkdir()
    for tool in ("make", "rm", "mkdir", "cp", "touch", "echo"):
        Path("bin", tool).symlink_to(shutil.which(tool))


def add_python(name, minor):
    path = Path("bin", name)
    path.write_text(PYTHON.format(version=f"3.{minor}", too_old=int(minor < 11)))
    path.chmod(0o755)


def make(*words):
    env = {"PATH": os.fspath(Path("bin").absolute())}
    return subprocess.run(["make", *words], env=env, capture_output=True, text=True)


def test_too_old_a_python_is_named_and_a_newer_one_is_found():
    add_python("python3", 10)
    refused = make("install")
    assert refused.returncode != 0
    assert "needs Python 3.11 or later" in refused.stderr
    assert not Path(".venv").exists()
    add_python("python3.12", 12)
    assert "installing" in make("install").stdout
    assert "3.12" in Path(".venv/bin/python").read_text()
    assert "installing" not in make("install").stdout


def test_an_environment_of_too_old_a_python_is_made_again():
    add_python("python3", 10)
    subprocess.run(["bin/python3", "-m", "venv", ".venv"], check=True)
    Path(".venv/with-core").touch()
    Path(".venv/of-3.10").touch()
    add_python("mine", 11)
    assert make("install", "PYTHON=mine").returncode == 0
    assert "3.11" in Path(".venv/bin/python").read_text()
    assert not Path(".venv/of-3.10").exists()


def test_long_runs_have_targets_of_their_own_that_say_their_cost():
    usual = make("-n", "reproduce-all").stdout
    assert re.search("simstudy reproduce +all", usual) and "--long" not in usual
    assert "extension-time" not in usual + make("-n", "extensions", "appendix").stdout
    assert "thesis --long" in make("-n", "reproduce-thesis-200").stdout
    assert "moonboot --long" in make("-n", "reproduce-goetze").stdout
    assert "on two cores" in make("-n", "error-against-time").stdout


def test_help_names_the_main_job_first_and_installs_nothing():
    Path("bin/awk").symlink_to(shutil.which("awk"))
    said = make("help").stdout
    assert said.startswith("make reproduce-thesis ") and "\nmake test " in said
    assert not Path(".venv").exists()


def test_the_two_tiers_hold_every_test_once():
    def selections(*targets):
        return re.findall(r"pytest -q -n 2 (.*)", make("-n", *targets).stdout)

    assert selections("test") == ['-m "not slow"']
    assert selections("test", "test-all") == selections("test-all")
    assert selections("test-all")[:2] == ['-m "not slow"', "-m slow"]
    assert "NUMBA_CPU_NAME=generic" in make("-n", "test-all").stdout
