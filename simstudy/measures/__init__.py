"""The table of replicates, and the measures that are functions of it."""

from simstudy.measures.definitions import MEASURES, built_in_measure, meanings
from simstudy.measures.estimates import Estimate
from simstudy.measures.measure import Measure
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
    "built_in_measure",
    "meanings",
]
