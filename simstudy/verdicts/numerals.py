"""Numbers as papers print them. They stay text, since the last digit shows the rounding."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from simstudy.data.table import is_missing
from simstudy.files import as_number

_FOOTNOTE_MARKS = re.compile(r"(?<!\d)[*†‡§¶ᵃᵇᶜᵈ]+|[*†‡§¶ᵃᵇᶜᵈ]+(?![*\d])")  # but not 2*10
_PARTS = re.compile(
    r"(?P<bound>[<>]=?|[≤≥])?\s*(?P<number>.*?)\s*(\((?P<inside>[^()]*)\)|(±|\+/-)(?P<after>.*))?",
    re.DOTALL,
)
_BOUNDS = {"<": "<=", "≤": "<=", ">": ">=", "≥": ">="}
_DASHES = re.compile(r"[-−–—‐‑‒]\s*")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\s]\d{3})+")
_DECIMAL_MARK = re.compile(r"[-+]?\d*[,·]\d+([eE][-+]?\d+)?")  # some journals raise the point


class Parts(NamedTuple):
    """The parts of a printed cell, each of which may be empty."""

    bound: str  # <= or >=
    number: str
    beside: str  # what follows in parentheses, or after a ±


def split(cell: str) -> Parts:
    """Return the parts of a cell, without the marks of footnotes.

    >>> split("<0.001* (0.0002)")
    Parts(bound='<=', number='0.001', beside='0.0002')
    """
    parts = _PARTS.fullmatch(_FOOTNOTE_MARKS.sub("", cell).strip())
    assert parts  # the pattern fits any text
    bound = _BOUNDS[parts["bound"][0]] if parts["bound"] else ""
    return Parts(bound, parts["number"], parts["inside"] or parts["after"] or "")


def is_absent(cell: str) -> bool:
    """Return whether a cell says that there is no number, as NA, a dot or a dash does."""
    return is_missing(_DASHES.sub("", _FOOTNOTE_MARKS.sub("", cell)))


def is_number(cell: str) -> bool:
    return bool(number(split(cell).number, in_percent=False))


def number(text: str, in_percent: bool) -> str:
    """Return a number with all its printed digits, or nothing if the text is none."""
    value = plain(text.removesuffix("%").strip())
    if not math.isfinite(as_number(value)) or Decimal(value).adjusted() > 300:
        return ""
    return str(Decimal(value).scaleb(-2)) if in_percent else value


def plain(text: str) -> str:
    """Return a number with a plain minus and a decimal point, and any other text as it is."""
    spelt = _DASHES.sub("-", text)
    if _DECIMAL_MARK.fullmatch(spelt):
        spelt = re.sub("[,·]", ".", spelt)
    return text if math.isnan(as_number(spelt)) else spelt


def ungrouped(text: str) -> str:
    """Return a count without separators: 10,000 and 10.000 are both ten thousand."""
    return re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text


def count(text: str) -> str:
    """Return a count of replicates, which may be inf, or nothing if the text is none."""
    spelt = plain(ungrouped(text.strip()))
    return spelt if as_number(spelt) >= 1 else ""
