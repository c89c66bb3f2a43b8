"""Files in Stata's format."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.data import Selection, read, read_frame
from simstudy.errors import InputError


@pytest.fixture
def save(tmp_path):
    def save(columns, **options):
        pd.DataFrame(columns).to_stata(tmp_path / "runs.dta", write_index=False, **options)
        return tmp_path / "runs.dta"

    return save


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_every_version_gives_numbers_text_dates_and_labels(save, version):
    columns = {
        "b": [0.5, np.nan, 2],
        "note": ["é", "", "x"],
        "day": pd.to_datetime(["2024-02-29"] * 3),
        "arm": [2, 1, np.nan],
    }
    labels = {"arm": {1: "placebo", 2: "drug"}}
    frame = read_frame([save(columns, version=version, value_labels=labels)]).frame
    assert frame.iloc[0].tolist() == [0.5, "é", "2024-02-29 00:00:00", "drug"]
    assert frame.isna().sum().tolist() == [1, 1, 0, 1]


def test_values_that_share_a_label_or_lack_one_stay_apart(save):
    file = save({"arm": [1, 2, 3, 4]}, value_labels={"arm": {1: "a", 2: "b", 3: "b"}})
    table = read_frame([file])
    assert table.frame["arm"].tolist() == ["a", "b (2)", "b (3)", "4"]
    assert "labels for only some values" in table.notes[0]


def test_the_lowest_labelled_value_is_the_base_of_a_regression(save):
    columns = {"arm": [1, 2, 1, 2], "y": [1.0, 2, 4, 3]}
    file = save(columns, value_labels={"arm": {1: "placebo", 2: "drug"}})
    assert read(file, "regression").names == ("arm[drug]", "y")


def test_short_floats_are_widened_for_sums_and_keep_their_spelling_as_labels(save):
    estimates = np.float32([2**24, 1, 1, 0])
    file = save({"rho": np.float32([0.1] * 4), "b": estimates})
    summary = simstudy.summarise(file, by="rho", estimate="b", measures="mean_estimate")
    assert summary[["rho", "estimate"]].to_numpy().tolist() == [[0.1, (2**24 + 2) / 4]]


def test_a_damaged_file_and_a_needless_option_are_refused(save):
    file = save({"b": np.arange(50.0)}, version=118)
    with pytest.raises(InputError, match="does not apply to a file from Stata"):
        read(file, "column", Selection(sheet=1))
    file.write_bytes(file.read_bytes()[:-300])
    with pytest.raises(InputError, match="the Stata file is damaged"):
        read(file, "column")
