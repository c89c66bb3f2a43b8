"""How a text table is written: its separator, header and decimal mark, from its first rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice
from typing import NamedTuple

from simstudy.data.table import is_missing, looks_numeric, to_number
from simstudy.errors import InputError

ONE_COLUMN = "\x1f"  # a separator that text doesn't contain
# Excel's #N/A and #DIV/0! are cells, and "#," starts a header.
COMMENT = r" *#(?!N/A|NV\b|[A-Z/0]+[!?]|[,;\t]\w)[^\n]*"

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SAMPLE_ROWS = 1000
_COMMENT = re.compile(COMMENT)
_EMPTY = re.compile(r'[\s,;|"]*')
_DAMAGED_NUMBER = re.compile(r"[<>~≤≥=]?\s*[-+]?[.,]?\d[\d.,]*\s?[^\d\s]?[\d.,]*\**")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(([,'’\s]\d{3})+|(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’\s]\d{3})+(,\d*)?"),
}
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")
_GIVE_SEPARATOR = "give the separator with --separator (`separator`)"


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str


@dataclass(frozen=True)
class Notation:
    """How numbers are written."""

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


@dataclass(frozen=True)
class Dialect:
    separator: str
    notation: Notation
    names: list[str]  # one for each field, empty where it has none
    has_header: bool
    start: int  # the first line that belongs to the values
    notes: list[str]


def rows(text: str, separator: str, source: str, start: int = 1) -> Iterator[Row]:
    """The rows from line `start` on, empty ones included and comments left out."""
    pending: list[tuple[int, str]] = []  # a quoted cell may span several lines

    def lines() -> Iterator[str]:
        for number, match in enumerate(re.finditer(r"[^\n]*\n", text), 1):
            if number >= start and not _COMMENT.match(line := match[0]):
                pending.append((number, line))
                yield line.replace("\t", " ").strip() if separator == " " else line

    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            yield Row(pending[0][0], cells, pending[0][1].rstrip("\n"))
            pending.clear()
    except csv.Error:
        raise InputError(
            f"{source}, line {pending[0][0]}: a cell is too long. Check for an unclosed quote, "
            "and write one observation a line."
        ) from None


def is_empty(row: Row) -> bool:
    return _EMPTY.fullmatch(row.text) is not None and not "".join(row.cells).strip(" \t,;|")


def ragged(row: Row, width: int, source: str) -> InputError:
    return InputError(
        f"{source}, line {row.line}: {row.text[:60]!r} has {len(row.cells)} fields, but the table "
        f"has {width}. Correct the line, put # before it if it is no part of the table, "
        f"or {_GIVE_SEPARATOR}."
    )


def sniff(
    text: str,
    source: str,
    *,
    separator: str | None,
    decimal: str | None,
    header: bool | None,
    several: bool,
) -> Dialect:
    """Work out what the options leave open. `several` says that one column would not do."""
    if decimal not in (None, ".", ","):
        raise InputError(f"{source}: the decimal mark must be '.' or ',', not {decimal!r}.")
    _check_comments(text, source)
    declared = re.match(r'"?sep=([^\n"])"?[,;\t]*\n', text, re.IGNORECASE)
    start = 2 if declared else 1
    if separator is None and declared:
        separator = declared[1]
    if separator is None:
        separator = _guess_separator(text, source, decimal, several)
    else:
        separator = _checked_separator(separator, source)
    sample = _sample(text, separator, source, start)
    head, body = _split(sample, header, source)
    notes = _layout_notes(sample, head, body, header)
    notation = _notation(body, separator, decimal, source, notes)
    names = _header_names(head, body, source) if head else [""] * _width(body)
    first = head.line + "".join(head.cells).count("\n") + 1 if head else body[0].line
    return Dialect(separator, notation, names, head is not None, first, notes)


def _check_comments(text: str, source: str) -> None:
    """Many lines like #1001,5 are rows with a label, and skipping them would lose data."""
    lines = (match[0] for match in re.finditer(r"[^\n]+", text))
    table = list(islice(dropwhile(_COMMENT.match, lines), _SAMPLE_ROWS))
    doubtful = [line for line in table if _COMMENT.match(line) and re.match(r" *#\w.*\d", line)]
    if len(doubtful) > max(2, len(table) / 10):
        raise InputError(
            f"{source}: many lines, such as {doubtful[0][:40]!r}, may be comments or rows. "
            "In rows, remove the # or quote its cell; in comments, put a space after it."
        )


