"""Populations from what a config would hold."""

from pathlib import Path

from simstudy.study.populations import Context, PopulationSpec, make_population


def population(written, shape="any"):
    return make_population(PopulationSpec.checked(written), Context(Path(), shape, make_population))
