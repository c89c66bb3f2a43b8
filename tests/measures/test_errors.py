"""The joint error of a weighted sum of estimates."""

from dataclasses import replace

import numpy as np
import pytest
from tables import table_of

from simstudy.measures import MEASURES, Target
from simstudy.measures.errors import Error, joint_errors
from simstudy.measures.sums import Streams, Term, weighted_sum


def test_errors_without_scores_do_not_cancel_in_a_difference():
    parts = [{"draws": Error(0.3)}, {"draws": Error(0.3)}]
    assert joint_errors(parts, [1, -1])["draws"].size == pytest.approx(0.6)


def test_cells_are_paired_by_number_where_one_lacks_some_replicates():
    estimates = np.random.default_rng(1).normal(size=400)
    whole = table_of(estimate=estimates)
    without_first = whole.among(np.arange(4, 400))
    terms = [Term.of(MEASURES["bias"].estimate(cell), Streams()) for cell in (whole, without_first)]
    # They differ by 4 replicates in 400, which is a tenth of one cell's error.
    assert weighted_sum(terms, [1, -1]).mcse < 0.2 * terms[0].mcse


def test_the_error_of_a_papers_ground_truth_is_no_part_of_our_claims():
    table = table_of(assessment=np.random.default_rng(1).normal(2, 0.1, size=50))
    errors = [
        Term.of(MEASURES["relative_error"].estimate(replace(table, truth=truth)), Streams()).mcse
        for truth in (Target(1.0), Target(1.0, papers_mcse=0.5))
    ]
    assert errors[1] == pytest.approx(errors[0])
