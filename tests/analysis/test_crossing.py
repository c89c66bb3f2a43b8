"""The search for a crossing, on curves whose estimates are drawn directly."""

import math
from dataclasses import replace

import numpy as np
import pytest

from simstudy.analysis.crossing import find_crossing
from simstudy.measures import estimates
from simstudy.measures.sums import Streams, Term
from simstudy.study.planning.solving import Equation


def search(estimate_at, given, target, factor="n"):
    """Return the crossing, and all values that the search asked for."""
    equation = Equation(
        factor=factor, measure="m", target=target, is_whole=factor == "n", built_in_methods=[]
    )
    terms, wanted = {}, list(map(float, given))
    while wanted:
        for value in wanted:
            estimate = estimate_at(value)
            estimate = replace(estimate, numbers=np.arange(len(estimate.used)))
            terms[value] = Term.of(estimate, Streams("a", value if factor == "n" else 10))
        crossing = find_crossing(equation, list(map(float, given)), terms)
        wanted = crossing.wanted
    return crossing, sorted(terms)


def z_test(rng, replicates, n=None):
    """Return a one-sided z test's power: along n, or on shared samples along the effect."""
    shared = rng.normal(size=replicates)
    if n:
        return lambda effect: estimates.share(1.0 * (shared + effect * n**0.5 > 1.96))
    return lambda n: estimates.share(1.0 * (rng.normal(0.5 * n**0.5, 1, replicates) > 1.96))


def noisy(curve, rng, sd=0.1):
    shared = rng.normal(0, sd, 200)
    return lambda value: estimates.mean(curve(value) + shared)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "given", "target", "factor", "answer"),
    [
        (lambda rng: z_test(rng, 1000), [20, 200], 0.8, "n", (2 * (1.96 + 0.841621)) ** 2),
        (lambda rng: z_test(rng, 100), [2, 10_000], 0.9, "n", (2 * (1.96 + 1.281552)) ** 2),
        (lambda rng: z_test(rng, 500, n=25), [0, 3], 0.8, "effect", (1.96 + 0.841621) / 5),
        (
            lambda rng: lambda n: estimates.mean(rng.gamma(n, 4 / n**1.5, 200)),
            [10, 5000],
            0.25,
            "n",
            256,
        ),
    ],
    ids=["power", "few replicates in a wide bracket", "shared samples", "a falling length"],
)
def test_the_interval_holds_the_answer_about_95_times_in_100(
    rng, curve, given, target, factor, answer
):
    crossings = [search(curve(rng), given, target, factor)[0] for _ in range(600)]
    held = np.mean([crossing.low <= answer <= crossing.high for crossing in crossings])
    assert abs(held - 0.95) < 3.3 * math.sqrt(0.95 * 0.05 / 600)


def test_n_takes_whole_values_within_the_bracket_and_the_solution_need_not(rng):
    crossing, values = search(z_test(rng, 100_000), [20, 200], 0.8)
    assert all(value.is_integer() and 20 <= value <= 200 for value in values)
    assert 31 < crossing.low < crossing.solution < crossing.high < 32
    assert not crossing.remarks


def test_a_curve_without_noise_is_solved_closely(rng):
    crossing, _ = search(noisy(math.exp, rng, sd=0), [-3, 9], 2, "a")
    assert crossing.solution == pytest.approx(math.log(2), abs=1e-4)
    assert not crossing.remarks


def test_shared_samples_leave_the_error_of_one_cell(rng):
    estimate_at = noisy(lambda value: 2 * value, rng)
    crossing, _ = search(estimate_at, [0, 1], 1, "a")
    assert crossing.high - crossing.low == pytest.approx(1.972 * estimate_at(0).mcse, rel=1e-3)


@pytest.mark.parametrize(
    ("curve", "given", "is_solved", "remarks"),
    [
        (lambda a: a / 10, [0, 2], False, ["does not hold"]),
        (lambda a: a * a, [-2, 2], False, ["one way", "does not hold"]),
        (lambda a: (a - 1) ** 2 / 2, [0, 1, 4], True, ["one way"]),
        (lambda a: 2.0 * (a % 2), [0, 1, 2, 3], False, ["one way", "more than once"]),
        (lambda a: a if a in (0, 2) else math.nan, [0, 2], False, ["no finite estimate"]),
    ],
)
def test_it_says_what_stands_in_the_way(rng, curve, given, is_solved, remarks):
    crossing, _ = search(noisy(curve, rng), given, 1, "a")
    assert math.isfinite(crossing.solution) == is_solved
    assert len(crossing.remarks) == len(remarks)
    assert all(words in remark for words, remark in zip(remarks, crossing.remarks, strict=True))


def test_a_curve_that_lies_along_the_target_has_no_solution():
    def estimate_at(n):
        return estimates.share(1.0 * (np.arange(100) < (79 if n < 50 else 81)))

    crossing, _ = search(estimate_at, [20, 200], 0.8)
    assert math.isnan(crossing.solution)
    assert "too flat" in crossing.remarks[0]
