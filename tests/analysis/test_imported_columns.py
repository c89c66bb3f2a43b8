"""What `summarise` makes of the columns and rows that people bring, and what it says of them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import cli, sheet

import simstudy

pytestmark = pytest.mark.usefixtures("here")


def write(text, file="runs.csv"):
    """Write a file, in whose text a slash between spaces starts a new line."""
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(text.replace(" / ", "\n") + "\n")


def summarised(text, flags="--theta 0", files="runs.csv"):
    """Return each measure's estimates, cell by cell, and all that the command said of its input."""
    if text:
        write(text)
    said = cli("summarise", *files.split(), *flags.split(), "--out", "out").stderr
    return sheet().groupby("measure")["estimate"].apply(list).to_dict(), said


def refusal(text, flags="--theta 0", files="runs.csv"):
    if text:
        write(text)
    said = cli("summarise", *files.split(), *flags.split(), "--out", "refused", status=2).stderr
    assert not Path("refused").exists()
    return said


def test_the_account_says_what_became_of_each_column():
    text = "id,method,b,se,tries / 1,a,1,1,3 / 2,a,NA,NA,9 / 1,b,2,1,4 / 2,b,4,1,5"
    _, said = summarised(text, "--estimate b --replicate id --theta 1/2")
    wald = "Wald's interval and test at 95%, from 'b' and 'se', fill in for every cell."
    assert said.splitlines() == [
        "Read 4 rows from runs.csv: 2 cells by 'method'. 1 of 4 failed.",
        "Took 'id' as replicate, 'b' as estimate, 'se' as se and 0.5 as theta.",
        "Did not use 'tries'.",
        wald,
    ]
    assert json.loads(Path("out/manifest.json").read_text())["config"]["assumptions"] == [wald]


def test_the_account_names_the_columns_that_a_users_measure_may_take(capsys):
    def most_tries(replicates):
        return replicates["tries"].max()

    simstudy.summarise({"estimate": [1, 2], "tries": [3, 9]}, measures=[most_tries])
    assert "Gave 'tries' only to your own measures." in capsys.readouterr().err


def test_the_account_names_walds_interval_only_where_it_is_used(capsys):
    text = "method,estimate,se,low,high / a,1,1,0,2 / a,2,1,1,3 / b,1,1,, / b,2,1,,"
    assert "fills in for 1 of 2 cells: b." in summarised(text, "--measure length")[1]
    assert "Wald" not in summarised(text, "--measure mean_se")[1]
    simstudy.summarise("runs.csv", measures="length")
    assert "fills in for 1 of 2 cells: b." in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "estimate,se / 1,1 / 2,1 / NA,NA / 3,1 / NA,NA",
        "estimate,se / 1,1 / 2,1 / , / 3,1 / ,",
        "estimate\tse / \t / 1\t1 /  / 2\t1 / \t / 3\t1",
        '"","estimate","se" / "1",NA,NA / "2",1,1 / "3",2,1 / "4",NA,NA / "5",3,1',
    ],
)
def test_a_row_without_any_value_is_a_failure(text):
    estimates, said = summarised(text)
    assert (estimates["failure_rate"], estimates["bias"]) == ([0.4], [2])
    assert "2 of 5 failed" in said


@pytest.mark.parametrize("save", ["to_parquet", "to_excel"])
def test_an_empty_row_is_a_failure_in_other_formats_too(save):
    frame = pd.DataFrame({"estimate": [1, None, 2, 3], "se": [1, None, 1, 1]})
    getattr(frame, save)("runs.xlsx", index=False)  # the content decides how it is read
    assert summarised("", files="runs.xlsx")[0]["failure_rate"] == [0.25]


def test_an_empty_row_among_several_cells_is_left_out_with_a_note():
    estimates, said = summarised("method,estimate / a,1 / a,3 / , / b,5 / b,7 / NA,NA")
    assert estimates["bias"] == [2, 6] and "failure_rate" not in estimates
    assert "The empty rows (2, from line 4) name no cell" in said


