"""One replicate, computed again with its error kept whole."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy.arrays import Floats
from simstudy.engine.replicates import Replicator
from simstudy.study.methods import Point
from simstudy.study.units import Unit


@dataclass(frozen=True)
class Replayed:
    unit: Unit
    number: int  # counted from 1
    values: Floats  # by point, component and field
    first_error: BaseException | None

    @property
    def title(self) -> str:
        unit = self.unit
        return f"{unit.setting.key}, n = {unit.n}, {unit.method}, replicate {self.number}"

    @property
    def failed(self) -> bool:
        return bool(np.isnan(self.values[:, :, 0]).any())

    @property
    def components(self) -> list[str]:
        """As the summary names them, and else numbered from 1."""
        setting, (_points, count, _fields) = self.unit.setting, self.values.shape
        names = setting.component_names()
        return names if len(names) == count else [str(number + 1) for number in range(count)]

    def labelled_rows(self) -> list[Point]:
        """One for each cell and component. A field that has a label's name gets `_value`."""
        unit, rows = self.unit, []
        place = {"setting": unit.setting.name, **unit.setting.labels, "n": unit.n}
        for point, components in zip(unit.points, self.values.tolist(), strict=True):
            label = place | {"method": unit.method} | point
            names = [f"{field}_value" if field in label else field for field in unit.fields]
            for component, numbers in zip(self.components, components, strict=True):
                rows.append(
                    label | {"component": component} | dict(zip(names, numbers, strict=True))
                )
        return rows


def replay_replicate(replicator: Replicator, number: int) -> Replayed:
    with threadpool_limits(1), np.errstate(all="ignore"):  # as in a run
        values, log = replicator.run(number - 1)
    return Replayed(replicator.unit, number, values, log.first_error)
