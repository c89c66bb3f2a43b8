"""Files of printed numbers, as users bring them."""

import pytest

from simstudy.errors import InputError
from simstudy.verdicts import read_published

HEADER = "measure,published,published_replicates"
COLUMNS = ["setting", "b", "n", "method", "r", "assessment"]
CLEAN = f"n,{HEADER}\n1000,coverage,0.950,10000\n"


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "printed.csv").write_bytes(text.encode(encoding))
    return read_published(tmp_path / "printed.csv", COLUMNS, ["converged"], **options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (f"Table 1\n\n# typed by a model\n{CLEAN}\n,,,\n", "utf-8"),
        ("n;Measure;Published;Published replicates\n1.000;Coverage;0,950;10.000\n", "cp1252"),
        (f'"",n,r,{HEADER}\n"1",1000,NA,coverage,95.0%,"10,000"\n', "utf-8"),
        ("N,reps,Coverage probability,Remarks\n1000,10000,0.950,as printed\n", "utf-8"),
        ("n,Replications,measure,published,note\n1000,10000,cover,0.950,1\n", "utf-8"),
        ("n,replicates,coverage\n1000,10000,0.950\n", "utf-8"),
        ("n,r,replicates,Coverage (%)\r\n1000,–,10000,95.0 (0.2)\r\n", "utf-8"),
        ("n,replicates,coverage,mcse,length\n1000,10000,0.950 ± 0.002,0.002,-\n", "utf-8"),
    ],
)
def test_other_forms_read_as_the_clean_file(tmp_path, text, encoding):
    [found] = read(tmp_path, text, encoding)
    assert found.cell == {"n": "1000", "measure": "coverage"}
    assert (found.published, found.rounding, found.published_replicates) == ("0.950", 5e-4, "10000")


def test_a_mean_length_is_the_length_and_a_level_may_be_a_percentage(tmp_path):
    [found] = read(tmp_path, "level,replicates,Mean length\n90%,100,2.5\n")
    assert found.cell == {"level": "0.9", "measure": "length"}


@pytest.mark.parametrize(
    "text",
    [
        "reps,coverage,coverage_mcse\n100,0.95,0.02\n",
        "reps,MCSE(coverage),coverage\n100,0.02,0.95\n",
        "reps,coverage (%),MCSE\n100,95,(2)\n",
        "reps,coverage\n100,95% ± 2%\n",
        "reps,coverage\n100,0.95 (0.02)\n",
        "reps,measure,published,mcse\n100,coverage,0.95,0.02\n",
    ],
)
def test_a_printed_error_is_read_in_its_numbers_unit(tmp_path, text):
    [found] = read(tmp_path, text)
    assert (found.cell, found.published, found.error) == ({"measure": "coverage"}, "0.95", 0.02)


def test_a_plain_mcse_is_that_of_the_measure_before_it_unless_that_is_in_doubt(tmp_path):
    found = read(tmp_path, "reps,bias,mcse,length,mcse\n100,1,0.1,2,0.2\n")
    assert [one.error for one in found] == [0.1, 0.2]
    notes = []
    found = read(tmp_path, "reps,bias,length,mcse\n100,1,2,0.2\n", note=notes.append)
    assert [one.error for one in found] == [0, 0] and "coverage_mcse" in notes[0]


def test_what_cannot_be_used_is_named_in_a_note(tmp_path):
    notes, text = [], "b,reps,converged,skewness,Remarks\n1.500,10,0.9,2,x\n2,10,1,3,y\n"
    found = read(tmp_path, text, note=notes.append, must_fit=True)
    assert [one.cell for one in found[::2]] == [
        {"b": "1.500", "measure": "converged"},
        {"b": "1.500", "measure": "skewness"},
    ]
    assert len(notes) == 2 and "'Remarks'" in notes[0] and "'skewness'" in notes[1]
    read(tmp_path, f"{HEADER}\ncoverge,0.9,10\n", note=notes.append)
    assert "did you mean 'coverage'" in notes[-1]


def test_a_column_for_each_measure(tmp_path):
    text = "n,assessment,replicates,coverage,length\n8,se,100,1,2.5\n16,se,100,0.953,\n"
    found = [(one.cell, one.published, one.rounding) for one in read(tmp_path, text)]
    assert found == [
        ({"n": "8", "assessment": "se", "measure": "coverage"}, "1", 0.0005),
        ({"n": "16", "assessment": "se", "measure": "coverage"}, "0.953", 0.0005),
        ({"n": "8", "assessment": "se", "measure": "length"}, "2.5", 0.05),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "need a header"),
        ("n,coverage\n10,0.9\n", "with replicates and a column for each measure"),
        ("measure,published\nlength,1\n", "'published_replicates' is missing"),
        (f"n,n,{HEADER}\n", "'n' is there twice"),
        (f"{HEADER}\n,0.9,10\n", "line 2: the column 'measure' is empty"),
        (f"{HEADER}\n\nlength,wide,10\n", "line 3: the column 'published' needs a number"),
        (f"{HEADER}\nlength,1,0\n", "needs a count"),
        (f"{HEADER}\nlength,0,9,10\n", "more cells than columns"),
        (f"{HEADER}\ncoverage,95.2,10\n", "write a percentage as 95%"),
        (f"{HEADER},relation\nlength,1,10,~\n", "'relation' is"),
        (f"{HEADER}\nlength,0e999,10\n", "needs a number"),
        ("replicates,length\n10,1.2 to 1.3\n", "line 2: the column 'length' needs a number"),
        ("PK\x03\x04", "save the printed numbers as CSV"),
    ],
)
def test_a_bad_file_gets_its_place_and_cause(tmp_path, text, words):
    with pytest.raises(InputError, match="printed.csv") as error:
        read(tmp_path, text)
    assert words in str(error.value)
