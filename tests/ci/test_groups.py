"""Independent and paired samples, strata, clusters, and frames by name."""

import json

import numpy as np
import pandas as pd
import pytest
from commands import cli
from laws import LEVEL, same_law_p
from PIL import Image
from scipy import stats

from simstudy import InputError
from simstudy import confidence_interval as ci

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
QUICK = {"interval": "percentile", "r": 200, "rng": 1}


@pytest.fixture
def trial(rng):
    patient = np.repeat(np.arange(30), np.arange(30) % 3 + 1)
    arm = np.where(patient % 3 == 0, "placebo", "drug")
    x = rng.normal(size=60)
    y = x + 2 * (arm == "drug") + 3 * rng.normal(size=30)[patient]
    return pd.DataFrame({"patient": patient, "arm": arm, "x": x, "y": y})


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def test_independent_samples_keep_their_sizes(rng):
    seen = set()

    def difference(a, b, c):
        seen.add((len(a), len(b), len(c), a.max() < 1 <= b.min()))
        return a.mean() - b.mean()

    ci((rng.random(7), 1 + rng.random(40), rng.random(9)), difference, **QUICK)
    assert seen == {(7, 40, 9, True)}


def test_equal_sizes_need_a_word_on_pairing(rng):
    a = rng.normal(size=200)
    b = a + rng.normal(0, 0.1, 200)

    def difference(a, b):
        return a.mean() - b.mean()

    with pytest.raises(InputError, match="paired=True"):
        ci((a, b), difference)
    with pytest.raises(InputError, match="equal sizes"):
        ci((a, b[1:]), difference, paired=True)
    for statistic in (difference, "mean_difference"):
        errors = [ci((a, b), statistic, paired=p, **QUICK).standard_error for p in (True, False)]
        assert errors == pytest.approx([0.1 / 200**0.5, 0.1], rel=0.25)


@pytest.mark.parametrize("method", ["bootstrap", "m_out_of_n", "blb"])
def test_every_method_keeps_to_the_groups(method, rng):
    a, b = rng.normal(0, 3, 500), rng.normal(50, 1, 2000)
    found = ci((a, b), "mean_difference", method=method, r=300, rng=rng)
    assert found.standard_error == pytest.approx(np.sqrt(9 / 500 + 1 / 2000), rel=0.15)


@pytest.mark.parametrize("statistic", ["mean", "trimmed_mean", np.average])
def test_clusters_are_drawn_whole(statistic, trial, rng):
    options = {"trim": 0} if statistic == "trimmed_mean" else {}
    found = ci(
        trial, statistic, columns="y", cluster="patient", interval="basic", rng=rng, **options
    )
    sums, sizes = trial.groupby("patient")["y"].agg(["sum", "size"]).to_numpy().T
    drawn = rng.integers(30, size=(4000, 30))
    assert same_law_p(found.distribution, sums[drawn].sum(1) / sizes[drawn].sum(1)) > LEVEL
    rows = ci(trial, "mean", columns="y", interval="basic", rng=rng)
    assert same_law_p(found.distribution, rows.distribution) < LEVEL


