"""The kernels' building blocks, against exact laws and NumPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import LEVEL, fit_p, same_law_p
from numba.extending import is_jitted
from scipy import stats

from simstudy.kernels import (
    bundles,
    counts,
    logistic,
    order,
    regression,
    rows,
    shorth,
    streams,
    subsets,
    summaries,
    sums,
    xicor,
)


@pytest.fixture
def state(rng):
    return streams.seed_lanes(rng)


@numba.njit
def words(state, count):
    out = np.empty(count, np.uint64)
    streams.fill_bits(state, out, count)
    return out


@numba.njit
def indices(state, n, count):
    out = np.empty(count + streams.SLACK, np.uint32)
    streams.fill_indices(state, n, out, count)
    return out[:count]


@numba.njit
def bundle_masks(state, n, m, count):
    out, scratch = np.empty((count, n), np.uint32), np.empty(bundles.SCRATCH, np.uint16)
    for k in range(count):
        bundles.draw_bundle(state, n, m, out[k], scratch)
    return out


def test_each_lane_is_xoshiro256_plus_plus(state):
    state[[3, 11, 19, 27]] = 1, 2, 3, 4
    # The first outputs of the authors' reference code from this state.
    expected = [41943041, 58720359, 3588806011781223, 3591011842654386]
    assert words(state, 32)[3::8].tolist() == expected


def test_a_generator_of_32_bit_words_still_fills_the_state():
    state = streams.seed_lanes(np.random.Generator(np.random.MT19937(1)))
    assert (state[:32] >> np.uint64(32)).all()


def test_indices_are_unbiased_where_plain_multiplication_is_not(state):
    n = 2**33 // 33  # of 16.5 words an index, some would get 16 and some 17
    drawn = indices(state, n, 2_000_000).astype(np.int64)
    preimages = -(-((drawn + 1) << 32) // n) - -(-(drawn << 32) // n)
    assert drawn.max() < n
    assert stats.binomtest(int(np.sum(preimages == 17)), len(drawn), 2**32 % n / n).pvalue > LEVEL


@pytest.mark.parametrize("n", [7429, 20_000])
def test_short_indices_are_unbiased(rng, n):
    block = np.arange(7429)
    favoured = -(-((block + 1) << 16) // 7429) - -(-(block << 16) // 7429) == 9
    x = np.resize(favoured.astype(float), n)
    found = sums.resample_sums(rng, x, 0.0, [5003], 400, True, 1)
    assert stats.binomtest(int(found.sum()), 5003 * 400, x.mean()).pvalue > LEVEL


@pytest.mark.parametrize("replace", [True, False])
@pytest.mark.parametrize("n", [141, 1025, 7429, 20_000, 70_000])
def test_sums_hold_exactly_m_draws(rng, n, replace):
    sizes = [1, 31, 32, 33, 100, n - 1] + [2 * n, 9 * n] * replace
    found = sums.resample_sums(rng, np.full(n, 3.0), 1.0, sizes, 35, replace, 2)
    assert (found == np.multiply.outer([2, 4], sizes)[:, :, None]).all()


@pytest.mark.parametrize(("b", "m"), [(3, 2), (5, 40), (40, 25), (70, 200), (4, 100_000)])
def test_counts_are_multinomial(state, b, m):
    drawn = counts.draw_counts(state, b, m, 40_000)
    assert (drawn.sum(axis=1) == m).all()
    for cells in ([0], [b - 1], [0, 1]):
        law = stats.binom.pmf(np.arange(m + 1), m, len(cells) / b)
        assert fit_p(np.bincount(drawn[:, cells].sum(axis=1), minlength=m + 1), law) > LEVEL


def all_subsets_p(members, m):
    codes = members @ (1 << np.arange(members.shape[1]))
    possible = np.array([code.bit_count() == m for code in range(2 ** members.shape[1])])
    return fit_p(np.bincount(codes, minlength=len(possible)), possible / possible.sum())


@pytest.mark.parametrize("m", [1, 3, 6])
def test_every_subset_is_equally_likely(state, m):
    masks = bundle_masks(state, 8, m, 1000)
    lanes = (masks[:, None, :] >> np.arange(32)[:, None] & 1).reshape(-1, 8)
    listed = np.array([subsets.ordered_subset(state, 8, m) for _ in range(10_000)])
    assert (np.diff(listed.astype(int)) > 0).all()
    assert all_subsets_p(lanes, m) > LEVEL
    assert all_subsets_p(np.eye(8, dtype=int)[listed].sum(axis=1), m) > LEVEL


def test_bundles_settle_what_16_bits_cannot(state):
    # With one row of 60,000 to take, nearly every choice hangs on the further bits.
    masks = bundle_masks(state, 60_000, 1, 100)
    taken = np.bitwise_count(masks).sum(axis=0)
    assert taken.sum() == 3200
    assert fit_p(taken.reshape(10, -1).sum(axis=1), np.full(10, 0.1)) > LEVEL


def test_rows_without_replacement_come_in_random_order(state):
    out = np.empty((20_000, 2, 1))
    rows.fill_resamples(state, np.arange(4.0)[:, None], np.arange(4, dtype=np.uint32), out)
    pairs = np.bincount((4 * out[:, 0, 0] + out[:, 1, 0]).astype(int), minlength=16)
    assert fit_p(pairs, (1 - np.eye(4)).ravel() / 12) > LEVEL


@pytest.mark.parametrize("r", [40, 50_000])  # by beta-binomial draws, and from a table
@pytest.mark.parametrize("replace", [True, False])
def test_the_maximum_follows_its_closed_law(rng, replace, r):
    from scipy.special import comb

    n, m, k = 900, 30, np.arange(901)
    cdf = (k / n) ** m if replace else comb(k, m) / comb(n, m)
    draws = [
        order.order_positions(rng, n, m, m, r, replace, with_next=False)[0]
        for _ in range(50_000 // r)
    ]
    assert fit_p(np.bincount(np.concatenate(draws), minlength=n), np.diff(cdf)) > LEVEL


values = st.lists(
    st.one_of(st.integers(-3, 3).map(float), st.floats(-1e6, 1e6)), min_size=2, max_size=90
)


@given(values, st.integers(0, 5), st.floats(0, 1))
def test_summaries_match_numpy(row, missing, p):
    padded = np.array([[np.nan] * missing + row + [np.nan] * missing])
    defined = summaries.defined_counts(padded)
    means, variances = summaries.row_moments(padded, defined)
    assert summaries.row_quantiles_at(padded, defined, (defined - 1) * p) == pytest.approx(
        np.quantile(row, p), abs=1e-6
    )
    assert means == pytest.approx(np.mean(row), abs=1e-6)
    assert variances == pytest.approx(np.var(row, ddof=1), rel=1e-9, abs=1e-6)


@pytest.mark.parametrize(
    ("place", "expected"),
    [(-1, -np.inf), (0.5, -np.inf), (1.5, -np.inf), (2, 1), (2.25, 1.5), (3, 3), (3.5, np.inf),
     (4.5, np.inf), (9, np.inf), (np.nan, np.nan)],
)  # fmt: skip
def test_quantiles_next_to_infinite_values(place, expected):
    row = np.array([[np.inf, 3, -np.inf, np.nan, 1, np.inf, -np.inf]])
    found = summaries.row_quantiles_at(row, np.array([6]), np.array([place], float))
    np.testing.assert_equal(found, [expected])


@given(values, values)
def test_the_kolmogorov_distance_matches_scipy(left, right):
    expected = stats.ks_2samp(left, right, method="asymp").statistic
    assert summaries.kolmogorov_distance(np.sort(left), np.sort(right)) == pytest.approx(expected)


@pytest.mark.parametrize("n", [1, 7, 100, 256, 257])  # the last is drawn one resample at a time
def test_nested_sums_count_the_marked_rows_of_each_sample_as_a_binomial(rng, n):
    marked = np.array([n // 4, n // 2, n])
    found = sums.nested_sums(rng, 1.0 * (np.arange(n) >= n - marked[:, None]), 4001)
    assert found.shape == (3, 4001)
    assert (found[2] == n).all()
    for own, count in zip(found[:2], marked, strict=False):
        assert same_law_p(own, rng.binomial(n, count / n, 4001)) > LEVEL


def test_nested_resamples_that_are_drawn_side_by_side_are_independent(rng):
    bundles_of_sums = sums.nested_sums(rng, rng.normal(size=(1, 20)), 32 * 4000).reshape(-1, 32)
    correlations = np.corrcoef(bundles_of_sums.T)[np.triu_indices(32, 1)]
    assert stats.chi2.sf(4000 * (correlations**2).sum(), len(correlations)) > LEVEL


def test_nested_sums_do_not_favour_the_rows_that_16_bits_would(rng):
    n, r = 250, 200_000  # without rejection, the excess would be nine standard errors
    favoured = np.bincount(np.arange(2**16) * n >> 16) > 2**16 // n
    drawn = sums.nested_sums(rng, 1.0 * favoured[None], r).sum()
    assert stats.binomtest(round(drawn), n * r, favoured.mean()).pvalue > LEVEL


def test_kernels_let_other_threads_run():
    modules = (counts, logistic, order, regression, rows, shorth, subsets, summaries)
    modules += (sums, xicor)
    compiled = [value for one in modules for value in vars(one).values() if is_jitted(value)]
    assert compiled
    assert all(one.targetoptions["nogil"] for one in compiled)
