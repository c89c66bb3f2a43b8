"""Run simulation studies of statistical methods, and find intervals for your own data.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, ResamplingWarning, RunError

if TYPE_CHECKING:
    from simstudy.api import export, replay, run, summarise, summarize
    from simstudy.ci.interface import (
        ConfidenceInterval,
        choose_m,
        confidence_interval,
        estimate_rate,
    )
    from simstudy.report.objects import figure, table

__version__ = "0.2.0"
__all__ = [
    "ConfidenceInterval",
    "InputError",
    "ResamplingWarning",
    "RunError",
    "choose_m",
    "confidence_interval",
    "estimate_rate",
    "export",
    "figure",
    "replay",
    "run",
    "summarise",
    "summarize",
    "table",
]


def __getattr__(name: str) -> Any:
    """Import NumPy and Numba on first use, so that `simstudy --help` is quick."""
    if name not in __all__:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    of_studies = ("export", "replay", "run", "summarise", "summarize")
    home = "simstudy.api" if name in of_studies else "simstudy.ci.interface"
    if name in ("figure", "table"):
        home = "simstudy.report.objects"
    return getattr(import_module(home), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