def _checked_separator(separator: str, source: str) -> str:
    mark = _SEPARATORS.get(separator.lower(), separator)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\n\r\0.-+#':
        raise InputError(
            f"{source}: the separator must be a mark such as ',' or ';', or the word tab or "
            f"space, not {separator!r}."
        )
    return mark


def _sample(text: str, separator: str, source: str, start: int = 1) -> list[Row]:
    filled = (row for row in rows(text, separator, source, start) if not is_empty(row))
    sample = [
        row._replace(cells=[cell.strip() for cell in row.cells])
        for row in islice(filled, _SAMPLE_ROWS)
    ]
    if not sample:
        raise InputError(f"{source}: there are no values.")
    return sample


def _is_number(cell: str) -> bool:
    return to_number(cell) is not None or looks_numeric(cell) or cell.lower() in ("true", "false")


def _with_numbers(sample: list[Row]) -> list[Row]:
    return [row for row in sample if any(map(_is_number, row.cells))]


def _width(sample: list[Row]) -> int:
    """The usual number of fields. Titles hold few numbers and come first, so they lose."""
    widths = Counter(len(row.cells) for row in reversed(_with_numbers(sample) or sample))
    return widths.most_common(1)[0][0]


def _fitting(sample: list[Row]) -> int:
    """How many rows have the usual number of fields, if that makes a table of numbers."""
    width = _width(sample)
    count = sum(len(row.cells) == width for row in sample)
    return count if width > 1 and _with_numbers(sample) else 0


def _guess_separator(text: str, source: str, decimal: str | None, several: bool) -> str:
    lines = _sample(text, ONE_COLUMN, source)
    samples = {mark: _sample(text, mark, source) for mark in "\t;|, "}
    # Rows must hold numbers, or a semicolon in each row's text would beat the commas around it.
    counts = {mark: _fitting(_with_numbers(s) or lines) for mark, s in samples.items()}
    likely = [mark for mark, count in counts.items() if 2 * count > max(counts.values())]
    if not likely:
        return ONE_COLUMN
    if likely[0] == "," and _spaces_with_decimal_commas(samples[" "], samples[","]):
        return " "
    if likely[0] in ", " and _one_column(lines, samples[likely[0]], decimal, several, source):
        return ONE_COLUMN
    return likely[0]


def _spaces_with_decimal_commas(by_space: list[Row], by_comma: list[Row]) -> bool:
    if not _fitting(by_space) or any(re.search(r"\D,|,\D", row.text) for row in by_space):
        return False
    cells = [cell for row in _with_numbers(by_space) for cell in row.cells]
    return _fitting(by_space) > _fitting(by_comma) or all(map(_is_number, cells))


def _one_column(
    lines: list[Row], split: list[Row], decimal: str | None, several: bool, source: str
) -> bool:
    """Whether lines such as 1,5 or 1 234 are one number each. The header usually tells."""
    values = _with_numbers(split)
    readings = [Notation(mark, grouped=True) for mark in decimal or ".,"]
    if not any(all(n.parse(row.text) is not None for row in values) for n in readings):
        return False
    above = [row for row in split if row.line < values[0].line]
    if decimal == "," or len({len(row.cells) for row in values}) > 1:
        return not several
    if several or (above and len(above[-1].cells) == _width(split)):
        return False
    if above or decimal:
        return True
    raise InputError(
        f"{source}, line {lines[0].line}: {lines[0].text[:40]!r} may be one number or several "
        "columns. For one number give the decimal mark with --decimal (`decimal`); "
        f"for columns {_GIVE_SEPARATOR}."
    )


