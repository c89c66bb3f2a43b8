"""Compiled loops over arrays. No I/O and no config."""
