"""The table of replicates, and the measures that are functions of it."""

from simstudy.measures.definitions import MEASURES

__all__ = ["MEASURES"]
