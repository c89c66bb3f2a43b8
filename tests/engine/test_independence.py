"""A replicate's numbers depend on no other method, and each saved replicate counts once."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from commands import run, sheet, write_config

from simstudy.engine.batches import Batch, join
from simstudy.engine.replicates import Replicator, compute
from simstudy.engine.reuse import Demands, survey
from simstudy.engine.schedule import Range
from simstudy.engine.store import Store
from simstudy.notes import Note, NoteKind
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides

pytestmark = pytest.mark.usefixtures("here")


def units_of(population, statistic, methods):
    settings = {"population": population, "statistic": statistic, "n": 20}
    config = {"replicates": 12, "settings": settings, "methods": methods}
    return plan_studies([config | {"measures": "mean_estimate"}], Overrides())[0].units


def test_a_statistic_that_draws_finds_the_same_generator_under_every_method():
    # xicor breaks ties in x at random, with the sample's generator.
    rows = np.random.default_rng(0).integers(4, size=(30, 2))
    np.savetxt("tied.csv", rows + [0, 0.5], delimiter=",", header="x,y", comments="")
    units = units_of("tied.csv", "xicor", ["estimate", {"name": "m_out_of_n", "r": 5, "rate": 0.5}])
    together = list(Replicator(units).run(range(12)))
    for unit, batch in zip(units, together, strict=True):
        np.testing.assert_array_equal(batch.values, compute(unit, 0, 12).values)
    first, second = (batch.values[..., batch.fields.index("estimate")] for batch in together)
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    "ranges", [[(0, 8), (5, 12)], [(0, 12), (3, 6)], [(0, 9), (2, 4), (6, 12)]]
)
def test_saved_batches_that_overlap_give_each_replicate_once(ranges):
    [unit], store = units_of("norm", "mean", "estimate"), Store(Path("out"))
    for start, stop in ranges:
        store.save(unit.key, compute(unit, start, stop))
    loaded = store.load(unit.key, 12, 1, unit.fields)
    assert loaded.numbers.tolist() == list(range(12))
    np.testing.assert_array_equal(loaded.values, compute(unit, 0, 12).values)
    assert survey([unit], store, Demands())[0].gaps(0, 14) == [Range(12, 14)]


def test_a_part_of_a_batch_keeps_only_its_own_warnings_and_errors():
    batch = join([Batch.of_failures({number: "late"}, 1) for number in (4, 5, 6)])
    slow = Note(NoteKind.WARNING, "slow")
    batch.warned, batch.warnings = {slow: np.array([4, 6])}, {Note(NoteKind.WARNING, "odd"): 6}
    early = batch.between(0, 6)
    assert (early.warned[slow].tolist(), early.warnings) == ([4], {})
    assert early.errors == {0: (4, "late")}


def test_batches_with_other_components_are_joined_by_label():
    def batch(number, labels, values):
        shaped = np.reshape(values, (1, 1, -1, 1))
        return Batch(np.array([number]), shaped, np.isnan(shaped[..., 0]), ("estimate",), labels)

    whole = join([batch(0, ("a", "b"), [1.0, 2.0]), batch(1, ("b",), [3.0])])
    np.testing.assert_array_equal(whole.values[:, 0, :, 0], [[1, 2], [np.nan, 3]])
    assert whole.failed[:, 0].tolist() == [[False, False], [True, False]]


def test_a_replicate_that_warns_twice_is_counted_once():
    def warns_twice(x):
        for _ in range(2):
            warnings.warn("slow", stacklevel=1)
        return {"estimate": 0}

    [unit] = units_of("norm", "mean", [warns_twice])
    warning = Note(NoteKind.WARNING, "UserWarning: slow")
    assert compute(unit, 0, 3).warned[warning].tolist() == [0, 1, 2]


def test_a_replicate_that_has_only_its_true_value_has_failed():
    def gives_up(x):
        return {"estimate": x[0] if x[0] > 0 else np.nan, "theta": 0.0}

    of_method, of_first = units_of("norm", "mean", [gives_up, lambda x: {"estimate": x[0]}])
    gave_up = compute(of_first, 0, 12).values.ravel() <= 0
    assert gave_up.any()
    assert compute(of_method, 0, 12).failed.ravel().tolist() == gave_up.tolist()


@pytest.mark.parametrize(("time_limit", "is_retried"), [(1, False), (2, False), (3, True)])
def test_an_overrun_is_tried_again_only_under_a_higher_limit(time_limit, is_retried):
    [unit], store = units_of("norm", "mean", "estimate"), Store(Path("out"))
    overrun = join([Batch.of_failures({11: "overran"}, 1)], unit.fields)
    overrun.overran = 2
    for batch in (compute(unit, 0, 11), overrun):
        store.save(unit.key, batch)
    assert bool(survey([unit], store, Demands(time_limit))[0].gaps(0, 12)) == is_retried


def test_a_worker_that_dies_once_costs_no_replicate():
    Path("own.py").write_text(
        "import os\n"
        "def f(x):\n"
        "    if os.path.exists('out/replicates') and not os.path.exists('died'):\n"
        "        os.mkdir('died')\n"
        "        os._exit(1)\n"
        "    return {'estimate': 0}"
    )
    write_config(methods=["own.py:f"], measures=["failure_rate"], replicates=3)
    run()
    assert Path("died").exists()
    assert sheet()[["estimate", "replicates"]].values.tolist() == [[0, 3]]