@pytest.mark.parametrize(("no", "yes"), [("no", "yes"), ("F", "T"), ("N", "Y"), ("", "Yes")])
def test_a_status_may_be_written_in_words(no, yes):
    rows = f"1,{no},{yes},y / 2,{no},{yes},y / 3,{no},{no},y / 50,{yes},{no},n"
    text = f"estimate,failed,warned,ok / {rows}"
    flags = "--theta 2 --measure bias --measure failure_rate --measure warning_rate --measure ok"
    expected = {"bias": [0], "failure_rate": [0.25], "warning_rate": [0.5], "ok": [1]}
    assert summarised(text, flags)[0] == expected


def test_names_in_capitals_get_their_flags_in_a_note_and_a_status_needs_none():
    text = "Estimate,SE,FAILED / 1,1,no / 3,1,no / 50,1,yes"
    assert "give --estimate Estimate --se SE." in summarised(text)[1]
    estimates, said = summarised(text, "--theta 2 --estimate Estimate --se SE")
    assert estimates["bias"] == [0] and "Note" not in said


def test_a_status_that_cannot_be_read_is_refused():
    said = refusal("estimate,failed / 1,no / 2,maybe")
    assert "line 3: failed is 'maybe', which is neither true nor false" in said


ENDS_AND_P = " / 3,1,-1,7,0.2 / 2.5,1,-1.5,6.5,0.3 / -3,1,-7,1,0.2 / 0,1,-4,4,1"


@pytest.mark.parametrize(
    "names", ["lower,upper,pvalue", "conf.low,conf.high,p.value", "CI_lower,CI_upper,pval"]
)
def test_an_interval_under_another_usual_name_is_not_replaced_by_walds(names):
    estimates, said = summarised(f"estimate,se,{names}{ENDS_AND_P}")
    assert [estimates[name] for name in ("coverage", "length", "rejection_rate")] == [[1], [8], [0]]
    low = names.split(",")[0]
    assert f"'{low}' as low" in said and "Wald" not in said
    assert summarised("", f"--measure {low}")[0] == {low: [-3.375]}


def test_a_note_names_the_unused_columns_where_walds_interval_fills_in():
    estimates, said = summarised(f"estimate,se,L,U,prob{ENDS_AND_P}")
    assert estimates["coverage"] == [0.25]
    assert "Note: Wald's interval and test filled in, while 'L', 'U' and 'prob' went unused" in said


@pytest.mark.parametrize(
    "text",
    [
        "rho,estimate / 0,1 / 0,1.2 / 0,0.8 / 0.5,-1 / 0.5,-1.2 / 0.5,-0.8",
        "rho,estimate / 0,1 / 0.5,-1 / 0,1.2 / 0.5,-1.2 / 0,0.8 / 0.5,-0.8",
        "rho,estimate / 10,1 / 10,1 / 20,-1 / 20,-1 / 20,-1 / 20,-1 / 20,-1",
    ],
)
def test_a_factor_of_numbers_that_is_pooled_gets_a_note(text):
    assert "Note: The column 'rho' is not in --by" in summarised(text)[1]
    estimates, said = summarised(text, "--theta 0 --by rho")
    assert estimates["bias"] == pytest.approx([1, -1]) and "Note" not in said


def test_results_and_counters_are_not_taken_for_pooled_factors(rng, recwarn):
    frame = {
        "method": np.repeat(["a", "b"], 200),
        "family": np.repeat(["classical", "robust"], 200),
        "rep": np.tile(range(200), 2),
        "events": rng.poisson(5, 400),
        "converged": rng.random(400) < 0.9,
        "estimate": rng.normal(size=400),
        "se": np.ones(400),
    }
    simstudy.summarise(frame, theta=0)
    assert not recwarn.list


