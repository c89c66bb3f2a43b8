"""The summary as one typed table. summary.csv and the frame that Python gets are views of it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simstudy.files import Sheet, as_number, as_row, as_text

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SummaryTable:
    """A row for each cell, component and measure. Each value is text, a number, a bool or None."""

    columns: list[str]
    rows: list[dict[str, Any]]
    kept_as_text: Collection[str] = ()  # columns whose text may stand for numbers, such as labels

    def sheet(self) -> Sheet:
        """Return the text of summary.csv."""
        return Sheet.of(self.columns, map(as_row, self.rows))

    def frame(self) -> "pd.DataFrame":
        """Return a pandas frame with the digits of the file. A missing value is NaN."""
        import pandas as pd

        return pd.DataFrame({column: self._values(column) for column in self.columns})

    def _values(self, column: str) -> list[Any]:
        values = [row.get(column) for row in self.rows]
        texts = list(map(as_text, values))
        may_be_numbers = column in self.kept_as_text or not any(map(_is_text, values))
        if may_be_numbers and column != "setting":
            values = list(map(_read, texts))
            if not any(map(_is_text, values)) and not _would_change(values, texts):
                return values
        return [text or math.nan for text in texts]


def _is_text(value: Any) -> bool:
    return value not in (None, "") and not isinstance(value, int | float)


def _read(text: str) -> Any:
    """Return the number or truth value that a text of the file stands for, or else the text."""
    if text in ("true", "false"):
        return text == "true"
    if text.removeprefix("-").isdecimal():
        return int(text)
    return text if text and math.isnan(as_number(text)) else as_number(text)


def _would_change(values: Sequence[Any], texts: Sequence[str]) -> bool:
    """Tell whether two different texts have become one number, as "1.1" and "1.10" would."""
    return len(set(map(as_text, values))) < len(set(texts))
