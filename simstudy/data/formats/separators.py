"""The mark between the cells of a text table."""

import re

from simstudy.data.formats.notation import Notation
from simstudy.data.formats.rows import (
    GIVE_SEPARATOR,
    Row,
    is_number,
    sample_rows,
    usual_width,
    with_numbers,
)
from simstudy.errors import InputError

ONE_COLUMN = "\x1f"  # a separator that text doesn't contain
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def checked_separator(separator: str, source: str) -> str:
    mark = _SEPARATORS.get(separator.lower(), separator)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\n\r\0.-+#':
        raise InputError(
            f"{source}: the separator must be a mark such as ',' or ';', or the word tab or "
            f"space, not {separator!r}."
        )
    return mark


def guess_separator(text: str, source: str, decimal: str | None, several: bool) -> str:
    lines = sample_rows(text, ONE_COLUMN, source)
    samples = {mark: sample_rows(text, mark, source) for mark in "\t;|, "}
    # Rows must hold numbers, or a semicolon in each row's text would beat the commas around it.
    counts = {mark: _fitting(with_numbers(s) or lines) for mark, s in samples.items()}
    likely = [mark for mark, count in counts.items() if 2 * count > max(counts.values())]
    if not likely:
        return ONE_COLUMN
    if likely[0] == "," and _spaces_with_decimal_commas(samples[" "], samples[","]):
        return " "
    if likely[0] in ", " and _one_column(lines, samples[likely[0]], decimal, several, source):
        return ONE_COLUMN
    return likely[0]


def _fitting(sample: list[Row]) -> int:
    """How many rows have the usual number of fields, if that makes a table of numbers."""
    width = usual_width(sample)
    count = sum(len(row.cells) == width for row in sample)
    return count if width > 1 and with_numbers(sample) else 0


def _spaces_with_decimal_commas(by_space: list[Row], by_comma: list[Row]) -> bool:
    if not _fitting(by_space) or any(re.search(r"\D,|,\D", row.text) for row in by_space):
        return False
    cells = [cell for row in with_numbers(by_space) for cell in row.cells]
    return _fitting(by_space) > _fitting(by_comma) or all(map(is_number, cells))


def _one_column(
    lines: list[Row], split: list[Row], decimal: str | None, several: bool, source: str
) -> bool:
    """Whether lines such as 1,5 or 1 234 are one number each. The header usually tells."""
    values = with_numbers(split)
    readings = [Notation(mark, grouped=True) for mark in decimal or ".,"]
    if not any(all(n.parse(row.text) is not None for row in values) for n in readings):
        return False
    above = [row for row in split if row.line < values[0].line]
    if decimal == "," or len({len(row.cells) for row in values}) > 1:
        return not several
    if several or (above and len(above[-1].cells) == usual_width(split)):
        return False
    if above or decimal:
        return True
    raise InputError(
        f"{source}, line {lines[0].line}: {lines[0].text[:40]!r} may be one number or several "
        "columns. For one number give the decimal mark with --decimal (`decimal`); "
        f"for columns {GIVE_SEPARATOR}."
    )
