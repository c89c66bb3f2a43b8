"""Notice numbers that have more digits than a float holds."""

import math
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.table import Column
from simstudy.errors import InputError

_EXACT = 2**53  # floats hold every whole number up to here
_TOLERATED = Fraction(1, 1000)  # rounding, as a share of the spread
_SAMPLE = 2000


def exceeds_float_precision(numbers: NDArray[Any]) -> bool:
    """Return whether some numbers are so large that floats skip whole numbers near them."""
    return bool(((numbers >= _EXACT) | (numbers <= -_EXACT)).any(where=np.isfinite(numbers)))


def may_be_rounded(parsed: NDArray[Any]) -> bool:
    """Return whether parsing text as these floats may have lost digits that matter."""
    if parsed.dtype.kind != "f":
        return False
    sample = parsed[:: 1 + len(parsed) // _SAMPLE]
    middle = _middle_half(np.sort(sample[np.isfinite(sample)]).tolist())
    if not middle:
        return False
    size = max(abs(middle[0]), abs(middle[-1]))
    if size >= _EXACT and np.isnan(parsed).any():  # a gap turns whole numbers into floats
        return True
    return bool(0 < middle[-1] - middle[0] < math.ulp(size) / _TOLERATED)


def check_digits(column: Column, numbers: NDArray[np.float64], source: str) -> None:
    """Refuse a column whose spread lies in digits that its `numbers` have lost."""
    cells = column.cells
    if cells.dtype.kind in "fb" and cells.dtype.itemsize <= 8:
        return
    if cells.dtype.kind in "iu" and not exceeds_float_precision(cells):
        return
    present = np.flatnonzero(np.isfinite(numbers))
    rows = present[:: 1 + len(present) // _SAMPLE]
    middle = _middle_half(sorted(_exact_value(cells[row], numbers[row]) for row in rows))
    if not middle or middle[0] == middle[-1]:
        return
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


def _exact_value(cell: Any, number: float) -> Fraction:
    """Return the number that a cell holds, before it was rounded to the float `number`."""
    if isinstance(cell, np.integer):
        return Fraction(int(cell))
    if hasattr(cell, "as_integer_ratio"):
        return Fraction(*cell.as_integer_ratio())
    try:
        written = Decimal(str(cell).replace(",", "."))
    except InvalidOperation:
        return Fraction(number)
    last_place = int(written.as_tuple().exponent)
    if abs(last_place) > 400:
        return Fraction(number)
    # Text that is right to its last digit, such as 0.1, is only how that float is printed.
    is_printed = abs(Fraction(written) - Fraction(number)) <= Fraction(10) ** last_place / 2
    return Fraction(number if is_printed else written)


def _middle_half(ordered: list[Any]) -> list[Any]:
    """Return the middle half, so that an outlier hides nothing, or all if it is constant."""
    quarter = len(ordered) // 4
    middle = ordered[quarter : len(ordered) - quarter]
    return middle if middle and middle[0] != middle[-1] else ordered
