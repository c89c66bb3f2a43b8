"""Configs that extend others, and configs from Python."""

from pathlib import Path

import numpy as np
import pytest
from commands import SMALL, csv_bytes, run, setting, sheet, write_config

import simstudy
from simstudy import InputError
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides

pytestmark = pytest.mark.usefixtures("here")


def plan(text):
    Path("mine.yaml").write_text(text)
    return plan_studies(["mine.yaml"], Overrides())[0]


def test_a_larger_scale_keeps_the_bases_units():
    larger = plan("extends: zhang\nreplicates: 700")
    [base] = plan_studies(["zhang"], Overrides())
    assert [unit.key for unit in larger.units] == [unit.key for unit in base.units]
    assert {unit.replicates for unit in larger.units} == {700}
    assert larger.printed == base.printed != []


def test_paths_follow_the_file_that_names_them():
    Path("base").mkdir()
    Path("base/own.py").write_text("def f(x):\n    return 0, 1\n")
    Path("own.py").write_text("def g(x):\n    return 0, 2\n")
    write_config("base/study.yaml", methods=["own.py:f"])
    units = plan("extends: base/study.yaml\nadd_methods: own.py:g").units
    assert [unit.method for unit in units] == ["f", "g"]


def test_what_a_base_shows_of_replaced_methods_is_left_out_with_a_note():
    table = {"name": "by_s", "measure": "length", "rows": "assessment"}
    base = {"name": "bootstrap", "assessment": "se"}
    write_config(methods=[base], measures=["length", "model_se"], tables=[table])
    mine = plan("extends: study.yaml\nmethods: scipy")
    assert (mine.measures, mine.config.tables) == (["length"], None)
    assert len(mine.notes.texts()) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("extends: mine.yaml", "cycle: mine.yaml extends mine.yaml"),
        ("extends: zhnag", "line 1 .*did you mean 'zhang'"),
        ("extends: study.yaml", "^study.yaml, line 1 .*seed"),
        ("extends: zhang\nadd_methods: [blb, {name: blb, r: 0}]", r"^mine.yaml, line 2 .*s\[2\]"),
        ("add_methods: [blb]", "goes with extends"),
    ],
)
def test_an_error_names_the_file_that_has_it(text, words):
    write_config(seed="x")
    with pytest.raises(InputError, match=words):
        plan(text)


def test_a_mapping_gives_the_numbers_of_its_file():
    write_config()
    run()
    config = SMALL | {"settings": (setting(n=np.array([40])),), "seed": np.int64(3)}
    simstudy.run(config, out="mapping", jobs=1)
    assert csv_bytes("mapping") == csv_bytes()


def test_a_bases_layouts_show_an_added_method_on_the_settings_that_they_keep():
    where = [{"method": "bootstrap", "r": 50, "n": 40}]
    table = {"name": "some", "measure": "coverage", "rows": ["method", "n", "r"], "where": where}
    methods = [{"name": "bootstrap", "r": [20, 50]}, {"name": "blb", "r": 20, "s": 2}]
    write_config(settings=[setting(n=[20, 40])], methods=methods, tables=[table])
    Path("mine.yaml").write_text("extends: study.yaml\nadd_methods: [t]\n")
    run("mine.yaml")
    shown = sheet("tables/some")
    assert shown[["method", "n"]].to_numpy().tolist() == [["bootstrap", 40], ["t", 40]]
