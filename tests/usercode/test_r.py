"""Functions in R: what passes between the languages, and whole studies with them."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import blocks, cli, csv_bytes, finish, run, sheet, start, wait_until, write_config
from with_r import needs_r

from simstudy.errors import InputError
from simstudy.study.methods.outputs import WrongReturn, read_outputs
from simstudy.usercode import FunctionReader
from simstudy.usercode.isolation import copy_of
from simstudy.usercode.r.calls import RError
from simstudy.usercode.r.installation import find_rscript
from simstudy.usercode.r.process import end_r_process

pytestmark = pytest.mark.usefixtures("here")
slow = pytest.mark.slow

NORMAL = {"population": "norm", "n": 20, "theta": 0}
TRIAL = """
trial <- function(effect, n) {
  arm <- rbinom(n, 1, 0.5)
  data.frame(arm, y = effect * arm + rnorm(n))
}
difference <- function(d, level, jitter = 0) {
  Sys.sleep(as.numeric(Sys.getenv("PAUSE", "0")))
  c(estimate = mean(d$y[d$arm == 1]) - mean(d$y[d$arm == 0]) + jitter * rnorm(1), asked = level)
}
"""


@pytest.fixture(autouse=True, scope="module")
def no_r_is_left():
    yield
    end_r_process()


def in_r(code, file="own.R", *, draws_samples=False):
    """Return the function `f` of this code, to be called in this process."""
    Path(file).write_text(code, "utf-8")
    return FunctionReader(Path()).read(f"{file}:f", draws_samples=draws_samples).caller()


def study(code, *methods, **changes):
    Path("own.R").write_text(code, "utf-8")
    write_config(**{"settings": NORMAL, "methods": list(methods), "measures": "bias"} | changes)


def is_running(process_id):
    status = subprocess.run(["ps", "-o", "stat=", "-p", process_id], capture_output=True, text=True)
    return status.stdout.strip()[:1] not in ("", "Z")


def test_without_r_a_config_that_names_an_r_file_is_refused_in_one_line(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    study("f <- function(x) c(estimate = 1)", "own.R:f")
    [line] = run(status=2).stderr.splitlines()
    assert "needs R" in line and "R_HOME" in line


@needs_r
def test_r_is_found_by_r_home(monkeypatch):
    Path("bin").mkdir()
    copy = shutil.copy(find_rscript(), "bin")
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("R_HOME", str(Path.cwd()))
    assert Path(find_rscript()).samefile(copy)


# Values


@needs_r
def test_a_frame_keeps_its_factors_integers_text_and_missing_values_both_ways():
    written = """data.frame(
      arm = factor(c("b", NA, "a"), c("b", "a", "unused")), count = c(1L, NA, 3L), id = 1:3,
      grade = ordered(c(2, 1, 2)), name = c("Zoë", NA, "NA"), y = c(0.1, NA, Inf),
      flag = c(TRUE, NA, FALSE))"""
    expected = pd.DataFrame(
        {
            "arm": pd.Categorical(["b", None, "a"], ["b", "a", "unused"]),
            "count": pd.array([1, None, 3], "Int64"),
            "id": [1, 2, 3],
            "grade": pd.Categorical(["2", "1", "2"], ordered=True),
            "name": ["Zoë", None, "NA"],
            "y": [0.1, np.nan, np.inf],
            "flag": pd.array([True, None, False], "boolean"),
        }
    )
    pd.testing.assert_frame_equal(
        in_r(f"f <- function() {written}", draws_samples=True)(), expected
    )
    assert in_r(f"f <- function(d) identical(d, {written})")(expected)


@slow
@needs_r
@pytest.mark.parametrize(
    "sample",
    [
        "c(1.5, NA, NaN)",
        "c(1L, NA)",
        "7L",
        "c(a = 1, b = 2)",
        "c('a', NA)",
        "factor(c('x', 'y'))",
        "matrix(1:6 / 2, 3)",
        "matrix(c(TRUE, NA, FALSE, TRUE), 2)",
        "cbind(x = 1:3, y = 4:6)",
        "ts(1:8 / 2, frequency = 4)",
        "list(y = 1:3, k = 2L, s = 0.5, gap = NA, no = NULL, parts = list(1, 2), t = 'a')",
        "data.frame(day = as.Date('2020-01-01') + 0:1, row.names = c('p', 'q'))",
        "data.frame(y = 1:2, x = I(diag(2)))",
        "structure(list(1, a = 2), class = 'mine')",
    ],
)
def test_a_sample_from_r_reaches_a_method_in_r_as_it_was_returned(sample):
    drawn = in_r(f"f <- function() {sample}", draws_samples=True)()
    assert in_r(f"f <- function(d) identical(d, {sample})")(copy_of(copy_of(drawn)))


@slow
@needs_r
@pytest.mark.parametrize(
    ("value", "in_r_it_is"),
    [
        (200, "200"),
        ([1, 2.5], "c(1, 2.5)"),
        (["a", "é"], "c('a', 'é')"),
        ({"a": True, "b": None, "c": [[1], "x"]}, "list(a = TRUE, b = NULL, c = list(1, 'x'))"),
        (np.arange(6.0).reshape(3, 2), "matrix(0:5 + 0, 3, byrow = TRUE)"),
        (np.array([2**40]), "2^40"),
        ((np.ones(2), np.array([1, 2])), "list(c(1, 1), 1:2)"),
        (pd.Series(pd.to_datetime(["1970-01-02", None])), ".POSIXct(c(86400, NA), 'UTC')"),
    ],
)
def test_values_from_python(value, in_r_it_is):
    assert in_r(f"f <- function(x) identical(x, {in_r_it_is})")(value)


@slow
@needs_r
@pytest.mark.parametrize(
    ("returned", "names", "labels", "numbers"),
    [
        ("c(estimate = b[2], se = 3, n.iter = 4)", "estimate se n.iter", "", [2, 3, 4]),
        ("c(estimate = b, se = b / 2)", "estimate se", "a x.1", [1, 2, 0.5, 1]),
        ("c(p = 0.1, p.adjusted = 0.2)", "p p.adjusted", "", [0.1, 0.2]),
        ("list(estimate = b[2], ok = TRUE, p = NA)", "estimate ok p", "", [2, 1, np.nan]),
        ("list(estimate = b, se = rev(b))", "estimate se", "a x.1", [1, 2, 1, 2]),
        ("data.frame(estimate = b, se = 3:4)", "estimate se", "a x.1", [1, 2, 3, 4]),
        ("data.frame(term = factor(1:2), estimate = 3:4)", "estimate", "1 2", [3, 4]),
        ("cbind(low = b, high = b + 1)", "low high", "a x.1", [1, 2, 2, 3]),
        ("quantile(0:4, c(0.25, 0.75))", "low high", "", [1, 3]),
        ("structure(c(1, 2), conf.level = 0.95)", "low high", "", [1, 2]),
    ],
)  # fmt: skip
def test_what_a_method_returns(returned, names, labels, numbers):
    layout, read = read_outputs(in_r(f"b <- c(a = 1, x.1 = 2)\nf <- function(x) {returned}")(0))
    assert (layout.names, layout.labels) == (tuple(names.split()), tuple(labels.split()))
    np.testing.assert_array_equal(read, numbers)


@slow
@needs_r
@pytest.mark.parametrize(
    "returned", ["c(estimate = 1, estimate = 2)", "c(estimate = 1, 2)", "c(estimate = 'a')", "sum"]
)
def test_a_result_that_cannot_be_read_is_refused(returned):
    with pytest.raises(WrongReturn):
        read_outputs(in_r(f"f <- function(x) {returned}")(0))


# Isolation


@slow
@needs_r
def test_a_call_leaves_nothing_behind_for_the_next():
    function = in_r("""f <- function(is_messy) {
      seen <- c(rnorm(1), getOption("digits"), getOption("mine"), nchar(getwd()), sink.number())
      if (is_messy) {
        RNGkind("Wichmann-Hill", "Box-Muller"); set.seed(1); rnorm(1)
        options(digits = 3, mine = 1); plot(1); setwd("..")
        closeAllConnections(); sink(tempfile())
      }
      seen
    }""")
    first, *later = (function(messy, rng=np.random.default_rng(5)) for messy in (True, True, False))
    np.testing.assert_array_equal(later, [first, first])
    assert function(False, rng=np.random.default_rng(6))[0] != first[0]
    assert os.listdir() == ["own.R"]  # noqa: PTH208


@slow
@needs_r
def test_each_file_has_its_own_globals_packages_and_options():
    body = (
        "f <- function(x) base::c(k, exists('bs'), getOption('digits'), drawn)\ndrawn <- runif(1)\n"
    )
    first = in_r(body + "k <- 1; library(splines); options(digits = 4); c <- stop", "first.R")
    second = in_r(body + "k <- 2", "second.R")
    results = [function(0).tolist() for function in (first, second, first, second)]
    assert [result[:3] for result in results] == [[1, 1, 4], [2, 0, 7]] * 2
    assert len({result[3] for result in results}) == 1


@slow
@needs_r
def test_warnings_follow_the_option_warn():
    function = in_r("f <- function(warn) { options(warn = warn); warning('odd'); 1 }")
    with pytest.warns(UserWarning, match="odd"):
        assert function(0) == 1
    with warnings.catch_warnings(action="error"):
        assert function(-1) == 1
    with pytest.raises(RError, match="odd"):
        function(2)


@slow
@needs_r
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("f <- function(x) {\n  x +* 2\n}", r"own.R:2:6: unexpected '\*'"),
        ("k <- 1\nlibrary(absentpackage)", r'own.R, line 2: .*install.packages\("absentpackage'),
        ("g <- function() absent::h()\nf <- function(x) g()", "f needs the R package absent"),
        ("source('nowhere.R')", "own.R, line 1: .*nowhere.R"),
        ("ff <- function(x) 1", "unknown function 'f'.*ff"),
        ("f <- function(x, rng) 1", "needs no parameter rng"),
        ("quit(status = 3)", "exit status 3"),
    ],
)  # fmt: skip
def test_a_faulty_file_is_refused_as_it_is_read(code, message):
    with pytest.raises(InputError, match=message):
        in_r(code)


@slow
@needs_r
def test_a_package_may_be_missing_if_the_function_does_without_it():
    code = """g <- function() absentpackage::h()
    f <- function(x) if (requireNamespace("another", quietly = TRUE)) another::h() else x[, 1]"""
    assert in_r(code)(np.ones((1, 2))) == 1


# Studies


@slow
@needs_r
def test_both_languages_get_the_same_samples_with_options_level_and_setting():
    Path("own.py").write_text("def mean(d): return {'estimate': d.y.mean()}")
    code = """mean.y <- function(d, level, setting, lambda, conf.level = 1 / 2) {
      stopifnot(level == 0.9, setting$n == nrow(d), setting$theta == 0.5, conf.level == 0.5)
      c(estimate = mean(d$y) + lambda)
    }"""
    settings = {"population": {"name": "own.R:trial", "effect": 1}, "n": 30, "theta": "effect / 2"}
    in_grid = {"name": "own.R:mean.y", "lambda": [0, 1]}
    study(TRIAL + code, "own.py:mean", in_grid, settings=settings, level=0.9)
    run()
    in_python, plain, shifted = sheet()["estimate"]
    assert (plain, shifted) == pytest.approx((in_python, in_python + 1), abs=1e-9)
    assert not sheet()["failed"].any()
    study(TRIAL + code, in_grid, settings=settings, level=0.9)  # whose samples never leave R's form
    run(out="alone")
    assert sheet(out="alone")["estimate"].tolist() == [plain, shifted]
    cli("replay", "study.yaml", "--replicate", 1, "--save-sample", "sample.csv")
    assert pd.read_csv("sample.csv").shape == (30, 2)


@slow
@needs_r
@pytest.mark.parametrize("size", ["n", "sample_size"])
def test_the_functions_of_simdesign_run_unedited(size):
    code = f"""Generate <- function(condition, fixed_objects) {{
      stopifnot(is.data.frame(condition), setequal(names(condition), c("{size}", "theta")))
      with(condition, rnorm({size}, theta, fixed_objects$sd))
    }}
    Analyse <- function(condition, dat, fixed_objects) {{
      stopifnot(setequal(names(condition), c("{size}", "theta")))
      c(rows = length(dat), given = condition$theta, sd = fixed_objects$sd)
    }}"""
    population = {"name": "own.R:Generate", "theta": 3, "fixed_objects": {"sd": 2}}
    settings = {"population": population, "theta": 9}
    (settings if size == "n" else population)[size] = 15
    study(code, "own.R:Analyse", settings=settings, measures=["rows", "given", "sd"])
    run()
    assert sheet()["estimate"].tolist() == [15, 3, 2]


@slow
@needs_r
@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ("rnorm(n)", "an R object of class lm; return a named vector such as c(estimate = , se"),
        ("{set.seed(1); rnorm(n)}", "remove set.seed"),
        ("{set.seed(NULL); rnorm(n)}", "Draw only from R's generator"),
        ("stop('no')", "failed on each trial sample, with RError: no"),
    ],
)
def test_a_returned_model_or_a_fixed_seed_is_named_before_any_work(draw, message):
    code = f"f <- function(x) lm(x ~ 1)\ndraw <- function(n) {draw}"
    study(code, "own.R:f", settings=NORMAL | {"population": "own.R:draw"})
    shown = run(status=2).stderr
    assert message in shown and "rng" not in shown and "dict" not in shown
    assert not blocks()


@slow
@needs_r
def test_a_list_that_r_may_recycle_gets_a_note_that_names_the_grid():
    code = "f <- function(x) c(estimate = mean(x))\ndraw <- function(n, d, s) rnorm(n, d, s)"
    population = {"name": "own.R:draw", "d": [0, 1], "s": {"grid": [1, 2]}}
    study(code, "own.R:f", settings=NORMAL | {"population": population})
    shown = run().stderr
    assert shown.count("write d: {grid: [...]}") == 1 and "list s" not in shown
    assert len(sheet()) == 2


@slow
@needs_r
def test_a_method_that_seeds_itself_or_is_not_told_the_level_is_named():
    code = """set.seed(1)
    noise <- function() { set.seed(1); rnorm(1) }
    seeded <- function(x) c(estimate = mean(x) + noise())
    clock <- function(x) { base::set.seed(NULL); c(estimate = rnorm(1)) }
    fixed <- function(x, conf.level = 0.95) t.test(x, conf.level = conf.level)$conf.int
    sound <- function(x, level) t.test(x, conf.level = level)$conf.int  # no set.seed(1)"""
    methods = [f"own.R:{name}" for name in ("seeded", "clock", "fixed", "sound")]
    study(code, *methods, level=0.8, measures=["bias", "coverage"])
    shown = " ".join(run().stderr.split())
    assert "seeded calls set.seed" in shown and "clock calls set.seed" in shown
    assert shown.count("calls set.seed") == 2
    assert "Draw only from R's generator" in shown and "rng" not in shown
    assert "fixed has no parameter named level, so it is not told the level 0.8" in shown
    assert "sound has no" not in shown


