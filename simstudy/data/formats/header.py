"""Which of a table's first rows are titles, which is the header, and where the values start."""

import re
from dataclasses import dataclass

from simstudy.data.formats.rows import GIVE_SEPARATOR, Row, is_number, usual_width, with_numbers
from simstudy.data.table import is_missing
from simstudy.errors import InputError

_DAMAGED_NUMBER = re.compile(r"[<>~≤≥=]?\s*[-+]?[.,]?\d[\d.,]*\s?[^\d\s]?[\d.,]*\**")


@dataclass(frozen=True)
class Layout:
    names: list[str]  # one for each field, empty where it has none
    head: Row | None
    body: list[Row]  # the first rows of values


def find_layout(sample: list[Row], header: bool | None, source: str, notes: list[str]) -> Layout:
    """From the first rows that are not empty. `header` is None where the user has not said."""
    head, body = _split(sample, header, source)
    notes += _layout_notes(sample, head, body, header)
    names = _header_names(head, body, source) if head else [""] * usual_width(body)
    return Layout(names, head, body)


def _split(sample: list[Row], header: bool | None, source: str) -> tuple[Row | None, list[Row]]:
    """The header, if any, and the rows below it."""
    width = usual_width(sample)
    numeric = _numeric_fields(sample, width)
    first = next((i for i, row in enumerate(sample) if _holds_values(row, width, numeric)), None)
    if first is None:
        last = sample[-1]
        hint = f", or {GIVE_SEPARATOR}" if last.called == "line" else ""
        raise InputError(
            f"{source}: found no column of numbers; {last.place} reads {last.text[:60]!r}. "
            f"Write numbers without units{hint}."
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
    table = [row.cells for row in with_numbers(sample) if len(row.cells) == width]
    columns = [[cell for cell in c if not is_missing(cell)] for c in zip(*table, strict=True)]
    return [j for j, c in enumerate(columns) if c and 2 * sum(map(is_number, c)) >= len(c)]


def _holds_values(row: Row, width: int, numeric: list[int]) -> bool:
    if len(row.cells) != width:  # a ragged first row is no title
        return all(is_number(cell) or is_missing(cell) for cell in row.cells)
    cells = [row.cells[j] for j in numeric]
    return any(map(is_number, cells)) or (any(cells) and all(map(is_missing, cells)))


def _is_title(row: Row, width: int) -> bool:
    return width > 2 and not any(row.cells[1:])


def _header_doubt(row: Row, source: str) -> InputError:
    return InputError(
        f"{source}, {row.place}: {row.text[:60]!r} may be a header or a row of values. "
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
    if len(above) > 1 and _is_rival(above[-2], head):
        rival = above[-2]
        raise InputError(
            f"{source}: {rival.place} ({rival.text[:40]!r}) and {head.place} "
            f"({head.text[:40]!r}) both look like the header. Put # before the one that "
            "isn't, or take the second with --header (`header`)."
        )


def _is_rival(row: Row, head: Row) -> bool:
    """Whether the `row` above may be the real header, and `head` a damaged row of values."""
    if len(head.cells) == 1:  # any title has as many cells, so look for "about 3.04"
        return row.line == head.line - 1 and re.search(r"\s\d+[.,]\d+$", head.text) is not None
    is_prose = ", " in row.text and ", " not in head.text
    return len(row.cells) == len(head.cells) and all(row.cells[1:]) and not is_prose


def _is_numbered_header(body: list[Row], numeric: list[int], source: str) -> bool:
    """Whether a first row with numbers in it is a header, as pandas' ",0,1" is."""
    first, rest = body[0], [row.cells for row in body[1:] if len(row.cells) == len(body[0].cells)]
    if not rest or len(first.cells) != usual_width(body):
        return False
    counting = [str(j) for j in range(len(first.cells))]
    if first.cells[1:] and first.cells == ["", *counting[:-1]] and rest[0][0] == "0":
        return True
    cells = [first.cells[j] for j in numeric]
    below = [row[j] for row in rest for j in numeric]
    has_text = not all(is_number(cell) or is_missing(cell) for cell in cells)
    are_years = [bool(re.fullmatch(r"(19|20)\d\d", cell)) for cell in cells + below]
    only_years = len(cells) > 1 and all(are_years[: len(cells)]) and sum(are_years) == len(cells)
    counts = first.cells == counting and not any(cell.isdecimal() for cell in below)
    if has_text or only_years or counts:
        raise _header_doubt(first, source)
    return False


def _header_names(head: Row, body: list[Row], source: str) -> list[str]:
    width = usual_width(body)
    names = head.cells
    if not any(names[width:]) and len(names) >= width:
        return names[:width]
    if len(names) < width and not any(cell for row in body for cell in row.cells[len(names) :]):
        return names + [""] * (width - len(names))  # each row ends in a separator
    if len(names) == width - 1 and _has_row_names(body):
        return ["", *names]
    raise InputError(
        f"{source}, {head.place}: the header {head.text[:60]!r} has {len(names)} fields, but "
        f"the rows below have {width}. If it is a title, pass --no-header "
        f"(`header`); otherwise correct it, or {GIVE_SEPARATOR}."
    )


def _has_row_names(body: list[Row]) -> bool:
    """R's write.table leaves the row names out of the header."""
    firsts = [row.cells[0] for row in body]
    quoted = all(row.text.startswith('"') for row in body)
    counted = firsts == [str(i + 1) for i in range(len(body))]
    words = not any(is_number(cell) or " " in cell for cell in firsts)
    return len(set(firsts)) == len(firsts) and (quoted or counted or words)


def _layout_notes(
    sample: list[Row], head: Row | None, body: list[Row], header: bool | None
) -> list[str]:
    top = head or body[0]
    if top.line > sample[0].line:
        role = "header" if head else "first row"
        return [f"Skipped the text above {top.place}, and took {top.text[:60]!r} as the {role}."]
    if head is None and header is None:
        return [f"Found no header, so {top.place} is read as values."]
    return []
