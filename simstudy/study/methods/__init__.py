"""Methods turn one sample into named numbers. A new one is a class and an entry here."""

from simstudy.study.methods import checks, default, diagnostics, schemes, textbook
from simstudy.study.methods.base import Job, Method, Point

METHODS: dict[str, type[Method]] = {
    "bootstrap": schemes.Bootstrap,
    "blb": schemes.Blb,
    "blmnb": schemes.Blmnb,
    "m_out_of_n": schemes.MOutOfN,
    "default": default.Default,
    "t": textbook.T,
    "scipy": checks.ScipyDefault,
    "estimate": checks.Estimate,
    "estimate_rate": diagnostics.EstimateRate,
    "volatility": diagnostics.Volatility,
    "distance": diagnostics.Distance,
    "g_star": diagnostics.GStar,
    "resampling_error": checks.ResamplingError,
    "permutation_test": checks.PermutationTest,
}

__all__ = ["METHODS", "Job", "Method", "Point", "name_of"]


def name_of(method: Method) -> str:
    """A built-in method's name, however the config spelled it."""
    return next(name for name, kind in METHODS.items() if type(method) is kind)
