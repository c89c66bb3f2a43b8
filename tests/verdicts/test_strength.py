"""How large an error a comparison would have caught."""

import shutil
from pathlib import Path

import pytest
import yaml
from commands import ROOT, run, write_config

from simstudy.analysis.record import read_record
from simstudy.analysis.results import read_results
from simstudy.analysis.summary import summarise
from simstudy.engine.store import Store
from simstudy.report.scorecard import make_scorecard
from simstudy.verdicts import strengths


class WidenedStore(Store):
    """As if every width were too large by a factor."""

    def __init__(self, folder, factor):
        super().__init__(folder)
        self.factor, self.units = factor, {unit.key: unit for unit in read_record(self).units}

    def load(self, key, *shape):
        block, fields = super().load(key, *shape), self.units[key].fields
        if "assessment" in fields:
            block.values[..., fields.index("assessment")] *= self.factor
        return block


def score(factor):
    """Of the first table."""
    store = WidenedStore(Path("out"), factor)
    [paper] = make_scorecard({"study": summarise(read_record(store), store)})
    return paper.scores[0]


def run_part_of(name, **grid):
    """The bundled study at its ten replicates, on a part of its grid."""
    config = yaml.safe_load((ROOT / "configs" / f"{name}.yaml").read_bytes())
    for method in config["methods"][1:]:
        method |= grid
    shutil.copy(ROOT / "configs" / config["published"], "printed.csv")
    of_the_whole = dict.fromkeys(["tables", "figures", "claims"])
    run(write_config(**config | of_the_whole | {"published": "printed.csv"}))


@pytest.mark.slow
def test_widths_a_fifth_too_large_fail_in_setting_1a(here):
    run_part_of("setting1a", gamma=[0.5], s=[10, 20, 40])
    right, wrong = score(1), score(1.2)
    assert (right.outcome, right.is_weak) == ("reproduces", False)
    assert wrong.outcome == "differs"


@pytest.mark.slow
def test_they_pass_in_setting_2_which_is_marked_as_weak(here):
    run_part_of("setting2", s=[10, 20, 40])
    right, wrong = score(1), score(1.2)
    assert right.outcome == wrong.outcome == "reproduces"
    assert right.is_weak


def test_the_committed_thesis_is_weak_where_its_tolerances_are_wide():
    names = ["setting1a", "setting1b", "setting2"]
    [paper] = make_scorecard({name: read_results(ROOT / "results" / name) for name in names})
    assert {one.study for one in paper.scores if one.is_weak} == {"setting1b", "setting2"}


@pytest.mark.parametrize(
    ("measure", "estimate", "published", "relation", "error", "is_weak"),
    [
        ("length", 0.5, 0.5, "equals", 0.12, False),
        ("length", 0.2, 0.2, "equals", 0.3, True),
        ("coverage", 0.9, 0.9, "equals", 0.06, True),
        ("relative_error", 0.1, 0.1, "equals", 0.06, False),
        ("bias", 0.01, 0.0, "equals", 0.06 / (0.05 * 10), False),
        ("length", 1.0, 2.0, "at most", 0.53, True),
    ],
)
def test_the_error_is_the_tolerance_on_the_measures_scale(
    measure, estimate, published, relation, error, is_weak
):
    row = {"measure": measure, "estimate": str(estimate), "published": str(published)}
    row |= {"relation": relation, "mcse": "0.05", "replicates": "100"}
    [found] = strengths(row | {"tolerance": one} for one in ("0.001", "0.06", "9"))
    assert (found.error, found.is_weak) == (pytest.approx(error), is_weak)