@slow
@needs_r
def test_a_message_is_shown_at_every_call_and_a_new_comment_computes_all_again():
    code = "f <- function(x) { message('called'); c(estimate = mean(x)) }"
    for text in (code, code + "  # a comment"):
        study(text, "own.R:f", replicates=30)
        process = start("run", "study.yaml", "--out", "out", "--jobs", 1)
        assert process.communicate()[1].count("called") >= 30


@slow
@needs_r
def test_errors_warnings_crashes_and_hangs_cost_only_their_replicates():
    code = """inner <- function(x) stop("too large")
    f <- function(x, fault) {
      if (x[1] > 0) switch(fault,
        error = inner(x), warning = warning("odd"), quit = quit(), hang = repeat {})
      c(estimate = mean(x), is_large = x[1] > 0)
    }"""
    method = {"name": "own.R:f", "fault": ["warning", "error", "quit", "hang"]}
    study(code, method, measures="is_large", time_limit=1, replicates=4)
    run()
    summary, failures = sheet().set_index("fault"), sheet("failures").set_index("fault")
    large = round(4 * summary["estimate"]["warning"])
    assert large and sheet("warnings")[["message", "count"]].values.tolist() == [
        ["RWarning: odd", large]
    ]
    assert failures["failed"].to_dict() == dict.fromkeys(["error", "quit", "hang"], large)
    assert "exit status 0" in failures["first_error"]["quit"]
    assert "time_limit" in failures["first_error"]["hang"]
    study(code, method | {"fault": "error"})
    number = failures["first_replicate"]["error"]
    shown = cli("replay", "study.yaml", "--replicate", number, status=1).stderr
    assert "RError: too large" in shown and "own.R, line 1" in shown and "inner(x)" in shown
    assert ".py" not in shown


