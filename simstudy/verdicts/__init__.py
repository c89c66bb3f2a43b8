"""Printed numbers, and their comparison with a summary."""

from simstudy.verdicts.comparison import (
    MATCHED_ON,
    NOT_RUN_COLUMNS,
    Comparison,
    Index,
    matched_cell,
)
from simstudy.verdicts.printed import Printed, read_published
from simstudy.verdicts.strength import LARGE_ERROR, LARGE_ERROR_IN_SHARE, Strength, strengths
from simstudy.verdicts.tolerance import AGREES, DIFFERS, NOT_RUN

__all__ = [
    "AGREES",
    "DIFFERS",
    "LARGE_ERROR",
    "LARGE_ERROR_IN_SHARE",
    "MATCHED_ON",
    "NOT_RUN",
    "NOT_RUN_COLUMNS",
    "Comparison",
    "Index",
    "Printed",
    "Strength",
    "matched_cell",
    "read_published",
    "strengths",
]
