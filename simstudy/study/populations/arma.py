"""The population `arma` gives a stationary time series."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator
from pydantic import BeforeValidator, PrivateAttr

from simstudy.arrays import Floats
from simstudy.errors import OptionError
from simstudy.statistics import laws
from simstudy.study.config.values import Number, OneOrMore, key
from simstudy.study.populations.base import Context
from simstudy.study.populations.compound import Compound
from simstudy.study.populations.distributions import frozen
from simstudy.study.populations.spec import PopulationSpec

_FORGOTTEN = 1e-17  # what is left of the starting values, which is below rounding
_LONGEST_RUN_IN = 5_000_000
_Coefficients = Annotated[OneOrMore[Number], BeforeValidator(lambda given: given or [0])]


@dataclass(frozen=True, eq=False)
class SeriesLaw:
    """A SeriesLaw is that of a weighted sum of noise. Only its moments are known."""

    standard: Any  # the law of the noise, which has the same moments finite
    gain: float  # the sum of the weights
    power: float  # the sum of their squares

    def mean(self) -> float:
        return self.gain * laws.mean_of(self.standard)

    def var(self) -> float:
        return self.power * laws.variance_of(self.standard)


class Arma(Compound):
    """A stationary series x[t] = ar1 x[t-1] + ar2 x[t-2] + ... + e[t] + ma1 e[t-1] + ..."""

    LISTS, PARTS = ("ar", "ma"), ("noise",)
    ar: _Coefficients = key([0.0], "The coefficients of earlier values, from lag 1.")
    ma: _Coefficients = key([0.0], "The coefficients of earlier noise, from lag 1.")
    noise: PopulationSpec = key(PopulationSpec(name="norm"), "The population of e.")
    _run_in: int = PrivateAttr(0)  # rows that are drawn and dropped, until the start is forgotten

    def prepare(self, context: Context) -> None:
        memory = np.abs(np.roots([1.0, *np.negative(self.ar)])).max()
        # Repeated roots fade more slowly than one, so each lag is given the time.
        lags = len(self.ar)
        fading = math.log(_FORGOTTEN) / math.log(max(min(memory, 1 - 1e-12), 1e-300))
        self._run_in = math.ceil(fading * (1 + math.log(lags))) + lags + len(self.ma)
        if self._run_in > _LONGEST_RUN_IN:
            raise OptionError(
                "ar",
                f"the coefficients {self.ar} give no stationary series, or very nearly none: every "
                "root of 1 - ar1 z - ar2 z^2 - ... must lie outside the unit circle, so a single "
                "coefficient must be above -1 and below 1",
            )
        self.add_parts("noise", [self.noise], context)
        super().prepare(context)

    def _filtered(self, noise: Floats) -> Floats:
        from scipy.signal import lfilter

        return np.asarray(lfilter([1.0, *self.ma], [1.0, *np.negative(self.ar)], noise))

    def draw(self, n: int, rng: Generator) -> Floats:
        return self._filtered(self._parts[0].draw(self._run_in + n, rng))[-n:].copy()

    def law(self) -> Any:
        """Return the law of one value, unless the noise cancels and the usual rates fail."""
        (noise,) = self.part_laws()
        if noise is None or math.isclose(sum(self.ma), -1):
            return None
        weights = self._filtered(np.eye(1, self._run_in)[0])
        law = SeriesLaw(noise, (1 + sum(self.ma)) / (1 - sum(self.ar)), float(weights @ weights))
        if getattr(getattr(noise, "dist", None), "name", "") == "norm":
            return frozen("norm", loc=law.mean(), scale=math.sqrt(law.var()))
        return law