@slow
@needs_r
def test_replicates_are_reused_until_the_file_or_one_that_it_sources_changes():
    Path("parts").mkdir()
    Path("parts/late.R").write_text("late <- 0")
    Path("parts/computed.R").write_text("computed <- 0")
    code = """source(file.path("parts", "computed.R"))
    f <- function(x) {
      source("parts/late.R", local = TRUE)
      c(estimate = computed + late)
    }"""
    study(code, "own.R:f")
    run()
    saved = blocks()
    run()
    assert blocks() == saved
    for bias, (name, value) in enumerate([("computed", 1), ("late", 1)], 1):
        Path(f"parts/{name}.R").write_text(f"{name} <- {value}")
        run()
        assert sheet()["estimate"].tolist() == [bias]
    listings = json.loads(Path("out/manifest.json").read_text())["listings"]
    del listings["study.yaml"]
    assert listings == {"own.R": code, "late.R": "late <- 1", "computed.R": "computed <- 1"}


@slow
@needs_r
def test_the_manifest_has_the_versions_of_r_and_its_packages():
    question = "cat(format(getRversion()), packageDescription('survival')$Version)"
    answer = subprocess.run([find_rscript(), "-e", question], capture_output=True, text=True)
    if answer.returncode:
        pytest.skip("the R package survival is not installed")
    code = """f <- function(x)
      c(estimate = +isNamespaceLoaded('survival'), k = survival::lung$age[1])"""
    study(code, "own.R:f")
    run()
    versions = json.loads(Path("out/manifest.json").read_text())["versions"]
    assert [versions["R"], versions["R:survival"]] == answer.stdout.split()
    assert "R:Matrix" in versions and "R:stats" not in versions
    assert sheet()["estimate"].tolist() == [1]  # it was loaded ahead of every call


