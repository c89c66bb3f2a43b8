"""Configs as people write them: understood, or refused with one clear message."""

import math
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from commands import cli, csv_bytes, run, sheet
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from simstudy import InputError
from simstudy.resampling import formulas
from simstudy.running import plan_studies
from simstudy.study.config.bundled import bundled_studies
from simstudy.study.plan import Overrides

pytestmark = pytest.mark.usefixtures("here")
CLEAN = """\
title: Café
replicates: 3
settings:
  - name: a
    population: {name: uniform}
    statistic: max
    n: 20000
    rate: 0.25
methods:
  - {name: blb, gamma: 0.7, r: 20, s: 2}
  - {name: blmnb, m: 100, r: 20, s: 2, rescale: true}
measures: [coverage, length]
"""


def outcome(text, path="study.yaml", encoding="utf-8", out="out", status=0):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_bytes(text.encode(encoding))
    return run(path, out=out, status=status)


@pytest.mark.parametrize(
    ("clean", "written"),
    [
        *(("n: 20000", f"n: {n}") for n in ("2e4", "20_000", '"20,000"', "20,000", "[20000.0]")),
        ("rate: 0.25", "rate: 1/4"),
        ("gamma", "γ"),
        ("blb", "BLB"),
        ("blmnb", "BLmnB"),
        ("replicates", "Replicates"),
        ("max", "Max"),
        ("{name: uniform}", "Uniform"),
        ("true", "yes"),
        ("\n", "\r\n"),
        ("replicates: 3", "replicates:\u00a03"),
        ("n: 20000", "n\u00a0: 20000"),
        ("title: Café", "title:"),
        ("statistic: max", "statistic: {name: max, method: linear}"),
        ("n: 20000", "n: {grid: [20000]}"),
    ],
)
def test_spellings(clean, written):
    outcome(CLEAN, out="clean")
    outcome(CLEAN.replace(clean, written))
    assert csv_bytes() == csv_bytes("clean")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_paths(encoding):
    outcome(CLEAN, out="clean")
    assert "Café" in outcome(CLEAN, "mes études/é 1.yaml", encoding).stdout
    assert csv_bytes() == csv_bytes("clean")


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12)
)
WIDE = f"r: {list(range(2, 1000))}, s: {list(range(1, 999))}"
BLMNB = "blmnb, m: 100, r: 20, s: 2, rescale: true"


@pytest.mark.parametrize(
    ("clean", "written", "words"),
    [
        ("n: 20000", "n: [100, 20,000]", ["line 7", "splits 20,000"]),
        ("n: 20000", "n: [100, 12,500]", ["line 7", "splits 12,500"]),
        ("r: 20, s: 2}", "r: 1,000, s: 2}", ["line 10", "splits 1,000"]),
        ("gamma: 0.7", "gamma: 0,7", ["line 10", "0.7"]),
        ("rate: 0.25", "rate: 0,25", ["line 8", "decimal comma"]),
        ("replicates: 3", "replicates: 3\nreplicates: 4", ["line 3", "twice"]),
        ("replicates: 3", "replicates: 3\nReplicates: 4", ["twice"]),
        ("    n:", "\tn:", ["line 7", "tab"]),
        ("replicates", "replicats", ["line 2", "did you mean 'replicates'"]),
        ("statistic: max", "statistic: mena", ["line 6", "did you mean 'mean'"]),
        ("uniform", "unifrom", ["line 5", "did you mean 'uniform'"]),
        ("uniform", "mixtrue", ["line 5", "did you mean 'mixture'"]),
        ("uniform", "uniform, scale: -1", ["line 5", "range"]),
        ("uniform", "gamma", ["line 5", "needs the parameter a"]),
        ("uniform", "norm", ["line 4", "no finite max"]),
        ("uniform", "noisy_line", ["line 5", "needs a column"]),
        ("{name: uniform}", "none.csv", ["line 5", "no file"]),
        ("statistic: max", "statistic: none.py:f", ["line 6", "cannot read"]),
        ("statistic: max", "statistic: quantile", ["needs q"]),
        ("name: blb", "name: blbb", ["line 10", "did you mean 'blb'"]),
        ("name: blb", "name: bootstrap", ["line 10", "unknown key 'gamma'"]),
        ("gamma: 0.7", "gamma: 1.2", ["line 10", "gamma", "above 0 and below 1"]),
        ("replicates: 3", "level: 95", ["line 2", "above 0 and below 1"]),
        ("replicates: 3", "replicates:", ["line 2", "no value"]),
        ("r: 20,", "r: 0,", ["line 10", "from 2 to"]),
        ("r: 20,", "r: [20, 20],", ["twice"]),
        ("r: 20,", "interval: bca,", ["goes with the method bootstrap"]),
        (BLMNB, "m_out_of_n, m: n", ["line 11", "19,999", "without replacement"]),
        (BLMNB, "m_out_of_n, m: 0.1", ["0.1*n"]),
        (BLMNB, "m_out_of_n, m: bikel", ["did you mean 'bickel'"]),
        (BLMNB, "m_out_of_n, h_ci: 2", ["goes with m: politis"]),
        ("m: 100", "m: 9^9^9", ["line 11", "too large"]),
        ("m: 100", "m: \"open('x', 'w')\"", ["line 11", "cannot read"]),
        ("m: 100", "m: 100, alpha: 1", ["both set m"]),
        ("coverage, length", "g_star", ["line 12", "no method here gives"]),
        ("    n: 20000\n", "", ["'n' is missing"]),
        ("measures", "tables: {name: t, measure: length, rows: gama}\nmeasures", ["'gamma'"]),
        pytest.param("title", BOMB + "title", ["aliases"], id="aliases"),
        pytest.param("Café", "&a [*a]", ["aliases"], id="cycle"),
        pytest.param("Café", "[" * 50_000, ["nesting"], id="nesting"),
        pytest.param("Café", "x" * 300_000, ["250,000 bytes"], id="size"),
        pytest.param("r: 20, s: 2}", WIDE + "}", ["200,000"], id="grid"),
        pytest.param(CLEAN, "", ["simstudy init"], id="empty"),
    ],
)
def test_a_wrong_config_gets_one_message_before_any_work(clean, written, words):
    message = outcome(CLEAN.replace(clean, written), status=2).stderr
    assert all(word in message for word in ["study.yaml", *words]), message
    assert message.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["study.yaml"]


