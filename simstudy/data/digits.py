"""Numbers with more digits than a float holds."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.table import Column
from simstudy.errors import InputError

_EXACT = 2**53  # floats hold every whole number up to here
_TOLERATED = Fraction(1, 1000)  # rounding, as a share of the spread
_SAMPLE = 2000


def is_huge(numbers: NDArray[Any]) -> bool:
    """Whether some are so large that a float can't hold each whole number near them."""
    return bool(((numbers >= _EXACT) | (numbers <= -_EXACT)).any(where=np.isfinite(numbers)))


def check_digits(column: Column, numbers: NDArray[np.float64], source: str) -> None:
    """Refuse a column whose spread lies in digits that its `numbers` have lost."""
    cells = column.cells
    if cells.dtype.kind in "fb" and cells.dtype.itemsize <= 8:
        return
    if cells.dtype.kind in "iu" and not is_huge(cells):
        return
    present = np.flatnonzero(np.isfinite(numbers))
    rows = present[:: 1 + len(present) // _SAMPLE]
    exact = sorted(_exactly(cells[row], numbers[row]) for row in rows)
    if not exact or exact[0] == exact[-1]:
        return
    middle = exact[len(exact) // 4 : len(exact) - len(exact) // 4]  # an outlier must not hide it
    if middle[0] == middle[-1]:
        middle = exact
    error = max(abs(value - Fraction(float(value))) for value in middle)
    spread = middle[-1] - middle[0]
    if error > _TOLERATED * spread:
        raise InputError(
            f"{source}: column {column.name!r} would lose its last digits. Floats hold about 16 "
            f"digits, so values near {float(middle[0]):.3g} are rounded by up to "
            f"{float(error):.3g}, and most lie within {float(spread):.3g} of each other. Subtract "
            "a constant first, such as the smallest value, or leave the column out with --drop "
            "(`drop`)."
        )


def _exactly(cell: Any, number: float) -> Fraction:
    if isinstance(cell, np.integer):
        return Fraction(int(cell))
    if hasattr(cell, "as_integer_ratio"):
        return Fraction(*cell.as_integer_ratio())
    digits = str(cell).strip()
    if len(digits) < 40 and digits.removeprefix("-").isdecimal():
        return Fraction(int(digits))
    return Fraction(number)
