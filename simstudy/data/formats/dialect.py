"""How a text table is written: its separator, header and decimal mark, from its first rows."""

import re
from dataclasses import dataclass

from simstudy.data.formats.header import find_layout
from simstudy.data.formats.notation import Notation, find_notation
from simstudy.data.formats.rows import check_comments, sample_rows
from simstudy.data.formats.separators import checked_separator, guess_separator
from simstudy.data.selection import Selection


@dataclass(frozen=True)
class Dialect:
    separator: str
    notation: Notation
    names: list[str]  # one for each field, empty where it has none
    has_header: bool
    start: int  # the first line that belongs to the values


def sniff(text: str, source: str, selection: Selection, several: bool, notes: list[str]) -> Dialect:
    """Work out what the options leave open. `several` says that one column would not do."""
    check_comments(text, source)
    declared = re.match(r'"?sep=([^\n"])"?[,;\t]*\n', text, re.IGNORECASE)
    if selection.separator is not None:
        separator = checked_separator(selection.separator, source)
    elif declared:
        separator = checked_separator(declared[1], source)
    else:
        separator = guess_separator(text, source, selection.decimal, several)
    sample = sample_rows(text, separator, source, 2 if declared else 1)
    layout = find_layout(sample, selection.header, source, notes)
    usual = "," if separator == ";" else "."
    notation = find_notation(layout.body, selection.decimal, source, notes, usual)
    head = layout.head
    start = head.line + "".join(head.cells).count("\n") + 1 if head else layout.body[0].line
    return Dialect(separator, notation, layout.names, head is not None, start)
