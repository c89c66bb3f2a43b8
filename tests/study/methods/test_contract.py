"""What every method promises, a user's own among them."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from commands import run, setting, sheet, write_config

from simstudy.engine.replicates import compute
from simstudy.measures.definitions import MEASURES
from simstudy.measures.measure import Paired
from simstudy.running import plan_studies
from simstudy.study.methods import METHODS
from simstudy.study.plan import Overrides

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.parametrize("name", [*METHODS, "own.py:method"]),
]
OWN = """
def method(x, rng):
    x += rng.random()
    return {"estimate": x.mean(), "se": x.std(), "low": x.min(), "high": x.max(), "p": rng.random()}
"""
SETTINGS = {
    "permutation_test": setting(population="two_samples", statistic="two_sample_t"),
    "t": setting(population="expon"),
}
OPTIONS = {"estimate": {"within": 0.1}}


def planned(name, measures=None):
    Path("own.py").write_text(OWN)
    write_config(
        settings=[SETTINGS.get(name, setting(population="uniform", statistic="max", n=60))],
        methods=[{"name": name, **OPTIONS.get(name, {})}],
        measures=measures,
        replicates=8,
        ground_truth=50,
    )
    return plan_studies(["study.yaml"], Overrides())[0].units[0]


def test_it_serves_every_measure_of_its_fields_with_an_error(name):
    unit = planned(name)
    fields = (*unit.fields, *unit.kind.OPTIONAL_FIELDS)
    measures = [
        name
        for name, measure in MEASURES.items()
        if measure.applies(fields, unit.points[0]) and not isinstance(measure, Paired)
    ]
    planned(name, measures)
    run()
    assert set(sheet()["measure"]) == set(measures)
    assert np.isfinite(sheet()[["estimate", "mcse"]]).all(axis=None)
    assert unit.kind.__doc__


def test_a_replicate_is_the_same_in_any_block_and_after_pickling(name):
    unit = planned(name)
    whole = compute(unit, 0, 3, None).values
    assert whole.shape == (3, len(unit.points), 1, len(unit.fields))
    sent = pickle.loads(pickle.dumps(unit))
    np.testing.assert_array_equal(compute(sent, 2, 3, None).values, whole[2:])
    assert not np.array_equal(whole[0], whole[1])
    assert sent.key == planned(name).key
