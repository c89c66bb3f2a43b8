"""A wide file has a column for each method, as b_1 and b_2. Here each method gets its own rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.analysis.imported.request import Request
from simstudy.analysis.imported.source import Source, matches

_ROW_NUMBER = "(row)"  # the column that pairs the methods, if the file has none


def lengthened(source: Source, request: Request) -> tuple[Source, Request]:
    """Return a source with a row for each method and replicate, and the request that reads it.

    The columns that a flag's pattern matches are stacked, under the pattern as their name. What
    its * matches is the method. Without a pattern, nothing changes.
    """
    frame = source.frame
    stacked = _columns_by_pattern(source, request)
    if not stacked:
        return source, request
    if "method" in frame.columns:
        raise source.error("what * matches is the method, so rename the column 'method'")
    methods = _methods(source, request, stacked)
    shared = frame.drop(columns=[name for names in stacked.values() for name in names.values()])
    rows = np.tile(np.arange(len(frame)), len(methods))
    long = shared.iloc[rows].reset_index(drop=True)
    long["method"] = pd.Categorical(methods, methods).repeat(len(frame))
    for pattern, columns in stacked.items():
        absent = pd.Series(np.nan, frame.index)
        parts = [frame[columns[method]] if method in columns else absent for method in methods]
        long[pattern] = pd.concat(parts, ignore_index=True)
    if "replicate" not in request.columns and "replicate" not in shared.columns:
        long[_ROW_NUMBER] = rows + 1
        request = replace(request, columns={"replicate": _ROW_NUMBER, **request.columns})
        stacked[_ROW_NUMBER] = {}
    if request.by:
        request = replace(request, by=list(dict.fromkeys([*request.by, "method"])))

    def place(row: int) -> str:
        return f"{source.place(rows[row])}, method {methods[row // len(frame)]}"

    return replace(source, frame=long, place=place, stacked=stacked), request


def _columns_by_pattern(source: Source, request: Request) -> dict[str, dict[str, str]]:
    """Return each pattern's columns, by method. Theta's * may multiply, if it matches nothing."""
    header = list(source.frame.columns)
    flags = {name: role for role, name in request.columns.items() if role != "replicate"}
    patterns = [name for name in flags if "*" in name and name not in header]
    free = [name for name in header if name not in (*request.by, *request.columns.values())]
    stacked = {}
    for pattern in sorted(patterns, key=len, reverse=True):  # b_se_1 is of b_se_*, and not of b_*
        columns = [name for name in free if matches(name, pattern)]
        if not columns and flags[pattern] == "theta":
            continue
        if not columns or pattern.count("*") > 1:
            raise source.error(
                f"--{flags[pattern]} {pattern!r} must match some columns, with one * for the "
                f"method. The columns are {', '.join(header[:40])}"
            )
        around = re.compile("(.*)".join(map(re.escape, pattern.split("*"))), re.DOTALL)
        stacked[pattern] = {around.findall(name)[0] or name: name for name in columns}
        free = [name for name in free if name not in columns]
    return {pattern: stacked[pattern] for pattern in patterns if pattern in stacked}


def _methods(
    source: Source, request: Request, stacked: Mapping[str, Mapping[str, str]]
) -> Sequence[str]:
    """Return the methods of the first pattern. The others may lack some, but add none."""
    first, *others = stacked
    pairs = [(pattern, first) for pattern in others]
    low, high = (request.columns.get(end, "") for end in ("low", "high"))
    if low in stacked and high in stacked:
        pairs += [(low, high), (high, low)]
    for pattern, partner in pairs:
        for method, column in stacked[pattern].items():
            if method not in stacked[partner]:
                raise source.error(
                    f"{pattern!r} takes {column!r} for the method {method!r}, but there is no "
                    f"column {partner.replace('*', method)!r}. In every pattern, * must stand for "
                    "the same methods"
                )
    return list(stacked[first])
