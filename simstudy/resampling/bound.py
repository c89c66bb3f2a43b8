"""A user's data and statistic, ready to be resampled."""

from dataclasses import dataclass, field

import numpy as np

from simstudy.data import Dataset
from simstudy.errors import InputError, OptionError
from simstudy.statistics import Sample, Statistic


@dataclass
class Bound:
    sample: Sample
    dataset: Dataset
    by_name: bool = False  # the function is given frames
    apart: bool = False  # it is given each sample, or each column, as an argument
    paired_for_it: bool = False  # a tuple became columns, which the user did not ask for
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_constant(self) -> bool:
        data = self.sample.data
        return data[0].tolist() == data[-1].tolist() and not np.ptp(data, axis=0).any()


def require_rows(dataset: Dataset, statistic: Statistic) -> None:
    if len(dataset.values) <= statistic.least_rows:
        raise InputError(
            f"{statistic.name} needs at least {statistic.least_rows + 1} rows to be resampled, "
            f"and the data have {len(dataset.values)}"
        )
    if dataset.clusters is not None and not dataset.clusters.any():
        raise OptionError("cluster", "all rows are in one cluster, so there is nothing to resample")
