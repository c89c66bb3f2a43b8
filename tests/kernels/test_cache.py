"""The cache of compiled code: found again, renewed after an edit, and never fatal."""

import importlib.util
import sys

import numba
import pytest

from simstudy.kernels import cache, compiler
from simstudy.kernels.compiler import helper, kernel

TEMPLATE = """
from simstudy.kernels.compiler import kernel

def specialise(formula, shift):
    @kernel
    def apply(x):
        return formula(x) + shift
    return apply
"""
FORMULAS = """
from simstudy.kernels.compiler import helper

@helper
def double(x):
    return 2 * x

@helper
def square(x):
    return x * x
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call a kernel as a new process would. Gives its value at 5, and whether it was compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "template.py").write_text(TEMPLATE)
    (tmp_path / "formulas.py").write_text(FORMULAS)

    def load(name):
        spec = importlib.util.spec_from_file_location(name, tmp_path / f"{name}.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, name, module)
        spec.loader.exec_module(module)
        return module

    def call(formula="double", shift=0):
        cache._file_digest.cache_clear()
        cache._note.cache_clear()
        apply = load("template").specialise(getattr(load("formulas"), formula), shift)
        return apply(5), bool(apply.stats.cache_misses)

    return call


def test_each_variant_of_a_template_is_compiled_once(run, caplog):
    variants = [("double", 0), ("square", 0), ("double", 1)]
    assert [run(*variant) for variant in variants] == [(10, True), (25, True), (11, True)]
    assert [run(*variant) for variant in variants] == [(10, False), (25, False), (11, False)]
    assert not caplog.text


def test_an_edit_to_a_helper_replaces_the_saved_code(run, tmp_path):
    run()
    files = sorted(tmp_path.rglob("*.nb?"))
    (tmp_path / "formulas.py").write_text(FORMULAS.replace("2 * x", "3 * x"))
    assert run() == (15, True)
    (tmp_path / "template.py").write_text("\n\n" + TEMPLATE)
    assert run() == (15, True)
    assert sorted(tmp_path.rglob("*.nb?")) == files


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:-9]),
        ("nbc", lambda content: b""),
        ("nbc", lambda content: b"no pickle"),
        ("nbc", flip_a_bit),
    ],
)
def test_a_damaged_file_is_compiled_anew_and_mended(run, tmp_path, caplog, suffix, damage):
    run()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert run() == (10, True)
    assert run() == (10, False)
    assert caplog.text.count("compiled anew") == 1


def test_another_kernels_code_is_never_run(run, tmp_path):
    run("double"), run("square")
    first, second = tmp_path.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert [run("double"), run("square")] == [(10, True), (25, True)]


def test_without_a_writable_folder_each_run_compiles(run, tmp_path, monkeypatch, caplog):
    for name in ("cache", "__pycache__", "home"):  # a file in a folder's place stops root too
        (tmp_path / name).touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert [run(), run()] == [(10, True), (10, True)]
    assert "set NUMBA_CACHE_DIR" in caplog.text


def test_an_index_that_cannot_be_replaced_is_not_fatal(run, tmp_path, caplog):
    run()
    (path,) = tmp_path.rglob("*.nbi")
    path.unlink()
    path.mkdir()
    assert run() == (10, True)
    assert "cannot be saved" in caplog.text


@pytest.mark.parametrize("internal", ["CompileResultCacheImpl", "IndexDataCacheFile", "dumps"])
def test_where_numbas_internals_work_otherwise_each_run_compiles(
    internal, run, monkeypatch, caplog
):
    monkeypatch.setattr(cache, internal, lambda: None)
    assert [run(), run()] == [(10, True), (10, True)]
    assert "cannot be saved under this version of Numba" in caplog.text


def test_where_numba_lacks_an_internal_each_run_compiles(run, monkeypatch, caplog):
    monkeypatch.delattr(numba.core.caching, "IndexDataCacheFile")
    monkeypatch.delitem(sys.modules, cache.__name__)
    monkeypatch.setattr(compiler, "_cache_class", compiler._cache_class.__wrapped__)
    assert [run(), run()] == [(10, True), (10, True)]
    assert "cannot be saved under this version of Numba" in caplog.text


def test_what_cannot_be_named_is_refused():
    table = [1, 2]

    def first():
        return table[0]

    with pytest.raises(TypeError, match="may close over"):
        kernel(first)
    with pytest.raises(TypeError, match="needs a name"):
        helper(lambda x: x)
