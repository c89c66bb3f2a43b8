"""A study's design in one paragraph, which an author can paste into a paper.

The order is that of Morris, White and Crowther (2019): populations and factors, estimands, methods
and measures; then replicates, seed, failures and versions.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number
from simstudy.measures.columns import MEAN, factor_column
from simstudy.report import cells
from simstudy.report.names import Names, counted, span, with_error

_MOST_NAMED, _MOST_NUMBERS = 30, 10  # in one list
_LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "numba": "Numba"}
_THETA_SOURCES = {"derived": "derived from the population", "simulated": "found by simulation"}


def describe_design(results: Results) -> str:
    """Return the paragraph, as plain text."""
    names = Names(results)
    parts = (_populations, _estimands, _methods, _measures, _replicates, _failures, _versions)
    return " ".join(sentence for part in parts for sentence in part(results, names))


def _in_words(items: Iterable[str], separator: str = ", ") -> str:
    """Join distinct items as `a, b and c`. Of too many, say how many are left out."""
    distinct = list(dict.fromkeys(filter(None, items)))
    if len(distinct) > _MOST_NAMED:
        distinct[_MOST_NAMED - 1 :] = [f"{len(distinct) - _MOST_NAMED + 1:,} more"]
    last = " and " if separator == ", " else f"{separator}and "
    return last.join(filter(None, [separator.join(distinct[:-1]), *distinct[-1:]]))


def _values(rows: Sequence[Row], column: str, names: Names) -> str:
    """Return a column's values in words. A long run of numbers is given by its ends."""
    values = list(dict.fromkeys(row[column] for row in rows if row.get(column)))
    if len(values) > _MOST_NUMBERS and all(math.isfinite(as_number(value)) for value in values):
        ends = min(values, key=as_number), max(values, key=as_number)
        return f"{ends[0]} to {ends[1]} ({len(values):,} values)"
    return _in_words(names.value(column, value) for value in values)


def _is_imported(results: Results) -> bool:
    """Tell whether the replicates were made elsewhere, so that their design is not known."""
    return not results.manifest.config.settings


def _populations(results: Results, names: Names) -> Iterator[str]:
    rows = results.summary.rows
    if _is_imported(results):
        yield "The replicates were made by another program."
    else:
        yield _sources_of_data(results, names)
    factors = [factor for factor in results.manifest.factors if factor != "level"]
    if _is_imported(results):
        factors = [column for column in results.cell_columns if column not in ("setting", "method")]
    varied = [
        f"{names.column(factor)} ({_values(rows, factor, names)})"
        for factor in factors
        if factor != "component" and len({row.get(factor) for row in rows}) > 1
    ]
    if varied:
        yield f"We varied {_in_words(varied)}."
    scenarios = {cells.values_of(row, cells.sample_columns(results.key_columns)) for row in rows}
    if len(scenarios) > 1 and not _is_imported(results):
        yield f"This made {counted(len(scenarios), 'scenario')}."


def _sources_of_data(results: Results, names: Names) -> str:
    """Return the sentence on the populations, in which those with the same n stand together."""
    settings = list(dict.fromkeys(row["setting"] for row in results.summary.rows))
    by_sizes: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for setting in settings:
        sizes = _values([r for r in results.summary.rows if r["setting"] == setting], "n", names)
        rows = [row for row in results.settings.rows if row["setting"] == setting]
        by_sizes[sizes][_values(rows, "population", names)].append(names.pair("setting", setting))
    groups = []
    for sizes, by_population in by_sizes.items():
        populations = (
            population + (f" (for {_in_words(users)})" if len(settings) > 1 else "")
            for population, users in by_population.items()
        )
        groups.append(f"{_in_words(populations)}, with n = {sizes}")
    is_one = len({row["population"] for row in results.settings.rows}) == 1
    return f"The {'population was' if is_one else 'populations were'} {_in_words(groups, '; ')}."


