"""Resampling methods, usable without a study."""
