"""The base of populations that are built on others."""

from dataclasses import replace

from pydantic import PrivateAttr

from simstudy.errors import blame
from simstudy.study.populations.base import Context, Population
from simstudy.study.populations.spec import PopulationSpec


class Compound(Population):
    """A population whose parts are populations of one column each."""

    _parts: list[Population] = PrivateAttr()

    def prepare_parts(self, key: str, specs: list[PopulationSpec], context: Context) -> None:
        with blame(key):
            self._parts = [
                context.make(spec, replace(context, shape="column", file=None)) for spec in specs
            ]
        Population.prepare(self, context)

    def parts(self) -> list[Population]:
        return self._parts
