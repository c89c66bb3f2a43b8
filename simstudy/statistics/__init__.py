"""The statistics: one module for each family, and users' own."""

from simstudy.statistics.custom import custom_statistic
from simstudy.statistics.registry import STATISTICS, get_statistic
from simstudy.statistics.samples import Log, Sample, Statistic

__all__ = ["STATISTICS", "Log", "Sample", "Statistic", "custom_statistic", "get_statistic"]
