"""A replicate's numbers depend on no other method, and each saved replicate counts once."""

from pathlib import Path

import numpy as np
import pytest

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
