"""A case and a built-in method can be given names."""

import pytest
from commands import cli, run, setting, sheet, write_config

pytestmark = pytest.mark.usefixtures("here")


def test_as_renames_a_built_in_method_and_computes_nothing_again():
    write_config(methods=[{"name": "bootstrap", "r": 50}, "t"])
    run()
    before = sheet()
    methods = [{"name": "bootstrap", "r": 50, "as": "Efron"}, {"name": "t", "AS": "Student"}]
    write_config(methods=methods, reference="Student", measures=["coverage", "length_ratio"])
    assert "100% of the replicates are reused" in run().stderr
    coverage = sheet().query("measure == 'coverage'")
    assert coverage["method"].tolist() == ["Efron", "Student"]
    assert coverage["estimate"].tolist() == before["estimate"].tolist()[::2]
    assert "Efron" in cli("replay", "study.yaml", "--replicate", 1, "--method", "Efron").stdout


def cases(*listed):
    write_config(settings=setting(n=None, cases=list(listed)), methods="t", measures="length")


def test_a_cases_name_is_a_column_and_changes_no_number():
    cases({"n": 10, "scale": 2}, {"n": 30, "scale": 1})
    run()
    cases({"name": "pilot", "n": 10, "scale": 2}, {"as": "1.10", "n": 30, "scale": 1})
    assert "100% of the replicates are reused" in run().stderr
    assert sheet()[["case", "n", "scale"]].values.tolist() == [["pilot", 10, 2], ["1.10", 30, 1]]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"n": 30}, "name all, or none"),
        ({"name": "pilot", "n": 30}, "two cases are named 'pilot'"),
        ({"name": "a", "as": "b", "n": 30}, "named twice"),
        ({"name": ["a"], "n": 30}, "expected one value"),
    ],
)
def test_names_that_tell_no_cases_apart_are_refused(second, words):
    cases({"name": "pilot", "n": 10}, second)
    assert words in run(status=2).stderr
