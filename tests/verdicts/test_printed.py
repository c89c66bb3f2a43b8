"""Files of printed numbers, as users bring them."""

import pytest

from simstudy.errors import InputError
from simstudy.notes import Notes
from simstudy.verdicts import PublishedFile, read_published

HEADER = "measure,published,published_replicates"
COLUMNS = ["setting", "b", "n", "method", "r", "assessment"]
CLEAN = f"n,{HEADER}\n1000,coverage,0.950,10000\n"


def kept_in(texts):
    return Notes(lambda note: texts.append(str(note)))


def read(tmp_path, text, encoding="utf-8", replicates=None, columns=None, **options):
    (tmp_path / "printed.csv").write_bytes(text.encode(encoding))
    file = PublishedFile.of(tmp_path / "printed.csv", replicates, columns)
    return read_published(file, COLUMNS, ["converged"], **options)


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
    found = read(tmp_path, "reps,bias,length,mcse\n100,1,2,0.2\n", notes=kept_in(notes))
    assert [one.error for one in found] == [0, 0] and "coverage_mcse" in notes[0]


def test_what_cannot_be_used_is_named_in_a_note(tmp_path):
    notes, text = [], "b,reps,converged,skewness,Remarks\n1.500,10,0.9,2,x\n2,10,1,3,y\n"
    found = read(tmp_path, text, notes=kept_in(notes), must_fit=True)
    assert [one.cell for one in found[::2]] == [
        {"b": "1.500", "measure": "converged"},
        {"b": "1.500", "measure": "skewness"},
    ]
    assert len(notes) == 2 and "'Remarks'" in notes[0] and "'skewness'" in notes[1]
    read(tmp_path, f"{HEADER}\ncoverge,0.9,10\n", notes=kept_in(notes))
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
        ("n,coverage\n10,0.9\n", "in a column 'replicates', or with --published-replicates N"),
        ("measure,published\nlength,1\n", "number of replicates is missing"),
        (
            "n,reps,Prop,Len\n10,9,1,2\n",
            "not known are 'Prop', 'Len'. Say what they hold with --pub",
        ),
        ("Table 2, part 1\nA;B;C\n1;2;3\n", "line 2: no heading is a measure; those that are not"),
        ("reps,CP\n10,94.5\n", "--published-column 'CP=coverage%'"),
        ("reps,Bias,CP,Bias,CP\n10,0,1,0,1\n", "Each method or setting needs rows of its own"),
        ("reps,bias\n10,2*10\n", "needs a number, or a dash if there is none; it has '2*10'"),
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


@pytest.mark.parametrize(
    ("cell", "numbers"),
    [
        *[(absent, []) for absent in (".", "n/a", "N.A.", "--", "−", "—†")],
        *[(marked, ["0.91"]) for marked in ("0.91*", "0.91†", "**0.91**", "0.91ᵃ (0.1)", "0·91")],
        *[(minus, ["-0.05"]) for minus in ("–0.05", "− 0.05", "- 0.05", "‐0.05*", "−5 %")],
    ],
)
def test_a_cell_is_read_as_papers_print_it(tmp_path, cell, numbers):
    wide, long = f"reps,bias\n10,{cell}\n", f"{HEADER}\nbias,{cell},10\n"
    for text in (wide, long):
        assert [number.published for number in read(tmp_path, text)] == numbers


def test_a_sign_before_a_number_makes_it_a_bound(tmp_path):
    printed = read(tmp_path, "n,reps,power\n1,10,<0.001\n2,10,≥ 99%\n")
    assert [(p.relation, p.published) for p in printed] == [("<=", "0.001"), (">=", "0.99")]


@pytest.mark.parametrize(
    ("heading", "measure"),
    [
        ("CP", "coverage"),
        ("ESE", "sd_estimate"),
        ("Emp. SD", "sd_estimate"),
        ("ASE", "mean_se"),
        ("CI Length", "length"),
        ("CI\xa0width", "length"),
        ("Mean bias", "bias"),
        ("Rel. bias", "relative_bias"),
        ("Type I error", "rejection_rate"),
    ],
)
def test_the_usual_headings_are_understood(tmp_path, heading, measure):
    [printed] = read(tmp_path, f"n,{heading}\n20,0.5\n", replicates=1000)
    assert (printed.cell, printed.published_replicates) == ({"n": "20", "measure": measure}, "1000")


def test_of_two_words_for_one_measure_the_second_is_not_run(tmp_path):
    printed = read(tmp_path, "reps,Type I error,Power\n10,0.05,0.8\n")
    measures = {number.cell["measure"]: number.published for number in printed}
    assert measures == {"rejection_rate": "0.8", "Type I error": "0.05"}


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Size,Prop\n20,0.945\n", {"Size": "n", "prop": "coverage"}),
        ("n,Prop\n20,94.5\n", {"Prop": "coverage%"}),
        ("n,Prop (%)\n20,94.5\n", {"Prop": "coverage"}),
        ("Table 3: bias, coverage\n\nn,CP (%)\n20,94.5\n", {}),
        ("| n | CP |\n|---|---:|\n| 20 | 0.945 |\n", {}),
        ("n,What,Value\n20,CP,0.945\n", {"What": "measure", "Value": "published"}),
    ],
)
def test_the_user_gives_the_replicates_and_the_meaning_of_headings(tmp_path, text, columns):
    [printed] = read(tmp_path, text, replicates="1,000", columns=columns, must_fit=True)
    assert printed.cell == {"n": "20", "measure": "coverage"}
    assert (printed.published, printed.published_replicates) == ("0.945", "1000")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"Porp": "bias"}}, "unknown heading 'Porp'; did you mean 'Prop'"),
        ({"columns": {"Prop": "coverge"}}, "no measure or column of this study; did you mean 'cov"),
        ({"replicates": "many"}, "must be a count"),
        ({"replicates": 0}, "must be a count"),
    ],
)
def test_a_slip_in_what_the_user_says_is_refused(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "n,reps,length,Prop\n20,10,1,0.9\n", must_fit=True, **options)


def test_rows_keep_their_own_replicates_with_a_note(tmp_path):
    notes = []
    printed = read(tmp_path, "n,reps,bias\n1,inf,0\n2,,0\n", replicates=50, notes=kept_in(notes))
    assert [number.published_replicates for number in printed] == ["inf", "50"]
    assert notes == ["printed.csv: rows that give their own replicates keep them, in place of 50."]


def test_a_blank_that_may_mean_as_above_gets_a_note(tmp_path):
    notes = []
    read(tmp_path, "n,method,bias\n20,a,1\n,b,2\n", replicates=50, notes=kept_in(notes))
    assert not notes
    read(
        tmp_path, "n,method,bias\n20,a,1\n,b,2\n40,a,3\n,b,4\n", replicates=50, notes=kept_in(notes)
    )
    assert "'n' is empty in line 3" in notes[0]
