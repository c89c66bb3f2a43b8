"""Simulation studies of resampling methods, and intervals for your own data."""

__version__ = "0.1.0"