def _split(sample: list[Row], header: bool | None, source: str) -> tuple[Row | None, list[Row]]:
    """The header, if any, and the rows below it."""
    width = _width(sample)
    numeric = _numeric_fields(sample, width)
    first = next((i for i, row in enumerate(sample) if _holds_values(row, width, numeric)), None)
    if first is None:
        raise InputError(
            f"{source}: found no column of numbers; line {sample[-1].line} reads "
            f"{sample[-1].text[:60]!r}. Write numbers without units, or {_GIVE_SEPARATOR}."
        )
    above, body = sample[:first], sample[first:]
    if header is False:
        while above and len(above[-1].cells) == width and all(above[-1].cells):
            body.insert(0, above.pop())
        return None, body
    if above and not (header and _is_title(above[-1], width)):
        if header is None:
            _check_header(above, numeric, width, source)
        return above[-1], body
    if header or _is_numbered_header(body, numeric, source):
        if len(body) == 1:
            raise InputError(f"{source}: there are no values below the header.")
        return body[0], body[1:]
    return None, body


def _numeric_fields(sample: list[Row], width: int) -> list[int]:
    table = [row.cells for row in _with_numbers(sample) if len(row.cells) == width]
    columns = [[cell for cell in c if not is_missing(cell)] for c in zip(*table, strict=True)]
    return [j for j, c in enumerate(columns) if c and 2 * sum(map(_is_number, c)) >= len(c)]


def _holds_values(row: Row, width: int, numeric: list[int]) -> bool:
    if len(row.cells) != width:  # a ragged first row is no title
        return all(_is_number(cell) or is_missing(cell) for cell in row.cells)
    cells = [row.cells[j] for j in numeric]
    return any(map(_is_number, cells)) or (any(cells) and all(map(is_missing, cells)))


def _is_title(row: Row, width: int) -> bool:
    return width > 2 and not any(row.cells[1:])


def _header_doubt(row: Row, source: str) -> InputError:
    return InputError(
        f"{source}, line {row.line}: {row.text[:60]!r} may be a header or a row of values. "
        "Say which with --header or --no-header (`header`)."
    )


def _check_header(above: list[Row], numeric: list[int], width: int, source: str) -> None:
    """Refuse to take a damaged first row of values for the header."""
    head = above[-1]
    if len(head.cells) != width:
        return
    cells = [head.cells[j] for j in numeric]
    if all(_DAMAGED_NUMBER.fullmatch(cell) or not cell for cell in cells):
        raise _header_doubt(head, source)
    for row in above[-2:-1]:
        is_prose = ", " in row.text and ", " not in head.text
        if len(row.cells) == width > 1 and all(row.cells[1:]) and not is_prose:
            raise InputError(
                f"{source}: line {row.line} ({row.text[:40]!r}) and line {head.line} "
                f"({head.text[:40]!r}) both look like the header. Put # before the one that "
                "isn't, or take the second with --header (`header`)."
            )


def _is_numbered_header(body: list[Row], numeric: list[int], source: str) -> bool:
    """Whether a first row with numbers in it is a header, as pandas' ",0,1" is."""
    first, rest = body[0], [row.cells for row in body[1:] if len(row.cells) == len(body[0].cells)]
    if not rest or len(first.cells) != _width(body):
        return False
    counting = [str(j) for j in range(len(first.cells))]
    if first.cells[1:] and first.cells == ["", *counting[:-1]] and rest[0][0] == "0":
        return True
    cells = [first.cells[j] for j in numeric]
    below = [row[j] for row in rest for j in numeric]
    has_text = not all(_is_number(cell) or is_missing(cell) for cell in cells)
    are_years = [bool(re.fullmatch(r"(19|20)\d\d", cell)) for cell in cells + below]
    only_years = len(cells) > 1 and all(are_years[: len(cells)]) and sum(are_years) == len(cells)
    counts = first.cells == counting and not any(cell.isdecimal() for cell in below)
    if has_text or only_years or counts:
        raise _header_doubt(first, source)
    return False


