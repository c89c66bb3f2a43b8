"""Which cell a printed number is about, and those that are about none."""

import json
from pathlib import Path

import pytest
from commands import cli, run, setting, sheet, write_config

pytestmark = pytest.mark.usefixtures("here")


def test_a_row_that_matches_no_cell_is_counted_and_listed():
    Path("printed.csv").write_text(
        "n,method,gamma,note,measure,published,published_replicates\n"
        "40,Bootstrap,,,length,0.6,inf\n"
        "50,,,,length,0.5,inf\n"
        "40,bootstarp,,,length,0.6,inf\n"
        "40,,,,bias,0,inf\n"
        "40,bootstrap,,see text,length,0.6,inf\n"
    )
    printed = run(write_config(published="printed.csv")).stdout
    assert "1 of 1 printed cells agree" in printed and "4 printed numbers are not run" in printed
    assert set(sheet("not_run")["verdict"]) == {"not run"}
    assert sheet("not_run")["why"].tolist() == [
        "no cell has n '50'",
        "no cell has method 'bootstarp'; did you mean 'bootstrap'?",
        "the study does not report bias; add it to measures",
        "the study has no column 'note'",
    ]
    run(write_config())
    assert not Path("out/not_run.csv").exists()


def test_a_factor_with_a_measures_name_names_the_cell():
    Path("theirs.csv").write_text("theta,replicates,length\n1,1000,0.61\n3,1000,1.83\n")
    population = {"name": "norm", "scale": {"grid": [1, 3], "as": "theta"}}
    run(write_config(settings=[setting(population=population)]), "--published", "theirs.csv")
    found = sheet("comparison")
    assert found[["theta", "published"]].to_numpy().tolist() == [[1, 0.61], [3, 1.83]]


def test_factors_and_what_all_cells_share_name_a_cell():
    Path("theirs.csv").write_text(
        "statistic,scale,level,replicates,length\n"
        "mean,1.0,0.90,1000,0.51\n"
        "mean,3,.9,1000,1.53\n"
        "mean,3,0.5,1000,0.63\n"
        "median,3,0.5,1000,0.8\n"
    )
    own = setting(population={"name": "norm", "scale": [1, 3]})
    run(write_config(settings=[own], level=[0.5, 0.9]), "--published", "theirs.csv")
    found = sheet("comparison").set_index(["scale", "level"])
    assert found["published"].to_dict() == {(1, 0.9): 0.51, (3, 0.9): 1.53, (3, 0.5): 0.63}
    assert set(found["verdict"]) == {"agrees"}
    assert sheet("not_run")["why"].tolist() == [
        "no cell has statistic 'median'; did you mean 'mean'?"
    ]


def test_a_setting_is_known_by_its_statistic_and_population_without_their_parameters():
    Path("theirs.csv").write_text(
        "population,statistic,q,replicates,length\n"
        "gamma,quantile,0.9,100,2\ngamma,quantile,0.5,100,1\nnorm,sd,,100,0.4\n"
    )
    quantiles = {"name": "quantile", "q": [0.5, 0.9]}
    settings = [
        setting(population={"name": "gamma", "a": 2}, statistic=quantiles),
        setting(name="b", population=["norm", "laplace"], statistic=["mean", "sd"]),
    ]
    run(write_config(settings=settings, replicates=2), "--published", "theirs.csv")
    assert sheet("comparison")["published"].tolist() == [1, 2, 0.4]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("B,replicates,length\n50,100,0.6\n99,100,0.5\n", "the study has no column 'B'"),
        ("n,replicates,length\n", "has no printed numbers"),
    ],
)
def test_a_file_that_cannot_match_is_refused_before_any_work(text, words):
    Path("theirs.csv").write_text(text)
    assert words in run(write_config(), "--published", "theirs.csv", status=2).stderr
    assert not Path("out").exists()