@pytest.mark.parametrize("name", ["pi", "e", "true", "FALSE", "1/2"])
def test_theta_may_be_a_column_of_any_name(name):
    text = f"{name},estimate,se / 0.3,0.2,1 / 0.3,0.3,1 / 0.3,0.4,1"
    assert summarised(text, f"--theta {name}")[0]["bias"] == pytest.approx([0])


def test_a_formula_may_not_hide_a_column_behind_a_constant():
    assert "takes a constant for the column 'pi'" in refusal("pi,estimate / 1,2", "--theta 2*pi")
    assert summarised("estimate / 7 / 7", "--theta 2*pi")[0]["bias"] == pytest.approx(
        [7 - 2 * np.pi]
    )


@pytest.mark.parametrize("name", ["theta", "n", "p", "level", "component"])
def test_a_column_that_a_flag_names_has_only_that_role(name):
    estimates, _ = summarised(f"{name},se / 60,1 / 80,1", f"--estimate {name} --theta -0.5")
    assert (estimates["bias"], estimates["length"]) == ([70.5], pytest.approx([3.92], abs=0.01))


@pytest.mark.parametrize(
    ("level", "flags", "length"),
    [
        ("80", "--by level", 2.563),
        ("0.8", "", 2.563),
        ("80%", "", 2.563),
        ("80", "--by level --level 0.95", 3.92),  # a factor
        ("2", "--by level", 3.92),
        ("0.05", "", 3.92),  # a test's size
    ],
)
def test_a_column_gives_the_level(level, flags, length):
    text = f"level,estimate,se / {level},1.5,1 / {level},-1.5,1 / {level},0,1"
    estimates, said = summarised(text, f"--theta 0 {flags}")
    assert estimates["length"] == pytest.approx([length], abs=0.001)
    assert estimates["coverage"] == pytest.approx([1 / 3 if length < 3 else 1])
    assert f"at {80 if length < 3 else 95}%" in said


def test_levels_that_differ_within_a_cell_or_from_the_flag_are_named():
    text = "level,estimate,se / 0.8,1,1 / 0.9,2,1"
    assert "add --by level" in refusal(text)
    assert "not that of the column 'level'" in summarised(text, "--level 0.95")[1]


@pytest.mark.parametrize(
    ("first", "second"), [('"1.1"', '"1.10"'), ("01", "1"), (10**20, 10**20 + 1)]
)
def test_labels_that_are_equal_as_numbers_stay_apart(first, second):
    text = f"setting,estimate / {first},1 / {first},2 / {second},11 / {second},12"
    estimates, said = summarised(text)
    assert estimates["bias"] == [1.5, 11.5] and "kept apart" in said


def test_a_whole_number_is_one_label_with_or_without_its_point():
    assert summarised("n,estimate / 20,1 / 20.0,3")[0]["bias"] == [2]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            "--estimate a --estimate b",
            "--estimate takes one value, but has a and b. Give each method",
        ),
        ("--estimate a --theta 5 --theta 2", "--theta takes one value"),
        ("--estimate a --level 0.9 --level 0.8", "--level takes one value"),
        ("--estimate a --reference x --reference y", "there is one reference"),
        ("--estimate a --measure warning_rate", "needs a column 'warned'"),
        ("--estimate a --measure warning_rate_difference", "needs a column 'warned'"),
    ],
)
def test_flags_that_cannot_be_served_are_refused(flags, words):
    assert words in refusal("a,b / 1,11 / 2,12 / 3,13", flags)


def test_a_printed_measure_is_added_to_the_usual_ones():
    write("ASE,Rel. bias,relative_error / 1.0,0.5,0.1", "paper.csv")
    flags = "--theta 1 --published paper.csv --published-replicates 100"
    estimates, _ = summarised("estimate,se / 1,1 / 2,1", flags)
    assert (estimates["mean_se"], estimates["relative_bias"]) == ([1], [0.5])
    assert sheet("not_run")["measure"].tolist() == ["relative_error"]


