"""Populations from what a config would hold."""

from pathlib import Path

from simstudy.study.populations import Context, PopulationSpec, make_population


def population(written, shape="any"):
    given = {"name": written} if callable(written) else written
    return make_population(PopulationSpec.checked(given), Context(Path(), shape, make_population))
