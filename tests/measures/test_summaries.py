"""Measures of any output: their values, their errors, and what their names mean."""

from pathlib import Path

import numpy as np
import pytest
from commands import run, sheet, write_config
from tables import spread_over_mcse, table_of

from simstudy.measures import meanings


def measured(name, table):
    return next(m for m in meanings(name, {}) if m.serves(table)).estimate(table)


def study(rng, count=400, **given):
    estimate = rng.normal(1.1, 0.5, count)
    loss, se = rng.gamma(2, size=count), rng.gamma(20, 0.025, count)
    return table_of(1.0, given=given, estimate=estimate, se=se, loss=loss)


SUMMARIES = {
    "mean": np.mean,
    "median": np.median,
    "sd": lambda values: np.std(values, ddof=1),
    "variance": lambda values: np.var(values, ddof=1),
    "min": np.min,
    "max": np.max,
    "q90": lambda values: np.quantile(values, 0.9),
    "q2.5": lambda values: np.quantile(values, 0.025),
    "q05": lambda values: np.quantile(values, 0.05),
}


@pytest.mark.parametrize("summary", SUMMARIES)
def test_each_summary_of_each_quantity_is_numpys(summary, rng):
    table = study(rng, 57)
    errors = table["estimate"] - 1
    quantities = {"loss": table["loss"], "error": errors, "absolute_error": abs(errors)}
    for name, values in (quantities | {"length": 2 * 1.959963984540 * table["se"]}).items():
        estimate = measured(f"{summary}_{name}", table)
        assert estimate.value == pytest.approx(SUMMARIES[summary](values))
        assert np.isnan(estimate.mcse) == (summary in ("min", "max"))


@pytest.mark.parametrize(
    "name",
    [
        *("q90_loss", "q10_error", "q97.5_absolute_error", "median_loss", "sd_loss"),
        *("variance_length", "mean_absolute_error", "q90_loss_difference", "median_loss_ratio"),
        "sd_loss_ratio",
    ],
)
def test_the_spread_over_seeds_is_the_stated_error(name, rng):
    estimates = []
    for _ in range(500):
        table = study(rng)
        reference = table_of(1.0, loss=table["loss"] + rng.gamma(1, 0.5, len(table)))
        outputs = dict(table.outputs)
        estimates.append(measured(name, table_of(1.0, given={"reference": reference}, **outputs)))
    print(name, spread_over_mcse(estimates))
    assert spread_over_mcse(estimates) == pytest.approx(1, abs=0.15)


def test_an_output_wins_over_the_rule_and_over_a_quantity(rng):
    ones = np.ones(9)
    table = table_of(estimate=ones, low=0 * ones, high=2 * ones, error=3 * ones, max_error=4 * ones)
    assert measured("max_error", table).value == 4
    assert measured("min_error", table).value == 3
    assert measured("max_length", table).value == 2


@pytest.mark.usefixtures("here")
class TestInAStudy:
    def config(self, measures, **keys):
        Path("own.py").write_text("def f(x): return {'estimate': x.mean(), 'loss': x.var()}")
        return write_config(methods=["own.py:f", "t"], measures=measures, reference="t", **keys)

    def test_they_have_headings_and_paired_forms(self):
        done = run(self.config(["q90_loss", "max_length", "median_absolute_error_ratio"]))
        assert "90% quantile of loss" in done.stdout and "largest length" in done.stdout
        assert "under 5 replicates lie beyond q90_loss" in done.stderr
        rows = sheet().set_index(["method", "measure"])
        assert np.isnan(rows.loc[("t", "max_length"), "mcse"])
        assert rows.loc[("f", "median_absolute_error_ratio"), "estimate"] == pytest.approx(1)

    @pytest.mark.parametrize(
        ("measure", "keys", "message"),
        [
            ("median_los", {}, "did you mean 'median_loss'"),
            ("q0_loss", {}, "unknown measure"),
            ("q975_loss", {}, "unknown measure"),
            ("max_loss", {"precision": {"max_loss": 0.1}}, "no Monte Carlo error"),
            ("max_loss", {"claims": {"says": "S", "measure": "max_loss", "below": 1}}, "no Monte"),
        ],
    )
    def test_what_cannot_be_measured_is_refused(self, measure, keys, message):
        assert message in run(self.config([measure, "bias"], **keys), status=2).stderr
