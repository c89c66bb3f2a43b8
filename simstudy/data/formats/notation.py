"""Work out how a file writes numbers: its decimal mark, and its thousands separators."""

import re
from dataclasses import dataclass

from simstudy.data.formats.layout import Row, is_number
from simstudy.data.table import to_number
from simstudy.errors import InputError
from simstudy.notes import Notes

_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(([,'’\s]\d{3})+|(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’\s]\d{3})+(,\d*)?"),
}
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")


@dataclass(frozen=True)
class Notation:
    """A Notation reads numbers that are written in one way."""

    decimal: str = "."
    grouped: bool = False  # whether thousands separators are expected

    def parse(self, cell: object) -> float | None:
        if not isinstance(cell, str):
            return to_number(cell)
        cell = cell.strip().replace("−", "-")
        other = "," if self.decimal == "." else "."
        if self.grouped and _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[{other}'’\s]", "", cell)
        return None if other in cell else to_number(cell.replace(",", "."))


def find_notation(
    body: list[Row], decimal: str | None, source: str, notes: Notes, usual: str = "."
) -> Notation:
    """Judge by the first rows of values, and take the `usual` mark where they allow either."""
    if decimal:
        return Notation(decimal, grouped=True)
    marked = [
        (r.place, j, c)
        for r in body
        for j, c in enumerate(r.cells)
        if re.search("[.,]", c) and is_number(c)
    ]
    clear = [cell for *_, cell in marked if not _EITHER_MARK.fullmatch(cell)]
    votes = {m: sum(m in c and Notation(m, True).parse(c) is not None for c in clear) for m in ".,"}
    if any(votes.values()):
        mark = max(votes, key=lambda m: votes[m])
        if mark == ",":
            notes.note("Read commas in numbers as decimal marks.")
        # 1.234,5 and 1'234.5 show grouping; 1 234.5 could be two columns.
        shown = (re.search(r"\..*,|,.*\.|['’\xa0\u202f]", cell) for cell in clear)
        grouped = any(found and _GROUPED[mark].fullmatch(found.string) for found in shown)
        return Notation(mark, grouped)
    doubtful = [(place, j, cell) for place, j, cell in marked if _EITHER_MARK.fullmatch(cell)]
    # Beside a bare 809, 1.911 is as likely to be 1911.
    hundreds = {j for r in body for j, c in enumerate(r.cells) if _HUNDREDS.fullmatch(c)}
    for place, j, cell in doubtful:
        if usual not in cell or j in hundreds:
            raise InputError(
                f"{source}, {place}: the mark in {cell!r} may be a decimal mark or a thousands "
                "separator. Give the decimal mark with --decimal . or --decimal , (`decimal`)."
            )
    if doubtful and usual == ".":
        notes.note(f"Read the point in numbers such as {doubtful[0][2]} as a decimal mark.")
    if usual == "," and any("," in cell for *_, cell in marked):
        notes.note("Read commas in numbers as decimal marks.")
        return Notation(",")
    return Notation()
