"""Independent samples, stacked as one table."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from simstudy.data.digits import is_huge
from simstudy.data.objects import as_table
from simstudy.data.table import Column, Table, listing
from simstudy.errors import InputError


def stack_samples(parts: Sequence[object]) -> tuple[Table, Column]:
    """The rows of all samples, and each row's sample as a number from 1."""
    if not len(parts):
        raise InputError("data: there are no samples.")
    tables = [as_table(part, f"sample {j}") for j, part in enumerate(parts, 1)]
    aligned = [_in_order_of(tables[0], table) for table in tables]
    columns = [_joined(pieces) for pieces in zip(*aligned, strict=True)]
    sizes = [len(table) for table in tables]
    stacked = Table(
        "data",
        columns,
        partial(_place, sizes),
        named=all(table.named for table in tables),
        is_vector=all(table.is_vector for table in tables),
    )
    return stacked, Column("sample", np.repeat(np.arange(1, len(sizes) + 1), sizes))


def _in_order_of(first: Table, table: Table) -> list[Column]:
    """The table's columns, matched by name to those of the first sample where both have names."""
    wanted, names = ([column.name for column in each.columns] for each in (first, table))
    by_position = len(names) == 1 or not (first.named and table.named)
    if names == wanted or (by_position and len(names) == len(wanted)):
        return table.columns
    if sorted(names) == sorted(wanted):
        return [table.find(name) for name in wanted]
    raise InputError(
        f"{table.source} has the columns {listing(table.columns)}, but {first.source} has "
        f"{listing(first.columns)}. Give each sample the same columns."
    )


def _joined(pieces: Sequence[Column]) -> Column:
    first, cells = pieces[0], [piece.cells for piece in pieces]
    if len({piece.in_seconds for piece in pieces}) > 1:
        raise InputError(
            f"data: column {first.name!r} holds durations in only some samples. Give all of them "
            "in one unit."
        )
    if any(each.dtype.kind not in "fiub" or is_huge(each) for each in cells):
        cells = [each.astype(object) for each in cells]
    return Column(first.name, np.concatenate(cells), in_seconds=first.in_seconds)


def _place(sizes: list[int], row: int) -> str:
    sample = 0
    while row >= sizes[sample]:
        row -= sizes[sample]
        sample += 1
    return f"sample {sample + 1}, row {row + 1}"
