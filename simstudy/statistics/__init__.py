"""A statistic is what is estimated. Each family has a module, and so have users' own."""

from simstudy.statistics.base import Sample, Statistic
from simstudy.statistics.custom import CustomStatistic
from simstudy.statistics.log import Log
from simstudy.statistics.registry import STATISTICS, get_statistic

__all__ = [
    "STATISTICS",
    "CustomStatistic",
    "Log",
    "Sample",
    "Statistic",
    "get_statistic",
]