def compared(misses, table, *flags):
    """Return the verdict on a table, and the notes, where so many of 1,000 intervals miss."""
    rows = ["20,3,1"] * misses + ["20,-0.1,1"] * (1000 - misses)
    Path("runs.csv").write_text("\n".join(["n,estimate,se", *rows]))
    Path("paper.csv").write_text(table)
    words = ["runs.csv", "--theta", 0, "--published", "paper.csv", "--out", "out", *flags]
    notes = cli("summarise", *words).stderr
    return sheet("comparison").iloc[0], notes


@pytest.mark.parametrize(
    ("misses", "printed", "error", "verdict", "may_be_an_sd"),
    [
        (50, "1000,0.70", "0.46", "differs", True),
        (50, "200,0.80", "0.4", "differs", True),
        (45, "100,0.990", "0.010", "agrees", False),
        (45, "50,1.00", "0.001", "agrees", False),
        (50, "5000,0.95", "0.003", "agrees", False),
    ],
)
def test_a_shares_printed_error_changes_no_tolerance(misses, printed, error, verdict, may_be_an_sd):
    with_error, notes = compared(misses, f"n,replicates,coverage,mc_se\n20,{printed},{error}\n")
    without, _ = compared(misses, f"n,replicates,coverage\n20,{printed}\n")
    assert (with_error["verdict"], with_error["tolerance"]) == (verdict, without["tolerance"])
    assert ("may be an sd" in notes) == may_be_an_sd


def test_summarise_takes_a_papers_replicates_and_headings():
    flags = ["--published-replicates", 500, "--published-column", "Prop=coverage"]
    verdict, _ = compared(50, "n,Prop\n20,0.95\n", *flags)
    assert verdict[["measure", "published_replicates", "verdict"]].tolist() == [
        "coverage",
        500,
        "agrees",
    ]


def test_a_config_and_the_flags_of_run_say_how_to_read_a_table():
    Path("paper.csv").write_text("n,Len\n40,0.6\n")
    run(
        write_config(
            published={"file": "paper.csv", "replicates": 500, "columns": {"Len": "length"}}
        )
    )
    by_config = sheet("comparison")
    assert by_config[["measure", "published_replicates"]].to_numpy().tolist() == [["length", 500]]
    cli("tables", "out")  # so the manifest opens
    flags = ["--published-replicates", "500", "--published-column", "Len=length"]
    run(write_config(), "--published", "paper.csv", *flags)
    assert sheet("comparison").equals(by_config)
    run(write_config(published="paper.csv"), *flags)
    assert sheet("comparison").equals(by_config)
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert manifest["config"]["published"] == "paper.csv"
    assert manifest["command"].endswith(" ".join(flags))
    assert "name it with --published" in run(write_config(), *flags, status=2).stderr


@pytest.mark.parametrize("printed", ["Me\u0301an fit", "Méan\xa0fit"])
def test_a_label_matches_whatever_looks_the_same(printed):
    Path("runs.csv").write_text("method,estimate\nMéan fit,1\nMéan fit,2\n", "utf-8")
    Path("paper.csv").write_text(f"method,reps,mean_estimate\n{printed},10,1.5\n", "utf-8")
    cli("summarise", "runs.csv", "--published", "paper.csv", "--out", "out")
    assert sheet("comparison")["verdict"].tolist() == ["agrees"]


def test_labels_that_a_printed_row_cannot_tell_apart_get_a_note():
    Path("runs.csv").write_text("setting,estimate\n1.1,1\n1.1,2\n1.10,11\n1.10,12\n")
    Path("paper.csv").write_text("setting,reps,mean_estimate\n1.10,100,11.5\n")
    said = cli("summarise", "runs.csv", "--published", "paper.csv", "--out", "out").stderr
    assert "setting '1.1' or '1.10' matches the cells of both" in said


def test_one_replicate_gives_no_verdict():
    Path("printed.csv").write_text("n,replicates,coverage\n40,1000,0.95\n")
    run(write_config(replicates=1, measures=["coverage"], published="printed.csv"))
    assert sheet("comparison").empty
    assert "two or more replicates" in sheet("not_run")["why"][0]
