"""The schema is true: what it admits runs, or is refused with status 2."""

import json
import random
import shutil
from collections import Counter
from functools import cache
from pathlib import Path

import jsonschema
import pytest
import yaml
from click.testing import CliRunner
from commands import SMALL, cli

from simstudy.cli import main
from simstudy.statistics import STATISTICS
from simstudy.study.config.bundled import bundled_studies
from simstudy.study.populations import POPULATIONS

pytestmark = pytest.mark.usefixtures("here")
NUMBERS = [0, 1, 2, 3, 5, 12, -1, 0.05, 0.5, 0.9]
WORDS = ["n", "n/2", "a", "auto", "bickel", "estimate", "length", "method", "", "=1", "own.py:f"]
KEYS = ["a", "loc", "p", "q", "trim", "k", "as", "grid", "of", "mean", "components", "n", "level"]
POPULATION_ENTRIES = [
    *("norm", "uniform", "own.py:draw", "rows.csv", *POPULATIONS),
    {"name": "bernoulli", "p": [0.1, 0.5]},
    {"name": "groups", "of": ["norm", {"name": "expon", "loc": [0, 1]}]},
    {"name": "multivariate_normal", "mean": [1, 2]},
]
OWN = """
def f(x, k=1, **others):
    return x.min() * k, x.max() * k

def draw(n, rng, **others):
    return rng.normal(size=n)
"""


@cache
def schema():
    return json.loads(cli("schema").stdout)


def admits(config):
    config = {key: value for key, value in config.items() if value is not None}
    return jsonschema.Draft202012Validator(schema()).is_valid(config)


class Sampler:
    """Draws values that a schema admits, small enough to run at once."""

    def __init__(self, seed):
        self.rng = random.Random(seed)

    def config(self):
        population = self.rng.choice(["norm", "uniform", *self.rng.sample(POPULATION_ENTRIES, 2)])
        statistic = self.rng.choice(["mean", "own.py:f", self.rng.choice(list(STATISTICS))])
        setting = {"population": population, "statistic": statistic, "n": 12, "theta": 1, "rate": 1}
        methods = schema()["properties"]["methods"]
        config = {"settings": [setting], "methods": self.value(methods), "ground_truth": 10}
        if statistic == "own.py:f":  # the other methods' defaults would call it a million times
            config["methods"] = [{"name": "bootstrap", "r": 9}, "own.py:f"]
        entry, node = self.rng.choice(
            [(config, schema()), (setting, schema()["$defs"]["SettingSpec"])]
        )
        for name in self.rng.sample(list(node["properties"]), self.rng.randint(0, 2)):
            entry[name] = self.value(node["properties"][name])
        return config

    def value(self, node, depth=0):
        if "$ref" in node:
            return self.value(schema()["$defs"][node["$ref"].rpartition("/")[2]], depth)
        if "anyOf" in node:
            return self.value(self.rng.choice(node["anyOf"]), depth)
        if "const" in node or "enum" in node:
            return self.rng.choice(node.get("enum") or [node["const"]])
        if "pattern" in node:
            return "own.py:f"
        kinds = node.get("type", ["number", "string", "array", "object"][: 4 - depth // 2])
        kind = self.rng.choice(kinds) if isinstance(kinds, list) else kinds
        if kind == "array":
            return [
                self.value(node.get("items", {}), depth + 1) for _ in range(self.rng.randint(1, 2))
            ]
        if kind == "object":
            return self.mapping(node, min(depth + 1, 4))
        least, most = node.get("minimum", -1), node.get("maximum", 99)
        numbers = [number for number in NUMBERS if least <= number <= most]
        pools = {"number": numbers, "string": WORDS, "boolean": [True, False], "null": [None]}
        return self.rng.choice(pools[kind])

    def mapping(self, node, depth):
        known = node.get("properties", {})
        names = [*known, *(KEYS if node.get("additionalProperties", True) else [])]
        names = [*node.get("required", []), *self.rng.sample(names, self.rng.randint(0, 2))]
        return {name: self.value(known.get(name, {}), min(depth, 3)) for name in names}


def statuses(seeds):
    Path("own.py").write_text(OWN)
    Path("rows.csv").write_text("x\n1\n2\n4\n")
    for seed in seeds:
        config = Sampler(seed).config()
        if not admits(config):
            continue
        Path("study.yaml").write_text(yaml.safe_dump(config))
        words = ["run", "study.yaml", "--out", "out", "--jobs", "1", "--replicates", "2"]
        result = CliRunner().invoke(main, words)
        assert result.exception is None or isinstance(result.exception, SystemExit), (seed, config)
        assert result.exit_code != 1 or "every replicate" in result.stderr, (config, result.stderr)
        assert result.exit_code != 2 or not Path("out").exists(), config
        shutil.rmtree("out", ignore_errors=True)
        yield result.exit_code


def test_any_config_that_the_schema_admits_runs_or_is_refused():
    counts = Counter(statuses(range(150)))
    assert counts.keys() <= {0, 1, 2}
    assert min(counts[0], counts[2]) >= 20


@pytest.mark.parametrize(
    "written",
    [
        "{extends: zhang, add_methods: [own.py:f, {name: own.py:f, k: [1, 2]}], settings: null}",
        "level: [0.9, 0.95]",
        "methods: {name: bootstrap, r: {grid: [10, 20]}}",
        "settings: {population: [norm, {name: t, df: [3, 4]}], theta: df - df, n: 5}",
        "settings: {population: norm, statistic: {name: own.py:f, k: [1]}, theta: {f: 1}, n: 5}",
    ],
)
def test_it_admits_grids_own_methods_and_extends(written):
    assert admits(SMALL | yaml.safe_load(written))


@pytest.mark.parametrize(
    "written",
    [
        "replicats: 1",
        "measures: {cover: 1}",
        "methods: bootstrp",
        "methods: {name: bootstrap, k: 1}",
        "settings: {population: norm, statistic: {name: quantile, k: 1}}",
        "level: [2]",
        "settings: null",
    ],
)
def test_it_refuses_what_is_wrong(written):
    assert not admits(SMALL | yaml.safe_load(written))


@pytest.mark.slow
def test_it_is_a_valid_schema_that_the_bundled_studies_fit():
    jsonschema.Draft202012Validator.check_schema(schema())
    for name, path in bundled_studies().items():
        assert admits(yaml.safe_load(path.read_bytes())), name
