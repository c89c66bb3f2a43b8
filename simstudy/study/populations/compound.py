"""The base of populations that are built on others."""

from dataclasses import replace
from typing import Any

from pydantic import PrivateAttr

from simstudy.errors import InputError, blame
from simstudy.statistics.laws import is_univariate
from simstudy.study.populations.base import Context, Population
from simstudy.study.populations.spec import PopulationSpec


class Compound(Population):
    """A population whose parts are populations of one column each."""

    _parts: list[Population] = PrivateAttr(default_factory=list)

    def add_parts(self, key: str, specs: list[PopulationSpec], context: Context) -> None:
        with blame(key):
            context = replace(context, shape="column", file=None, is_whole=False)
            parts = [context.make(spec, context) for spec in specs]
            if any(part.fixed_size() for part in parts):
                raise InputError("fixed data are a whole sample, and no part; leave out 'fixed'")
        self._parts += parts

    def parts(self) -> list[Population]:
        return self._parts

    def part_laws(self) -> list[Any]:
        """Each part's law if it has SciPy's methods, and otherwise None."""
        laws = (part.law() for part in self._parts)
        return [law if is_univariate(law) else None for law in laws]
