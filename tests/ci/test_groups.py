"""Independent and paired samples, strata, clusters, and frames by name."""

import json

import numpy as np
import pandas as pd
import pytest
from commands import cli
from laws import LEVEL, same_law_p
from PIL import Image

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