def _estimands(results: Results, names: Names) -> Iterator[str]:
    rows = results.settings.rows
    if statistics := _values(rows, "statistic", names):
        is_one = len({row["statistic"] for row in rows} - {""}) == 1
        yield f"The {'statistic was' if is_one else 'statistics were'} {statistics}."
    if components := _values([row for row in rows if row["component"] != MEAN], "component", names):
        yield f"The estimands were {components}."
    by_source = defaultdict(list)
    for row in rows:
        if row["theta"]:
            factors = {factor: row[factor_column(factor)] for factor in results.manifest.factors}
            by_source[row["theta_source"]].append(row | factors)
    with_theta = [row for known in by_source.values() for row in known]
    for source, known in by_source.items():
        how = f", {_THETA_SOURCES[source]}," if source in _THETA_SOURCES else ""
        columns = ["setting", *results.manifest.factors, "component"]
        varying = [column for column in columns if len({row[column] for row in with_theta}) > 1]
        if len(by_source) == 1 and len({row["theta"] for row in known}) == 1:
            varying = []
        thetas = (
            " for ".join(
                filter(
                    None,
                    [with_error(row["theta"], row["theta_mcse"]), names.label(row, varying, " = ")],
                )
            )
            for row in known
        )
        yield f"The true value θ{how} was {_in_words(thetas, '; ')}."
    if counts := [int(row["truth_samples"]) for row in rows if row["truth_samples"]]:
        assessments = _values(rows, "assessment", names)
        yield f"The true {assessments} came from {span(counts)} further samples."


def _methods(results: Results, names: Names) -> Iterator[str]:
    columns = results.cell_columns
    if "method" not in columns or not any(row["method"] for row in results.summary.rows):
        return
    options = [] if _is_imported(results) else columns[columns.index("method") + 1 :]
    by_method = defaultdict(list)
    for row in results.summary.rows:
        by_method[row["method"]].append(row)
    described = []
    for method, rows in by_method.items():
        built_in = results.manifest.config.renamed_methods().get(method)
        given = "; ".join([*filter(None, [built_in]), *_options(rows, options, names)])
        described.append(names.value("method", method) + (f" ({given})" if given else ""))
    yield f"The {'method was' if len(described) == 1 else 'methods were'} {_in_words(described)}."


def _options(rows: Sequence[Row], columns: Sequence[str], names: Names) -> Iterator[str]:
    """Yield each option of one method with its values. A rule stands for the sizes it gives."""
    skipped = {"component", *(f"{column}_rule" for column in columns)}
    if names.is_built_in(rows[0]["method"]):  # these follow from its other options
        skipped |= {"alpha", "m_share", *(["b"] if rows[0].get("gamma") else [])}
    for column in (column for column in columns if column not in skipped):
        rule = f"{column}_rule"
        fixed = _values([row for row in rows if not row.get(rule)], column, names)
        if values := ", and ".join(filter(None, [fixed, _values(rows, rule, names)])):
            yield f"{names.column(column)}: {values}"


def _measures(results: Results, names: Names) -> Iterator[str]:
    rows = results.summary.rows
    errors = ", with Monte Carlo standard errors" if any(row["mcse"] for row in rows) else ""
    yield f"We measured {_values(rows, 'measure', names)}{errors}."
    if any(row["measure"] in ("coverage", "length", "rejection_rate") for row in rows):
        levels = cells.nominal_levels(results.manifest, rows)
        yield f"The nominal level was {_in_words(f'{100 * level:g}%' for level in levels)}."
    if equation := results.manifest.equation:
        yield (
            f"A search added values of {names.column(equation.factor)} near where "
            f"{names.measure(equation.measure)} is {equation.target:g}. Each solution comes from a "
            "line fitted there, with Fieller's 95% interval for its Monte Carlo error."
        )
    yield from names.caveats(rows)


def _replicates(results: Results, names: Names) -> Iterator[str]:
    counts = span(map(cells.attempted, results.summary.rows))
    sentence = f"Each cell had {counts} {'replicate' if counts == '1' else 'replicates'}"
    sentence += "" if results.manifest.finished else " so far, in an unfinished run"
    yield sentence + ("." if _is_imported(results) else f", from the seed {results.manifest.seed}.")
    if aims := results.manifest.config.aims():
        errors = _in_words(f"{aim:g} for {names.measure(name)}" for name, aim in aims.items())
        yield f"Replicates were added in rounds, aiming at Monte Carlo errors of at most {errors}."


def _failures(results: Results, _: Names) -> Iterator[str]:
    if failures := [int(row["failed"]) for row in results.failures.rows]:
        where = f"{counted(sum(failures), 'replicate')} failed, in {counted(len(failures), 'cell')}"
        yield f"In all, {where}; failed replicates were left out, and not drawn again."
    elif any(map(cells.missing, results.summary.rows)):
        yield "No replicate failed, but those that lacked a value were left out of its measures."
    else:
        yield "No replicate failed."


def _versions(results: Results, _: Names) -> Iterator[str]:
    versions = results.manifest.versions.items()
    yield f"We used {_in_words(f'{_LIBRARIES.get(name, name)} {v}' for name, v in versions)}."
