"""Files that R saved. from_r/make.R wrote them."""

import gzip
import sys
from pathlib import Path

import pandas as pd
import pytest
from commands import cli, run, setting, sheet, write_config

import simstudy
from simstudy.data import Selection, limits, read, read_frame
from simstudy.errors import InputError

FILES = Path(__file__).parent / "from_r"


def as_lists(name, **options):
    frame = read_frame([FILES / name], Selection(**options)).frame.astype(object)
    return frame.where(frame.notna(), None).to_dict("list")


@pytest.mark.parametrize(
    "name",
    ["gzip.rds", "bzip2.rds", "xz.rds", "ascii.rds", "version2.rds", "columns.rds", "one.RData"],
)
def test_every_way_of_saving_gives_the_same_table(name):
    assert as_lists(name) == {"x": [1.5, 2.5, 4], "arm": ["b", "a", "b"]}


def test_each_kind_of_column_is_read_as_r_shows_it():
    assert as_lists("kinds.rds") == {
        "falling": [3, 2, 1],
        "count": [1, None, 3],
        "flag": [True, None, False],
        "text": ["é", None, "ü"],
        "spelt": [0.3, None, 20],
        "dose": [10, None, 2],
        "day": ["2024-02-29", None, "1969-12-31"],
        "time": ["2024-02-29T12:00:00", None, "1970-01-01T00:00:01"],
        "wait": [60, None, 120],
        "ci.low": [1, 2, 3],
        "ci.high": [4, 5, 6],
        "sex": ["male", "female", "male"],
    }
    assert "Left out the column 'fits'" in read_frame([FILES / "kinds.rds"]).notes[0]


def test_a_factors_first_level_is_the_base_of_a_regression():
    assert read(FILES / "gzip.rds", "regression", Selection(response="x")).names == ("arm[a]", "x")


def test_a_matrix_is_a_table_and_a_vector_is_a_column():
    assert as_lists("matrix.rds") == {"estimate": [1, 2, 6], "se": [1, 1, 2]}
    assert read(FILES / "vector.rds", "column").values.tolist() == [1.5, 2.5, 4]


@pytest.mark.parametrize("name", ["other", 2])
def test_sheet_picks_one_of_a_workspaces_frames(name):
    assert as_lists("two.rda", sheet=name) == {"x": [7, 8]}


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("two.rda", {}, "plain, other. Choose one with --sheet"),
        ("two.rda", {"sheet": "othre"}, "did you mean 'other'"),
        ("gzip.rds", {"sheet": 1}, "holds just one table"),
        ("gzip.rds", {"separator": ";"}, "does not apply to a file from R"),
        ("twice.rds", {}, "several columns are called 'b'"),
        ("model.rds", {}, "holds no data frame, matrix or vector. In R, save just the table"),
        ("huge.rds", {}, "once unpacked"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_remedy(name, options, words, monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10**9)
    with pytest.raises(InputError, match=words):
        as_lists(name, **options)


def test_a_file_that_is_cut_short_anywhere_is_refused(tmp_path):
    packed = [(FILES / name).read_bytes() for name in ("gzip.rds", "bzip2.rds", "xz.rds")]
    for content in (*packed, gzip.decompress(packed[0])):
        for length in range(10, len(content), 13):
            (tmp_path / "cut.rds").write_bytes(content[:length])
            with pytest.raises(InputError, match="damaged"):
                read_frame([tmp_path / "cut.rds"])


def test_a_text_table_that_starts_like_a_file_from_r_stays_text(tmp_path):
    (tmp_path / "a.csv").write_text("A\n3\n263427\n5\n")
    assert read(tmp_path / "a.csv", "column").values.tolist() == [3, 263427, 5]


def test_without_rdata_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(InputError, match="extra 'r'. Install it with: pip install rdata"):
        as_lists("gzip.rds")


def test_simdesigns_saved_results_are_one_table_with_their_conditions(here):
    files = sorted(FILES.glob("results-row-*.rds"))
    flags = ["--by", "N", "--estimate", "lambda1", "--theta", 1, "--measure", "bias"]
    said = cli("summarise", *files, *flags, "--out", "out").stderr
    assert sheet()[["N", "estimate", "replicates"]].to_numpy().tolist() == [[20, 2, 3], [40, 5, 3]]
    assert "SimDesign drew some samples again after an error" in said


@pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
def test_an_interval_and_a_population_take_their_data_from_r(here):
    interval = simstudy.confidence_interval(FILES / "one.RData", "mean", rng=1)
    assert interval.estimate == pytest.approx(8 / 3)
    population = {"name": "data", "file": str(FILES / "two.rda"), "sheet": "other"}
    run(write_config(settings=[setting(population=population)], methods="t"))
    assert pd.read_csv("out/settings.csv")["theta"].tolist() == [7.5]
