"""The command `ci` is a thin layer over `confidence_interval`."""

import json
import math
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from simstudy import ConfidenceInterval
    from simstudy.usercode import UserFunction


@click.command()
@click.argument("data")
@click.option(
    "--statistic", required=True, metavar="NAME", help="A built-in one, or my_file.py:my_function."
)
@click.option("--q", type=float, help="The probability of the statistic 'quantile'.")
@click.option("--trim", type=float, help="The share that 'trimmed_mean' cuts from each end.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="C",
    help="A name or a number from 1; once for each.",
)
@click.option("--response", metavar="C", help="Of a regression; by default the last column.")
@click.option("--drop", multiple=True, metavar="C", help="A column to leave out.")
@click.option("--group", metavar="C", help="The column of the groups to compare.")
@click.option("--paired/--no-paired", default=None, help="Whether the columns hold pairs.")
@click.option("--strata", metavar="C", help="Resample within each level of this column.")
@click.option("--cluster", metavar="C", help="Resample whole clusters, named in this column.")
@click.option("--block", metavar="L|auto", help="A time series: resample stretches of L rows.")
@click.option("--block-type", metavar="TYPE", help="circular (the default), moving or stationary.")
@click.option("--method", metavar="M", help="bootstrap, m_out_of_n, blb or blmnb.")
@click.option("--m", help="A number, a formula in n, or a rule such as bickel.")
@click.option("--rate", metavar="X|estimate", help="The exponent in tau_n = n^rate.")
@click.option("--r", metavar="R", help="Resamples: a number, a formula in n, nlogn or auto.")
@click.option(
    "--interval",
    metavar="TYPE",
    help="basic, percentile, norm, symmetric, shortest, sherman, bc, bca, studentized, "
    "studentized_symmetric, calibrated, order or binomial.",
)
@click.option(
    "--quantile-type", type=int, metavar="1-9", help="R's type of quantile; 7 by default."
)
@click.option("--inner-r", metavar="R", help="calibrated, studentized: resamples of each resample.")
@click.option("--se", metavar="FILE.py:F", help="studentized: a function for the standard error.")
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
@click.option("--sheet", help="Of a workbook or R workspace: a name, or a number from 1.")
@click.option("--jobs", type=click.IntRange(1), metavar="J", help="Threads; all cores by default.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Draw the resamples to this file.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def ci(data: str, statistic: str, plot: Path | None, as_json: bool, **given: Any) -> None:
    """A confidence interval for DATA: a text table, workbook, Parquet or .npy file, or - for
    standard input.

    Options that are not given suit the statistic, and the output says why.
    """
    from simstudy.ci.defaults import Options
    from simstudy.ci.interface import interval_for
    from simstudy.data import Selection
    from simstudy.statistics import CustomStatistic, get_statistic

    def taken(names: Iterable[str]) -> dict[str, Any]:
        return {name: given.pop(name) for name in names if name in given}

    if plot:
        from simstudy.report.figures import distribution

        distribution.check_destination(plot)
    found: str | CustomStatistic = statistic
    if ".py" in statistic.lower():
        function = _function(statistic)
        found = CustomStatistic(function.caller(), function.name)
    se = given.pop("se")
    result = interval_for(
        data,
        get_statistic(found, **taken(["q", "trim"])),
        Selection(**taken(field.name for field in fields(Selection))),
        Options(**taken(Options._fields)),
        se=_function(se).caller() if se else None,
        **given,
    )
    click.echo(_as_json(result) if as_json else _describe(result))
    for warning in result.warnings:
        click.echo(f"Warning: {warning}", err=True)
    if plot:
        distribution.draw(result, plot)


def _function(reference: str) -> "UserFunction":
    from simstudy.usercode import FunctionReader

    return FunctionReader(Path()).read(reference)


def _as_json(result: "ConfidenceInterval") -> str:
    names = [field.name for field in fields(result) if field.name != "distribution"]
    return json.dumps({name: _plain(getattr(result, name)) for name in names})


def _plain(value: Any) -> Any:
    """Return the value as JSON can hold it: a list for an array, and null for an open end."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _describe(result: "ConfidenceInterval") -> str:
    import numpy as np

    from simstudy.report.aligning import align

    rows = [["", "estimate", f"{100 * result.level:g}% interval", "standard error"]]
    numbers = np.column_stack([result.estimate, result.low, result.high, result.standard_error])
    names = result.components or [result.statistic]
    for name, (estimate, low, high, se) in zip(names, numbers.tolist(), strict=True):
        # Enough digits to tell the ends apart, however narrow the interval.
        gaps = [abs(end - estimate) for end in (low, high) if 0 < abs(end - estimate) < math.inf]
        digits = 3 + math.ceil(math.log10(max(abs(estimate) / max(gaps), 1000))) if gaps else 12
        ends = f"[{low:.{digits}g}, {high:.{digits}g}]"
        rows.append([name, f"{estimate:.{digits}g}", ends, f"{se:.3g}"])
    used = [
        f"method {result.method}",
        f"{result.interval} interval",
        f"n = {result.n}",
        f"m = {result.m}",
    ]
    if result.rate is not None:
        used.append(f"rate = {result.rate:.4g}")
    used.append(f"r = {result.r}")
    if result.b < result.n:
        used += [f"s = {result.s}", f"b = {result.b}"]
    if result.block:
        used.append(f"block = {result.block}")
    return "\n".join([align(rows), "", ", ".join(used), *result.reasons])
