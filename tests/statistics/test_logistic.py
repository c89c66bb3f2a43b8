"""Logistic regression. test_contract.py and test_fast_paths.py hold it to its literal twin."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import simstudy
from simstudy import InputError, ResamplingWarning, confidence_interval
from simstudy.errors import Undefined
from simstudy.statistics import get_statistic, logistic
from simstudy.statistics.paths import weight_batches

LOGISTIC = get_statistic("logistic")


def binary_rows(rng, n, p, slope=0.5):
    x = rng.normal(size=(n, p))
    return np.column_stack([x, rng.random(n) < special.expit(0.2 + slope * x.sum(axis=1))])


def with_intercept(rows):
    return np.column_stack([np.ones(len(rows)), rows[:, :-1]])


def is_separated(rows):
    """Konis's (2007) linear program looks for a direction that lowers no row's likelihood."""
    signed = with_intercept(rows) * (2 * rows[:, -1:] - 1)
    best = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(rows)), bounds=(-1, 1))
    return -best.fun > 1e-7


@pytest.mark.parametrize(("n", "p"), [(40, 1), (333, 3), (1000, 10), (600, 17)])
def test_the_fit_and_each_resample_agree_with_statsmodels(n, p, rng):
    sm = pytest.importorskip("statsmodels.api")
    rows = binary_rows(rng, n, p)
    rows[:, :-1] = rows[:, :-1] * np.geomspace(1e-2, 1e3, p) + 20
    sample = LOGISTIC.bind(rows, rng)
    expected = sm.Logit(rows[:, -1], with_intercept(rows)).fit(disp=0).params
    assert sample.estimate == pytest.approx(expected, rel=1e-7)
    assert LOGISTIC.function(rows) == pytest.approx(expected, rel=1e-7)
    for m in (n, 20 * n):  # by draws, and by counts
        (weights,) = weight_batches(sample, m, 2, True, np.random.default_rng(1))
        for counts, fit in zip(
            weights, sample.draw(m, 2, True, np.random.default_rng(1)).T, strict=True
        ):
            drawn = np.repeat(rows, counts, axis=0)
            expected = sm.Logit(drawn[:, -1], with_intercept(drawn)).fit(disp=0).params
            assert fit == pytest.approx(expected, rel=1e-7)


def test_for_one_dummy_the_slope_is_the_log_odds_ratio(rng):
    rows = np.repeat([[0.0, 0], [0, 1], [1, 0], [1, 1]], [5000, 1, 3, 4000], axis=0)
    expected = [np.log(1 / 5000), np.log(4000 / 3 * 5000)]
    assert LOGISTIC.bind(rows, rng).estimate == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["continuous", "rounded", "rare level", "rare base level"])
def test_a_resample_is_undefined_just_where_it_is_separated_or_collinear(kind, rng):
    rows = binary_rows(rng, 16 if kind in ("continuous", "rounded") else 60, 2, slope=0.7)
    if kind == "rounded":
        rows = np.round(rows)
    elif kind != "continuous":
        rows[:, 0] = (np.arange(len(rows)) < 5) == (kind == "rare level")
        rows[:5, -1] = [0, 1, 0, 1, 1]
    sample = LOGISTIC.bind(rows, rng)
    (weights,) = weight_batches(sample, sample.n, 120, True, np.random.default_rng(1))
    fits = sample.draw(sample.n, 120, True, np.random.default_rng(1)).T
    resamples = [np.repeat(rows, counts, axis=0) for counts in weights]
    lacks_a_fit = [
        is_separated(one) or np.linalg.matrix_rank(with_intercept(one)) < 3 for one in resamples
    ]
    assert 0 < sum(lacks_a_fit) < len(lacks_a_fit)
    assert np.isnan(fits).all(axis=1).tolist() == lacks_a_fit
    literal = np.array([LOGISTIC.function(one) for one in resamples])
    assert fits == pytest.approx(literal, rel=1e-6, abs=1e-8, nan_ok=True)


@pytest.mark.parametrize("outlier", [1e3, 1e6, 999_999_999])
def test_a_far_row_that_the_fit_predicts_is_no_separation(outlier, rng):
    rows = binary_rows(rng, 200, 1, slope=1)
    sample = LOGISTIC.bind(np.vstack([rows, [outlier, 1]]), rng)
    assert sample.estimate == pytest.approx(LOGISTIC.function(rows))
    assert np.isfinite(sample.draw(201, 30, True, rng)).all()


@pytest.mark.parametrize(
    "rows",
    [
        [[1, 0], [2, 0], [3, 0], [4, 1], [5, 1], [6, 1]],
        [[1, 0], [2, 0], [3, 0], [3, 1], [5, 1], [6, 1]],
        [[0, 0], [0, 1], [0, 0], [0, 1], [1, 1], [1, 1]],
        [[1, 1], [2, 1], [3, 1], [4, 1], [5, 1], [6, 1]],
    ],
    ids=["complete", "quasi-complete", "a level with one response", "one response"],
)
def test_separated_data_are_refused_with_the_cause(rows):
    with pytest.raises(InputError, match="predictors separate the responses"):
        confidence_interval(np.array(rows), "logistic")


def test_collinear_predictors_are_not_called_separation(rng):
    rows = binary_rows(rng, 50, 2)
    rows[:, 1] = 3 * rows[:, 0] + 1
    with pytest.raises(Undefined, match="collinear"):
        logistic.maximum_likelihood(rows, np.ones(50, np.int32))


def test_separated_resamples_are_counted_and_explained(rng):
    rows = binary_rows(rng, 100, 2)
    rows[:, 0], rows[:30, -1] = np.arange(100) < 30, np.arange(30) >= 2
    with pytest.warns(ResamplingWarning, match=r"\d+ resamples were left out: separation"):
        found = confidence_interval(rows, "logistic", rng=rng)
    # A resample is separated if it misses both responses 0 of that level.
    assert 1 - found.distribution.shape[1] / 2000 == pytest.approx(0.98**100, abs=0.025)
    assert np.abs(found.distribution).max() < 10


@pytest.mark.parametrize(
    "coded",
    [
        lambda y: y == 1,
        lambda y: np.where(y, "yes", "no"),
        lambda y: np.where(y, "TRUE", "FALSE"),
        lambda y: pd.Categorical(np.where(y, "dead", "living"), ["living", "dead"]),
    ],
)
def test_a_response_of_two_labels_and_a_factor_are_coded_as_r_does(coded, rng, tmp_path):
    x, y = binary_rows(rng, 150, 1).T
    arm = np.resize(["c", "a", "b"], 150)
    frame = pd.DataFrame({"outcome": coded(y), "dose": x, "arm": arm})
    found = confidence_interval(frame, "logistic", response="outcome", r=100, rng=rng)
    assert found.components == ("intercept", "dose", "arm[b]", "arm[c]")
    expected = LOGISTIC.function(np.column_stack([x, arm == "b", arm == "c", y]))
    assert found.estimate == pytest.approx(expected)


def test_a_gap_in_a_text_response_is_missing_and_no_level(rng):
    x, y = binary_rows(rng, 80, 1).T
    frame = pd.DataFrame({"x": x, "y": [None, *np.where(y[1:], "yes", "no")]})
    with pytest.raises(InputError, match="missing"):
        confidence_interval(frame, "logistic")
    found = confidence_interval(frame, "logistic", drop_missing=True, r=100, rng=rng)
    assert found.n == 79
    assert "Coded the response 'y' as 0 for 'no', 1 for 'yes'." in found.reasons


def test_any_other_response_is_refused(rng):
    rows = binary_rows(rng, 30, 1)
    with pytest.raises(InputError, match="response of 0 and 1.*the value 2"):
        confidence_interval(rows + 1, "logistic")
    with pytest.raises(InputError, match="holds text"):
        confidence_interval({"x": rows[:, 0], "y": list("abc" * 10)}, "logistic")


def test_blb_fits_b_weighted_rows_and_gives_the_width_of_n(rng, monkeypatch):
    rows, fitted, kernel = binary_rows(rng, 20_000, 2), [], logistic.logistic_fits

    def watched(weights, *others):
        fitted.append((weights.shape[1], weights[0].sum()))
        return kernel(weights, *others)

    monkeypatch.setattr(logistic, "logistic_fits", watched)
    found = confidence_interval(rows, "logistic", method="blb", s=5, r=200, rng=rng)
    assert set(fitted) == {(20_000, 20_000), (1025, 1025), (1025, 20_000)}
    errors = LOGISTIC.bind(rows, rng).standard_error(rng)
    assert found.high - found.low == pytest.approx(2 * 1.96 * errors, rel=0.12)


def test_memory_follows_n_and_not_r(rng):
    rows = binary_rows(rng, 3000, 2)

    def peak(r):
        tracemalloc.start()
        confidence_interval(rows, "logistic", r=r, rng=rng, jobs=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(50)  # loads the kernels
    assert peak(2000) - peak(200) < 3000 * 1800 / 10  # in bytes: a tenth of one for each draw


def study(population, n, **more):
    setting = {"population": {"name": "regression", **population}, "statistic": "logistic", "n": n}
    return {"settings": [setting], "methods": ["estimate"], "measures": ["bias"]} | more


def test_a_study_derives_theta_and_counts_separated_samples(here):
    population = {"family": "binomial", "coefficients": [-0.5, 2]}
    with pytest.warns(ResamplingWarning, match="separation"):
        summary = simstudy.run(study(population, [12, 4000]), jobs=1, progress=False)
    assert pd.read_csv("results/study/settings.csv")["theta"].tolist() == [-0.5, 2]
    small, large = (summary[summary["n"] == n] for n in (12, 4000))
    assert (small["failed"] > 10).all()
    assert (large["failed"] == 0).all()
    assert (large["estimate"].abs() < 4 * large["mcse"]).all()


@pytest.mark.parametrize(
    ("population", "message"),
    [({}, "family: binomial"), ({"family": "binomial", "noise": "t"}, "leave out the noise")],
)
def test_a_population_that_does_not_suit_is_refused_before_any_work(population, message, here):
    with pytest.raises(InputError, match=message):
        simstudy.run(study(population, 50), jobs=1, progress=False)
    assert not list(here.iterdir())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
def test_the_default_covers_a_slope_at_200_rows(here):
    config = study({"family": "binomial", "p": 3}, 200, methods=["default"], measures=["coverage"])
    summary = simstudy.run(config, replicates=1000, jobs=1, progress=False)
    assert summary.loc[summary["component"] != "intercept", "estimate"].mean() >= 0.93


def with_events(x, rows):
    """Return the rows of a regression on x, whose response is 1 in just these."""
    return np.column_stack([x, np.isin(np.arange(len(x)), rows)])


@pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
@pytest.mark.parametrize(("exposed_events", "is_warned"), [(1, True), (2, True), (4, False)])
def test_the_warning_of_separated_resamples_goes_by_their_share(exposed_events, is_warned):
    # A resample lacks all k events of the exposed with a chance of about exp(-k).
    rows = with_events(np.arange(400) < 60, [*range(exposed_events), *range(100, 112)])
    result = confidence_interval(rows, "logistic", r=500, rng=1)
    said = result.warnings if is_warned else result.reasons
    assert any("resamples were left out" in sentence for sentence in said)
    assert bool(result.warnings) == is_warned


@pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
@pytest.mark.parametrize(
    ("law", "events", "is_warned"),
    [
        ("lognormal", 11, True),
        ("lognormal", 389, True),
        ("exponential", 15, True),
        ("normal", 4, True),
        ("normal", 11, False),
        ("lognormal", 60, False),
    ],
)
def test_few_events_get_a_warning_above_all_beside_a_skewed_predictor(law, events, is_warned, rng):
    rows = with_events(getattr(rng, law)(size=400), range(events))
    result = confidence_interval(rows, "logistic", r=100, rng=rng)
    assert any("few events" in warning for warning in result.warnings) == is_warned