def test_a_list_that_may_be_one_number_gets_a_warning():
    assert "splits 12,500" in outcome(CLEAN.replace("r: 20, s: 2}", "r: [12,500], s: 2}")).stderr


def test_a_second_config_is_checked_before_the_first_runs():
    Path("bad.yaml").write_text("seed: x")
    cli("run", "setting2", "bad.yaml", status=2)
    assert not Path("results").exists()
    assert "did you mean 'setting2'" in cli("run", "seting2", status=2).stderr


def test_an_option_that_one_method_has_leaves_the_others_cells_empty():
    outcome(CLEAN)
    assert sheet().groupby("method")["m"].count().to_dict() == {"blb": 0, "blmnb": 2}
    assert sheet("tables/coverage")["method"].tolist() == ["blb", "blmnb"]


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_studies())
def test_bundled_studies_are_valid(name):
    assert plan_studies([name], Overrides())[0].cells


def test_bundled_studies_are_listed():
    assert set(bundled_studies()) <= set(cli("list").stdout.split())


PIECES = [
    "n",
    "9",
    "0",
    "0.5",
    "1e308",
    "^",
    "*",
    "/",
    "-",
    "(",
    ")",
    ",",
    "log(",
    "max(",
    "sqrt(",
    " ",
    "e",
    "_",
    ".",
]


@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)))
@settings(max_examples=400)
def test_any_formula_gives_a_number_or_a_clear_error(text):
    with suppress(InputError):
        assert math.isfinite(formulas.evaluate(text, n=100))


def places(node, path=()):
    yield path
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else []
    )
    for key, child in children:
        yield from places(child, (*path, key))


WORDS = [
    "n",
    "auto",
    "bickel",
    "ols",
    "xicor",
    "data",
    "regression",
    "mixture",
    "g_star",
    "volatility",
    "1e400",
    "x.py:f",
    "\0.csv",
]
KEYS = [
    "name",
    "n",
    "m",
    "q",
    "p",
    "file",
    "quantiles",
    "search",
    "alpha",
    "labels",
    "components",
    "theta",
    "grid",
    "as",
    "of",
]
ANYTHING = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(-2, 5),
        st.floats(),
        st.text(max_size=4),
        st.sampled_from(WORDS),
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3)
    ),
    max_leaves=4,
)
IN_ONE_FOLDER = settings(
    max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def plans_or_refuses(text):
    Path("study.yaml").write_bytes(text)
    try:
        assert plan_studies(["study.yaml"], Overrides())[0].cells
    except InputError as error:
        assert "study.yaml" in str(error)


GRIDS = """\
level: [0.9, 0.95]
settings:
  - population: [{name: groups, of: [{name: norm, loc: {grid: [0, 1], as: d}}, expon]}, norm]
    statistic: [{name: "own.py:f", k: [1, 2]}, {name: "own.py:f", k: 3}]
    theta: {f: k}
    n: 10
methods: [{name: "own.py:f", k: {grid: [1, 2], as: j}}]
"""


@pytest.mark.slow
@pytest.mark.parametrize("text", [CLEAN, GRIDS], ids=["plain", "grids"])
@given(st.data(), ANYTHING, st.none() | st.sampled_from(KEYS))
@IN_ONE_FOLDER
def test_any_value_in_any_place_gives_a_plan_or_a_clear_error(text, data, value, new_key):
    Path("own.py").write_text("def f(x, k=1, **others):\n    return 0, 1\n")
    node = config = yaml.safe_load(text)
    path = data.draw(st.sampled_from(list(places(config))[1:]))
    for key in path[:-1]:
        node = node[key]
    node[new_key if new_key and isinstance(node, dict) else path[-1]] = value
    plans_or_refuses(yaml.safe_dump(config).encode())


@pytest.mark.slow
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 6),
    st.binary(max_size=3) | st.text(":-[]{}&*!\"'\n ,<?|", max_size=3).map(str.encode),
)
@IN_ONE_FOLDER
def test_any_slip_of_the_keyboard_gives_a_plan_or_a_clear_error(at, cut, typed):
    plans_or_refuses(CLEAN.encode()[:at] + typed + CLEAN.encode()[at + cut :])
