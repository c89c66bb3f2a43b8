"""Printed numbers, and their comparison with a summary."""

from simstudy.verdicts.comparison import (
    MATCHED_ON,
    NOT_RUN_COLUMNS,
    Comparison,
    Index,
    matched_cell,
)
from simstudy.verdicts.printed import Printed, PublishedFile, read_published
from simstudy.verdicts.strength import LARGE_ERROR, LARGE_ERROR_IN_SHARE, Strength, strengths
from simstudy.verdicts.tolerance import AGREES, DIFFERS, NOT_RUN

# Where a table of numbers or a claim comes from: the paper itself, its authors' data files, or us.
PRINTED, DATA, OURS = ORIGINS = ("printed", "data", "ours")

__all__ = [
    "AGREES",
    "DATA",
    "DIFFERS",
    "LARGE_ERROR",
    "LARGE_ERROR_IN_SHARE",
    "MATCHED_ON",
    "NOT_RUN",
    "NOT_RUN_COLUMNS",
    "ORIGINS",
    "OURS",
    "PRINTED",
    "Comparison",
    "Index",
    "Printed",
    "PublishedFile",
    "Strength",
    "matched_cell",
    "read_published",
    "strengths",
]
