"""Small tables of replicates, for the tests of measures."""

import math

import numpy as np

from simstudy.measures import Replicates, Target
from simstudy.measures.outputs import kinds_of


def table_of(theta=0.0, failed=None, given=None, **outputs):
    """`given` has further fields of the table, such as its reference."""
    outputs = {name: np.array(values, float) for name, values in outputs.items()}
    count = len(next(iter(outputs.values())))
    none = np.zeros(count, bool)
    if np.ndim(theta):
        outputs["theta"], theta = np.array(theta, float), None
    elif not isinstance(theta, Target | None):
        theta = Target(theta)
    failed = none if failed is None else np.array(failed, bool)
    given = {"kinds": kinds_of(outputs, built_in=True)} | (given or {})
    return Replicates(outputs, np.arange(count), failed, none, theta=theta, **given).settled()


def spread_over_mcse(found):
    """Return the sd of some estimates over the error that they claim."""
    claimed = math.sqrt(np.mean([one.mcse**2 for one in found]))
    return np.std([one.value for one in found], ddof=1) / claimed