def test_few_clusters_and_a_stratum_of_one_row_warn(trial):
    assert not ci(trial, "mean", columns="y", cluster="patient").warnings
    assert warns(ci(trial, "mean", columns="y", cluster=trial["patient"] // 5), "only 6 clusters")
    site = ["far", *["near"] * 59]
    assert warns(ci(trial, "mean", columns="y", strata=site), "stratum of one row")
    assert warns(ci((trial["y"][:6], trial["y"][6:14]), "mean_difference", **QUICK), "too short")


def test_a_sandwich_error_that_knows_no_strata_is_widened_too(rng):
    x, noise = rng.normal(size=(2, 600))
    alone, paired = (
        ci((x, x + noise), "ols", strata=strata, rng=rng) for strata in (None, np.arange(600) // 2)
    )
    assert paired.high - paired.low == pytest.approx(alone.high - alone.low, rel=0.15)


@pytest.mark.parametrize("interval", [None, "percentile", "bca", "calibrated"])
@pytest.mark.parametrize("sizes", [[2] * 200, [3] * 100, [2] * 100 + [200]])
@pytest.mark.parametrize("rows", [1, 3])
def test_small_strata_give_the_textbook_standard_error(sizes, rows, interval, rng):
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    units = pd.Series(stratum + rng.normal(size=len(stratum)) * np.where(stratum < 100, 1, 0.7))
    textbook = np.sqrt(units.groupby(stratum).var() @ sizes) / len(units)
    options = {"strata": stratum.repeat(rows), "interval": interval, "r": 3000, "rng": rng}
    if rows > 1:
        options["cluster"] = units.index.repeat(rows)
    if interval == "calibrated":
        options |= {"inner_r": 200, "r": 1500}
    found = ci(units.to_numpy().repeat(rows), "mean", level=0.8, **options)
    assert found.standard_error == pytest.approx(textbook, rel=0.05)
    assert found.distribution.std() == pytest.approx(found.standard_error, rel=0.001)
    assert found.high - found.low == pytest.approx(2 * 1.2816 * textbook, rel=0.08)
    assert not found.warnings


@pytest.mark.parametrize("role", ["strata", "cluster"])
@pytest.mark.parametrize(
    ("statistic", "options"),
    [
        ("mean", {"method": "blb"}),
        ("mean", {"m": 20}),
        ("max", {}),
        ("median", {"interval": "order"}),
    ],
)
def test_what_cannot_keep_to_them_is_refused(statistic, options, role, trial):
    with pytest.raises(InputError, match=role):
        ci(trial, statistic, columns="y", **{role: "patient"}, **options)


def test_a_function_gets_columns_by_name_or_by_position(trial):
    by_name = ci(trial, lambda d: d["y"].corr(d["x"]), **QUICK)
    by_position = ci(trial[["x", "y"]], lambda d: np.corrcoef(d[:, 0], d[:, 1])[0, 1], **QUICK)
    assert (by_name.low, by_name.high) == pytest.approx((by_position.low, by_position.high))
    assert not by_name.warnings
    by_text = ci(trial, lambda d: d.groupby("arm")["y"].mean(), strata="arm", **QUICK)
    assert by_text.components == ("drug", "placebo")
    assert by_text.estimate == pytest.approx(trial.groupby("arm")["y"].mean().tolist())


def test_a_polars_frame_stays_one(trial):
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(trial)
    found = ci(frame, lambda d: d.filter(polars.col("arm") == "drug")["y"].mean(), **QUICK)
    assert found.estimate == pytest.approx(trial.query("arm == 'drug'")["y"].mean())


def test_the_command_compares_groups_and_plots(trial, here):
    trial.to_csv("trial.csv", index=False)
    words = ["ci", "trial.csv", "--statistic", "mean_difference", "--column", "y", "--group", "arm"]
    found = json.loads(cli(*words, "--cluster", "patient", "--json", "--plot", "y.png").stdout)
    drug, placebo = trial.groupby("arm")["y"].mean()
    assert found["estimate"] == pytest.approx(drug - placebo)
    assert "the mean of 'drug' less the mean of 'placebo'" in " ".join(found["reasons"])
    assert found["standard_error"] > 0
    assert "distribution" not in found
    assert len(Image.open("y.png").getcolors(10**6)) > 4
    assert ".png" in cli(*words, "--plot", "y.doc", status=2).stderr


def test_any_two_codes_are_the_groups_in_sorted_order(rng):
    codes, y = np.arange(40) % 2, rng.normal(size=40)
    found = {ci((codes * step + 1, y), "two_sample_t", r=20).estimate for step in (1, 7)}
    assert found == {ci((codes, y), "two_sample_t", r=20).estimate}
    with pytest.raises(InputError, match="has 3"):
        ci((np.arange(40) % 3, y), "two_sample_t")


@pytest.mark.parametrize("by_name", [True, False])
def test_a_cluster_that_is_drawn_twice_counts_twice_in_a_groupby(trial, by_name):
    trial["patient"] = "p" + trial["patient"].astype(str)
    options = {"cluster": "patient" if by_name else trial["patient"], **QUICK, "r": 30}
    found = ci(trial, lambda d: d.groupby("patient")["y"].mean().mean(), **options)
    trial["share"] = trial["y"] / trial.groupby("patient")["y"].transform("size") / 30
    expected = ci(trial, lambda d: d["share"].sum(), **options)
    assert found.distribution == pytest.approx(expected.distribution)


def test_copies_of_a_cluster_in_polars(trial):
    frame = pytest.importorskip("polars").DataFrame(trial[["patient", "y"]].to_dict("list"))
    found = ci(frame, lambda d: d["patient"].n_unique(), cluster="patient", **QUICK)
    assert set(found.distribution) == {30}


def test_cluster_labels_that_a_function_reads_are_kept(trial):
    found = ci(trial, lambda d: d["patient"].mean(), cluster="patient", **QUICK)
    expected = ci(trial["patient"], np.average, cluster=trial["patient"], **QUICK)
    assert found.distribution == pytest.approx(expected.distribution)


def test_default_intervals_of_proportions_stay_in_range():
    rare = np.arange(60) % 15 == 0
    assert ci(rare, "mean", strata=np.arange(60) // 30, rng=1).low == 0
    assert ci((~rare, rare[1:]), "mean_difference", level=0.995, rng=1).high == 1


@pytest.mark.parametrize(("statistic", "count"), [("ratio", 2), ("mean_difference", 3)])
def test_independent_samples_that_a_statistic_cannot_compare(statistic, count, rng):
    samples = tuple(rng.random(20 + extra) for extra in range(count))
    with pytest.raises(InputError, match=f"does not compare {count} independent samples"):
        ci(samples, statistic)


def test_a_function_that_needs_the_type_of_the_values(rng):
    codes = rng.integers(3, size=50)
    assert ci(codes, np.bincount, **QUICK).estimate.tolist() == np.bincount(codes).tolist()
    assert ci(codes > 0, lambda x: (~x).std(), **QUICK).estimate == (codes == 0).std()
    assert ci(pd.Series(codes / 2), lambda x: x.median(), **QUICK).estimate == np.median(codes) / 2


def test_gaps_in_a_column_that_the_function_does_not_use(trial):
    gappy = trial.assign(weight=np.where(trial["x"] > 0, 70, np.nan))
    found, expected = (ci(rows, lambda d: d["y"].mean(), **QUICK) for rows in (gappy, trial))
    assert (found.n, found.low, found.high) == (60, expected.low, expected.high)
    assert any("lack 'weight'" in reason for reason in found.reasons)


@pytest.fixture
def survey(rng):
    """Thirty regions of four units, each of three rows."""
    unit = np.arange(360) // 3
    return pd.DataFrame({"region": unit // 4, "unit": unit, "y": rng.normal(10, 1, 360)})


@pytest.mark.parametrize("summary", [np.mean, np.max, len])
@pytest.mark.parametrize("form", ["numbers", "text", "digits", "fractions", "polars", "array"])
def test_units_within_clusters_count_twice_if_drawn_twice(survey, summary, form):
    options = {"cluster": survey["region"], **QUICK, "r": 20}
    sums = survey.groupby("unit")["y"].transform("sum").to_numpy()
    expected = ci(sums, lambda rows: summary(rows[::3]), **options)

    def function(d):
        if form == "array":
            return summary(np.bincount(np.unique(d[:, 1], return_inverse=True)[1], d[:, 2]))
        if form == "polars":
            return summary(d.group_by("unit").sum()["y"].to_numpy())
        return summary(d.groupby("unit")["y"].sum())

    digits = survey["unit"].astype(str)
    labels = {"text": "u" + digits, "polars": "u" + digits, "digits": digits}
    labels["fractions"] = survey["unit"] / 8
    data = survey.assign(unit=labels.get(form, survey["unit"]))
    if form == "polars":
        data = pytest.importorskip("polars").from_pandas(data)
    found = ci(data, function, **options)
    assert found.distribution == pytest.approx(expected.distribution)
    assert any("in 'unit', so that it counts twice" in reason for reason in found.reasons)


def test_units_in_the_index_get_a_warning(survey):
    indexed, options = survey.set_index("unit"), {"cluster": "region", **QUICK, "r": 50}
    assert warns(ci(indexed, lambda d: d.groupby(level=0)["y"].sum().mean(), **options), "index")
    assert not ci(indexed, lambda d: d["y"].mean(), **options).warnings


def test_a_unit_in_two_clusters_does_not_hide_the_nesting_of_the_others(survey):
    survey.loc[0, "unit"] = 119
    found = ci(survey, lambda d: d["unit"].nunique(), cluster="region", **QUICK)
    assert found.distribution.min() > 110  # merged copies would leave about 76


def test_labels_that_are_both_read_and_grouped_by_get_a_warning(survey):
    def warned(data, function):
        return warns(ci(data, function, cluster="region", **QUICK | {"r": 20}), "labels in 'unit'")

    assert warned(survey, lambda d: d[d["unit"] > 9.5].groupby("unit")["y"].sum().mean())
    assert not warned(survey, lambda d: d["unit"].corr(d["y"]))
    named = survey.assign(unit="u" + survey["unit"].astype(str))
    assert warned(named, lambda d: d[d["unit"] != "u7"].groupby("unit")["y"].sum().mean())
    assert not warned(named, lambda d: d.mean(numeric_only=True))


@pytest.mark.parametrize("function", [lambda d: d["v"].mean(), lambda d: d[:, 0].mean()])
def test_rows_that_an_unused_column_costs_get_a_warning(function):
    data = pd.DataFrame({"v": np.arange(30.0), "w": [np.nan] * 10 + [1.0, 2.0] * 10})
    found = ci(data, function, drop_missing=True, **QUICK)
    assert warns(found, "10 of 30 usable rows were dropped for missing values in 'w'")
    assert (
        ci(data, lambda d: d["v"].mean(), drop_missing=True, columns="v", **QUICK).estimate == 14.5
    )


def test_rows_that_a_used_column_costs_get_none():
    data = pd.DataFrame({"v": np.arange(30.0), "w": [np.nan] * 10 + [1.0, 2.0] * 10})
    for function in (lambda d: d["v"].mean() + d["w"].median(), lambda d: d["w"].max()):
        assert not warns(ci(data, function, drop_missing=True, **QUICK), "usable rows")
    data.loc[:9, "v"] = np.nan
    assert not warns(ci(data, lambda d: d["v"].mean(), drop_missing=True, **QUICK), "usable rows")


@pytest.mark.parametrize("statistic", ["mean_difference", "two_sample_t"])
@pytest.mark.parametrize("sizes", [(4, 7), (30, 22), (25, 25)])
@pytest.mark.parametrize("kind", ["measured", "scores"])
def test_two_columns_are_two_samples_if_they_are_not_paired(statistic, sizes, kind, rng, here):
    a, b = (rng.normal(size=n) if kind == "measured" else np.arange(n) % 5 + n for n in sizes)
    pd.DataFrame({"a": pd.Series(a), "b": pd.Series(b)}).to_csv("two.csv", index=False)
    words = ["--column", "a", "--column", "b", "--no-paired", "--seed", 1, "--json"]
    found = json.loads(cli("ci", "two.csv", "--statistic", statistic, *words).stdout)
    expected = ci((a, b), statistic, paired=False, rng=1)
    assert (found["n"], found["low"], found["high"]) == (sum(sizes), expected.low, expected.high)
    own = ci("two.csv", lambda a, b: a.mean() - b.mean(), paired=False, **QUICK)
    assert own.estimate == pytest.approx(a.mean() - b.mean())


def test_a_column_of_codes_is_never_a_sample(trial):
    coded = trial.assign(arm=(trial["arm"] == "placebo") * 1, dose=np.arange(60) % 3)
    expected = ci(trial, "mean_difference", columns="y", group="arm", **QUICK)
    for data in (coded[["arm", "y"]], trial[["arm", "y"]]):
        assert ci(data, "mean_difference", paired=False, **QUICK).low == expected.low
    for columns in (["dose", "y"], ["y", "arm"]):
        with pytest.raises(InputError, match="compares two groups"):
            ci(coded, "mean_difference", columns=columns, paired=False)
    both = {"a": [0, 1] * 20, "b": [0, 1, 1, 1] * 10}
    assert warns(ci(both, "mean_difference", paired=False, **QUICK), "taken for the groups")
    with pytest.raises(InputError, match="--no-paired"):
        ci({"a": [1.5, 2, 3, None], "b": [2.5, 3, 4, 6]}, "mean_difference")
    with pytest.raises(InputError, match="row 2, column 'b': the value is missing"):
        ci({"a": [1.5, 2, 3, None], "b": [2.5, None, 4, 6]}, "mean_difference", paired=False)


def test_the_t_statistic_of_two_samples_of_one_size(rng):
    a, b = rng.normal(size=(2, 12))
    found = ci((a, b), "two_sample_t", **QUICK)
    assert found.estimate == pytest.approx(stats.ttest_ind(b, a).statistic)


@pytest.mark.parametrize(
    "function",
    [
        lambda y, weights: np.average(y, weights=weights),
        lambda y, weights=None: (y * weights).sum() / weights.sum(),
        lambda y, w=1: (y * w).sum() / w.sum(),
    ],
)
def test_a_paired_column_may_be_called_weights(function, rng):
    y, w = rng.random((2, 40))
    found = ci((y, w), function, paired=True, **QUICK)
    expected = ci((y, w), lambda a, b: np.average(a, weights=b), paired=True, **QUICK)
    assert found.distribution == pytest.approx(expected.distribution) and not found.warnings


def test_weights_that_could_be_counts_or_a_column(rng):
    y, w = rng.random((2, 40))
    found = ci((y, w), lambda d, weights: weights @ d / weights.sum(), paired=True, **QUICK)
    assert found.estimate == pytest.approx([y.mean(), w.mean()]) and warns(found, "another name")
    assert warns(
        ci((y, w), lambda y, weights=None: np.average(y, None, weights), paired=True, **QUICK),
        "another name",
    )
    three = ci((y, y, w), lambda a, b, weights: weights @ (a + b), paired=True, **QUICK)
    assert three.estimate == pytest.approx(2 * w @ y)
