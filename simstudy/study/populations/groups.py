"""These populations give rows (group, value)."""

from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import InputError, OptionError
from simstudy.statistics.laws import GroupsLaw, MixtureLaw
from simstudy.study.config.values import Number, OneOrMore, between, key
from simstudy.study.populations.base import Context
from simstudy.study.populations.compound import Compound
from simstudy.study.populations.distributions import frozen
from simstudy.study.populations.spec import PopulationSpec


@lru_cache(maxsize=256)
def group_sizes(n: int, shares: tuple[float, ...]) -> tuple[int, ...]:
    """Split n in the ratio of `shares`. Spare rows go to the largest remainders, earlier first.

    >>> group_sizes(120, (5, 7)), group_sizes(10, (1, 1, 1))
    ((50, 70), (4, 3, 3))
    """
    ratio = [Fraction(str(share)) for share in shares]  # 0.1 as a tenth, so that ties stay ties
    total = sum(ratio)
    exact = [n * share / total for share in ratio]
    sizes = [int(size) for size in exact]
    by_remainder = sorted(range(len(sizes)), key=lambda j: sizes[j] - exact[j])
    for j in by_remainder[: n - sum(sizes)]:
        sizes[j] += 1
    return tuple(sizes)


def check_group_sizes(n: int, shares: tuple[float, ...]) -> None:
    sizes = group_sizes(n, shares)
    if 0 in sizes:
        raise InputError(
            f"at n = {n}, group {sizes.index(0)} would have no rows; raise n, or that group's share"
        )


class Groups(Compound):
    """Rows are (group, value). Group 0, 1, ... has a fixed size, and a population of its own."""

    SHAPE = "groups"
    GROUPED = True
    LISTS, PARTS = ("of", "shares"), ("of",)
    of: OneOrMore[PopulationSpec]
    shares: OneOrMore[Annotated[float, *between(0, 1e300)]] | None = key(
        None, "The ratio of the groups' sizes; by default equal."
    )

    def prepare(self, context: Context) -> None:
        if len(self.of) < 2:
            raise OptionError("of", "give a list with a population for each of two or more groups")
        if context.shape == "groups" and len(self.of) > 2:
            raise OptionError("of", f"the statistic compares two groups, not {len(self.of)}")
        if self.shares and len(self.shares) != len(self.of):
            raise OptionError("shares", f"give {len(self.of)}, one share for each group")
        self.add_parts("of", self.of, context)
        super().prepare(context)

    def check_size(self, n: int) -> None:
        super().check_size(n)
        check_group_sizes(n, self._shares())

    def _shares(self) -> tuple[float, ...]:
        return tuple(self.shares or [1] * len(self.of))

    def draw(self, n: int, rng: Generator) -> Floats:
        rows, start = np.empty((n, 2)), 0
        sizes = group_sizes(n, self._shares())
        for group, (part, size) in enumerate(zip(self.parts(), sizes, strict=True)):
            rows[start : start + size, 0] = group
            rows[start : start + size, 1] = part.draw(size, rng)
            start += size
        return rows

    def law(self) -> GroupsLaw:
        return GroupsLaw(self.part_laws())

    def columns(self) -> tuple[str, ...]:
        return ("group", "value")


class TwoSamples(Compound):
    """Rows are (group, value). Half are in group 1, whose values are moved by `shift`."""

    SHAPE = "groups"
    PARTS = ("base",)
    base: PopulationSpec = PopulationSpec(name="norm")
    shift: Number = 0

    def prepare(self, context: Context) -> None:
        self.add_parts("base", [self.base], context)
        super().prepare(context)

    def draw(self, n: int, rng: Generator) -> Floats:
        groups = np.arange(n) % 2
        return np.column_stack([groups, self._parts[0].draw(n, rng) + self.shift * groups])

    def law(self) -> GroupsLaw:
        (base,) = self.part_laws()
        return GroupsLaw([base, _moved(base, self.shift)])


def _moved(law: Any, shift: float) -> Any:
    if isinstance(law, MixtureLaw):
        return MixtureLaw([_moved(part, shift) for part in law.laws], law.shares)
    if law is None:
        return None
    return frozen(law.dist.name, **law.kwds | {"loc": law.kwds.get("loc", 0) + shift})