def _header_names(head: Row, body: list[Row], source: str) -> list[str]:
    width = _width(body)
    names = head.cells
    if not any(names[width:]) and len(names) >= width:
        return names[:width]
    if len(names) < width and not any(cell for row in body for cell in row.cells[len(names) :]):
        return names + [""] * (width - len(names))  # each row ends in a separator
    if len(names) == width - 1 and _has_row_names(body):
        return ["", *names]
    raise InputError(
        f"{source}, line {head.line}: the header {head.text[:60]!r} has {len(names)} fields, but "
        f"the rows below have {width}. If it is a title, pass --no-header "
        f"(`header`); otherwise correct it, or {_GIVE_SEPARATOR}."
    )


def _has_row_names(body: list[Row]) -> bool:
    """R's write.table leaves the row names out of the header."""
    firsts = [row.cells[0] for row in body]
    quoted = all(row.text.startswith('"') for row in body)
    counted = firsts == [str(i + 1) for i in range(len(body))]
    words = not any(_is_number(cell) or " " in cell for cell in firsts)
    return len(set(firsts)) == len(firsts) and (quoted or counted or words)


def _layout_notes(
    sample: list[Row], head: Row | None, body: list[Row], header: bool | None
) -> list[str]:
    top = head or body[0]
    if top.line > sample[0].line:
        role = "header" if head else "first row"
        return [
            f"Skipped the text above line {top.line}, and took {top.text[:60]!r} as the {role}."
        ]
    if head is None and header is None:
        return [f"Found no header, so line {top.line} is read as values."]
    return []


def _notation(
    body: list[Row], separator: str, decimal: str | None, source: str, notes: list[str]
) -> Notation:
    if decimal:
        return Notation(decimal, grouped=True)
    marked = [
        (r.line, j, c)
        for r in body
        for j, c in enumerate(r.cells)
        if re.search("[.,]", c) and _is_number(c)
    ]
    clear = [cell for *_, cell in marked if not _EITHER_MARK.fullmatch(cell)]
    votes = {m: sum(m in c and Notation(m, True).parse(c) is not None for c in clear) for m in ".,"}
    if any(votes.values()):
        mark = max(votes, key=lambda m: votes[m])
        if mark == ",":
            notes.append("Read commas in numbers as decimal marks.")
        # 1.234,5 and 1'234.5 show grouping; 1 234.5 could be two columns.
        shown = (re.search(r"\..*,|,.*\.|['’\xa0\u202f]", cell) for cell in clear)
        grouped = any(found and _GROUPED[mark].fullmatch(found.string) for found in shown)
        return Notation(mark, grouped)
    usual = "," if separator == ";" else "."
    doubtful = [(line, j, cell) for line, j, cell in marked if _EITHER_MARK.fullmatch(cell)]
    # Beside a bare 809, 1.911 is as likely to be 1911.
    hundreds = {j for r in body for j, c in enumerate(r.cells) if _HUNDREDS.fullmatch(c)}
    for line, j, cell in doubtful:
        if usual not in cell or j in hundreds:
            raise InputError(
                f"{source}, line {line}: the mark in {cell!r} may be a decimal mark or a thousands "
                "separator. Give the decimal mark with --decimal . or --decimal , (`decimal`)."
            )
    if doubtful and usual == ".":
        notes.append(f"Read the point in numbers such as {doubtful[0][2]} as a decimal mark.")
    if usual == "," and any("," in cell for *_, cell in marked):
        notes.append("Read commas in numbers as decimal marks.")
        return Notation(",")
    return Notation()