@slow
@needs_r
def test_the_same_bytes_from_two_jobs_in_another_locale_and_after_a_kill():
    settings = {"population": {"name": "own.R:trial", "effect": 1}, "n": 30, "theta": 1}
    method = {"name": "own.R:difference", "jitter": [0, 1]}
    study(TRIAL + "größe <- 'é'", method, settings=settings, replicates=100)
    run(out="whole")
    killed = start("run", "study.yaml", "--out", "out", env=os.environ | {"PAUSE": "0.05"})
    wait_until(lambda: blocks() or killed.poll() is not None)
    assert killed.poll() is None
    killed.kill()
    killed.communicate()
    in_c = os.environ | {"LC_ALL": "C"}
    finish(start("run", "study.yaml", "--out", "out", "--jobs", 2, env=in_c))
    assert csv_bytes() == csv_bytes("whole")


BUSY = """f <- function(x) {
  writeLines(c(format(Sys.getpid()), tempdir()), "writing")
  file.rename("writing", "busy")
  repeat {}
}"""
CALL_HERE = """from pathlib import Path
from simstudy.usercode import FunctionReader
FunctionReader(Path()).read("own.R:f").caller()(0)"""


@slow
@needs_r
@pytest.mark.skipif(not shutil.which("ps"), reason="it looks for the process with ps")
@pytest.mark.parametrize("command", [["-m", "simstudy", "run", "study.yaml"], ["-c", CALL_HERE]])
def test_a_busy_r_does_not_outlive_a_killed_run_or_the_process_that_called_it(command):
    study(BUSY, "own.R:f")
    owner = subprocess.Popen([sys.executable, *command])
    try:
        wait_until(lambda: Path("busy").exists() or owner.poll() is not None)
        process_id, folder = Path("busy").read_text().splitlines()
        assert is_running(process_id)
    finally:
        owner.kill()
        owner.wait()
    wait_until(lambda: not is_running(process_id) and not Path(folder).exists(), 20)
