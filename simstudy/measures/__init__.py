"""The table of replicates, and the measures that are functions of it."""

from simstudy.measures.definitions import MEASURES, Measure, meanings
from simstudy.measures.estimates import Estimate
from simstudy.measures.own import MeasureError, OwnMeasure
from simstudy.measures.table import Replicates, Target

__all__ = [
    "MEASURES",
    "Estimate",
    "Measure",
    "MeasureError",
    "OwnMeasure",
    "Replicates",
    "Target",
    "meanings",
]
