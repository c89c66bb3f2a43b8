"""The command for one's own data: a thin layer over `confidence_interval`."""

import json
import math
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from simstudy.errors import ResamplingWarning

if TYPE_CHECKING:
    from simstudy import ConfidenceInterval

_READING = ("response", "drop_missing", "separator", "decimal", "header", "encoding")


@click.command()
@click.argument("data")
@click.option(
    "--statistic", required=True, metavar="NAME", help="A built-in one, or my_file.py:my_function."
)
@click.option("--q", type=float, help="The probability of the statistic 'quantile'.")
@click.option(
    "--column", multiple=True, metavar="C", help="A name or a number from 1; x then y for xicor."
)
@click.option("--response", metavar="C", help="For ols; by default the last column.")
@click.option("--drop", multiple=True, metavar="C", help="A column to leave out.")
@click.option("--method", metavar="M", help="bootstrap, m_out_of_n, blb or blmnb.")
@click.option("--m", help="A number, a formula in n, or a rule such as bickel.")
@click.option("--rate", metavar="X|estimate", help="The exponent in tau_n = n^rate.")
@click.option("--r", metavar="R", help="Resamples: a number, a formula in n, nlogn or auto.")
@click.option(
    "--interval",
    metavar="TYPE",
    help="basic, percentile, norm, symmetric, shortest, bca or sherman.",
)
@click.option("--level", type=float, default=0.95, show_default=True, metavar="L")
@click.option(
    "--side",
    type=click.Choice(["both", "lower", "upper"]),
    default="both",
    help="A one-sided bound: lower or upper.",
)
@click.option("--replace/--no-replace", default=None, help="m_out_of_n: draw with replacement.")
@click.option("--fpc/--no-fpc", default=None, help="m_out_of_n: correct for m/n.")
@click.option("--gamma", type=float, help="blb, blmnb: subsamples have n^gamma rows.")
@click.option("--s", metavar="S", help="blb, blmnb: subsamples, or auto.")
@click.option("--rescale/--no-rescale", default=None, help="blmnb: scale by (m/n)^rate.")
@click.option("--combine", metavar="HOW", help="blb, blmnb: mean, median or iqm.")
@click.option(
    "--tolerance", type=float, help="When r or s is auto, the change that counts as settled."
)
@click.option(
    "--seed", type=click.IntRange(0), metavar="S", help="By default, a new one each time."
)
@click.option("--drop-missing", is_flag=True, help="Drop rows with missing values.")
@click.option("--separator", help="Between columns; detected by default.")
@click.option("--decimal", help="The decimal mark; detected by default.")
@click.option("--header/--no-header", default=None, help="Whether the first row holds names.")
@click.option("--encoding", help="Detected by default.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def ci(
    data: str,
    statistic: str,
    column: tuple[str, ...],
    drop: tuple[str, ...],
    seed: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """A confidence interval for DATA: a text table, a .npy file, or - for standard input.

    Options that are not given suit the statistic, and the output says why.
    """
    from simstudy import confidence_interval
    from simstudy.data.datafile import read_dataset
    from simstudy.study.settings import StatisticSource

    found = StatisticSource.read(statistic, Path(), options.pop("q")).load()
    reading = {option: options.pop(option) for option in _READING}
    dataset = read_dataset(data, found.shape, columns=column, drop=drop, **reading)
    with warnings.catch_warnings(action="ignore", category=ResamplingWarning):
        result = confidence_interval(dataset, found, rng=seed, **options)
    click.echo(json.dumps(_plain(asdict(result))) if as_json else _describe(result))
    for warning in result.warnings:
        click.echo(f"Warning: {warning}", err=True)


def _plain(value: Any) -> Any:
    """For JSON, which has no arrays of NumPy's and no infinity: an open end is null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and math.isinf(value) else value


def _describe(result: "ConfidenceInterval") -> str:
    import numpy as np

    from simstudy.report.tables.formats import align

    rows = [["", "estimate", f"{100 * result.level:g}% interval"]]
    numbers = np.column_stack([result.estimate, result.low, result.high]).tolist()
    for name, (estimate, low, high) in zip(
        result.components or [result.statistic], numbers, strict=True
    ):
        # Enough digits to tell the ends apart, however narrow the interval.
        gaps = [abs(end - estimate) for end in (low, high) if 0 < abs(end - estimate) < math.inf]
        digits = 3 + math.ceil(math.log10(max(abs(estimate) / max(gaps), 1000))) if gaps else 12
        rows.append([name, f"{estimate:.{digits}g}", f"[{low:.{digits}g}, {high:.{digits}g}]"])
    used = [
        f"method {result.method}",
        f"{result.interval} interval",
        f"n = {result.n}",
        f"m = {result.m}",
    ]
    used += [] if result.rate is None else [f"rate = {result.rate:.4g}"]
    used += [f"r = {result.r}", *[f"s = {result.s}", f"b = {result.b}"] * (result.b < result.n)]
    return "\n".join([align(rows), "", ", ".join(used), *result.reasons])