WIDE = "N,b_1,b_se_1,b_cox,b_se_cox / 10,1,1,2,2 / 10,3,1,6,2 / 20,0,1,,  / 20,2,1,4,3"


def test_a_wide_file_gives_what_its_long_form_does():
    flags = "--by N --theta 0 --reference 1 --measure bias_difference --measure length"
    estimates, said = summarised(WIDE, f"{flags} --estimate b_* --se b_se_*")
    assert "Read 4 rows of 2 methods" in said and "'b_*' (b_1 and b_cox) as estimate" in said
    assert estimates["bias_difference"] == [0, 0, 2, 2]
    wide = sheet()
    long = "N,method,replicate,estimate,se / 10,1,1,1,1 / 10,1,2,3,1 / 20,1,3,0,1 / 20,1,4,2,1"
    summarised(
        f"{long} / 10,cox,1,2,2 / 10,cox,2,6,2 / 20,cox,3,, / 20,cox,4,4,3", f"{flags} --by method"
    )
    pd.testing.assert_frame_equal(wide, sheet())


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (WIDE, "--estimate c_*", "must match some columns"),
        ("b_1,se_b_1 / 1,1", "--estimate b_* --se se_*", "there is no column 'b_b_1'"),
        ("b1,b2,l1,l2,h1 / 1,1,0,0,2", "--estimate b* --low l* --high h*", "no column 'h2'"),
        ("method,b_1 / a,1", "--estimate b_*", "rename the column 'method'"),
        ("b_1,b_2 / 1,1 / 2,2 / 3,x", "--estimate b_*", "line 4, column 'b_2': can't read 'x'"),
        ("b_1,s_1 / 1,1 / 2,-1", "--estimate b_* --se s_*", "line 3, method 1: s_* is -1"),
    ],
)
def test_patterns_that_do_not_fit_are_refused(text, flags, words):
    assert words in refusal(text, flags)


def test_many_files_are_one_table():
    write("n,estimate / 10,1 / 10,3", "runs/a.csv")
    write("estimate;n / 5;10 / 7;10 / 9;20", "runs/b.csv")
    files = "runs/a.csv runs/b.csv"
    estimates, said = summarised("", files=files)
    assert estimates["bias"] == [4, 9] and "'file' is not in --by" in said
    assert summarised("", "--theta 0 --by file", files)[0]["bias"] == [2, 7]
    assert sheet()[["setting", "file"]].drop_duplicates().to_numpy().tolist() == [
        ["runs", "a"],
        ["runs", "b"],
    ]
    by_python = simstudy.summarise(files.split(), by=["file", "n"], theta=0, measures="bias")
    assert by_python["estimate"].tolist() == [2, 6, 9]


def test_files_of_one_name_are_told_apart_by_their_folders():
    write("estimate / 1 / 3", "x/runs.csv")
    write("estimate / 5 / 7", "y/runs.csv")
    assert summarised("", "--theta 0 --by file", "x/runs.csv y/runs.csv")[0]["bias"] == [2, 6]
    assert set(sheet()["file"]) == {"x/runs", "y/runs"}


@pytest.mark.parametrize(
    ("second", "files", "words"),
    [
        (
            "replicate,b / 3,1",
            "a.csv b.csv",
            "b.csv: its columns differ from those of a.csv: it lacks",
        ),
        ("replicate,estimate / 2,1", "a.csv b.csv", "b.csv, line 2: two rows of one cell have"),
        ("replicate,estimate / 3,1", "a.csv b.csv a.csv", "Give each once"),
    ],
)
def test_files_that_do_not_fit_together_are_refused_by_name(second, files, words):
    write("replicate,estimate / 1,1 / 2,3", "a.csv")
    write(second, "b.csv")
    assert words in refusal("", files=files)
