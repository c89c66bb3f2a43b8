"""Read a Stata file. A value that has a label becomes that label."""

import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.data.formats.typed import table_of_columns
from simstudy.data.limits import check_fits_in_memory
from simstudy.data.objects import as_column
from simstudy.data.selection import Selection, Verbatim
from simstudy.data.table import Column, Table, as_label, normalised
from simstudy.errors import InputError
from simstudy.notes import Notes

# From Stata 13 on, a tag. Before, the format's number, the byte order, and the bytes 1 and 0.
STATA_START = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")


def read_stata(
    content: bytes, source: str, selection: Selection, notes: Notes, verbatim: Verbatim | None
) -> Table:
    from pandas.io.stata import StataReader

    check_fits_in_memory(len(content), source, copies=10)  # a cell of one byte becomes a float
    try:
        # pandas' own labels fail if two values share one, or if some values have none.
        with (
            warnings.catch_warnings(action="ignore"),
            StataReader(io.BytesIO(content), convert_categoricals=False) as reader,
        ):
            frame, label_sets = reader.read(), reader.value_labels()
            names_of_sets = reader._lbllist  # nothing public says which set a column has
    except MemoryError:
        raise
    except Exception:  # pandas has no one error for a damaged file
        raise InputError(
            f"{source}: the Stata file is damaged, or of a version that pandas cannot read. Save "
            "it again, or as CSV with `export delimited`."
        ) from None
    columns = []
    for (name, values), label_set in zip(frame.items(), names_of_sets, strict=True):
        column = as_column(name, values, source)
        columns.append(with_value_labels(column, label_sets.get(label_set, {}), notes))
    return table_of_columns(columns, source, selection, notes, verbatim)


def with_value_labels(column: Column, labels: Mapping[Any, str], notes: Notes) -> Column:
    """Return a column of numbers as a factor, if any of its values has a label.

    A value without a label stands for itself. Values that share a label stay apart.
    """
    if not labels or column.cells.dtype.kind not in "fiu":
        return column
    values, codes = np.unique(column.cells, return_inverse=True)
    present = [value for value in values.tolist() if as_label(value)]
    if not any(value in labels for value in present):
        return column
    if unlabelled := [value for value in present if value not in labels]:
        notes.note(
            f"Column {column.name!r} has labels for only some values, and was read as labels. "
            f"Others, such as {as_label(unlabelled[0])}, stand for themselves."
        )
    texts = [normalised(labels.get(value, "")) or as_label(value) for value in present]
    shared = {text for text in set(labels.values()) if texts.count(normalised(text)) > 1}
    levels = [
        f"{text} ({as_label(value)})" if labels.get(value) in shared else text
        for value, text in zip(present, texts, strict=True)
    ]
    return Column(column.name, np.array([*levels, None], object)[codes], tuple(levels))
