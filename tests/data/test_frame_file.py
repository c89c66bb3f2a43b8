"""Files of replicates, as R, Stata and pandas write them, read whole."""

import numpy as np
import pandas as pd
import pytest

from simstudy.data import ColumnKinds, read_frame
from simstudy.errors import InputError

EXPECTED = pd.DataFrame(
    {
        "rep": [1, 2, 3],
        "case": pd.Categorical(["null", "é, b", None], ["null", "é, b"]),
        "b": [0.1 + 0.2, np.nan, -0.5],
        "ok": pd.array([True, None, False]),
    }
)
BY_R = (
    '"","rep","case","b","ok"\n"1",1,"null",0.30000000000000004,TRUE\n'
    '"2",2,"é, b",NA,NA\n"3",3,NA,-0.5,FALSE\n'
)
BY_STATA = 'rep,case,b,ok\n1,null,.30000000000000004,true\n2,"é, b",.a,.\n3,,-.5,false\n'


@pytest.mark.parametrize(
    "save",
    [
        lambda path: path.write_text(BY_R, "utf-8"),
        lambda path: path.write_text(BY_STATA, "cp1252"),
        lambda path: path.write_text("Study 3\n\n" + BY_STATA.replace(".a", "N/A"), "utf-16"),
        lambda path: EXPECTED.to_csv(path, sep=";", decimal=","),
        lambda path: EXPECTED.to_parquet(path),
    ],
)
def test_every_form_gives_the_same_frame(tmp_path, save):
    save(tmp_path / "runs")
    frame = read_frame(
        [tmp_path / "runs"], kinds=lambda _: ColumnKinds(["b", "absent"], ["rep"])
    ).frame
    pd.testing.assert_frame_equal(frame, EXPECTED, check_exact=True)


def test_a_workbook_gives_the_same_frame_to_its_fifteen_digits(tmp_path):
    EXPECTED.to_excel(tmp_path / "runs.xlsx", startrow=2)
    read = read_frame([tmp_path / "runs.xlsx"])
    pd.testing.assert_frame_equal(read.frame, EXPECTED, rtol=1e-15)
    assert read.place(0) == "row 4"


def test_text_among_numbers_stays_text_unless_numbers_are_needed(tmp_path):
    (tmp_path / "runs.csv").write_text("m,b\n10,1\n20,2\nall,3\n")
    assert read_frame([tmp_path / "runs.csv"]).frame["m"].tolist() == ["10", "20", "all"]
    with pytest.raises(InputError, match="line 4, column 'm': can't read 'all'"):
        read_frame([tmp_path / "runs.csv"], kinds=lambda _: ColumnKinds(numeric=["m"]))


def test_two_columns_of_one_name_are_refused(tmp_path):
    (tmp_path / "runs.csv").write_text("b,b\n1.5,2.5\n")
    with pytest.raises(InputError, match="several columns are called 'b'"):
        read_frame([tmp_path / "runs.csv"])


def test_a_row_of_nothing_but_gaps_is_kept_and_a_blank_line_is_not(tmp_path):
    (tmp_path / "runs.csv").write_text("method,b\n,-\nCC,1.5\n\n,\nNA,NA\ncc,NA\n")
    read = read_frame([tmp_path / "runs.csv"])
    assert read.frame["method"].dropna().to_dict() == {1: "CC", 4: "cc"}
    assert [read.place(2), read.place(4)] == ["line 5", "line 7"]
    assert "labels 'CC' and 'cc'" in read.notes[0]
