"""Measures and their Monte Carlo errors."""

import math

import numpy as np
import pytest

from simstudy.study.measures import MEASURES, Cell, Target


def test_the_error_of_a_relative_error_includes_the_truths():
    cell = Cell({"assessment": np.array([1.0, 3.0, 3.0, 4.0])}, {}, truth=Target(2.0, 0.04))
    found = MEASURES["relative_error"].reduce(cell)
    k = (-0.5 + 1.5 + 1.5 + 2) / 4
    assert (found.value, found.mcse(4)) == pytest.approx((0.625, math.hypot(0.25 / 2, k * 0.02)))
