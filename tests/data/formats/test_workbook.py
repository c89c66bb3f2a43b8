"""Workbooks as people keep them."""

import datetime
import re
import sys
import zipfile

import openpyxl
import pytest

from simstudy.data import Selection, read
from simstudy.errors import InputError

HEADER, VALUES = ["x", "y"], [[1.5, 10], [-2.25, 20], [3, 40]]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def save(tmp_path):
    def save(rows=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, content in (sheets or {"Data": rows}).items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "Hidden" else "visible"
            for row in content:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def rewrite(path, change, member=SHEET):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    changed = change(members[member])
    assert changed != members[member]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | {member: changed}).items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *VALUES],
        [["Trial 7, spring"], [], HEADER, *VALUES],
        [["Trial 7"], ["by the lab"], HEADER, *VALUES],
        [[], *([None, None, *row] for row in [HEADER, *VALUES])],
        [["Trial 7"], *([None, *row] for row in [HEADER, *VALUES])],
        [HEADER, [], VALUES[0], ["", " "], *VALUES[1:], [], [""]],
        [HEADER, ["# checked"], VALUES[0], ["# wrong", 7], *VALUES[1:]],
        [HEADER, ["1.5", "10"], [" -2.25", 20], [3, "40"]],
        [HEADER, ["1,5", 10], [-2.25, 20], [3, 40]],
        [[None, *HEADER], *([j, *row] for j, row in enumerate(VALUES))],
        [["day", *HEADER], *([datetime.date(2024, 1, 2), *row] for row in VALUES)],
    ],
)
def test_same_as_the_clean_table(save, rows):
    data = read(save(rows), "pair")
    assert (data.values.tolist(), data.names) == (VALUES, ("x", "y"))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["x", 809, 1.911], [809, 1.911]),  # in a text table, 1.911 might be 1911
        (["Title", None, "x", 1, 2], [1, 2]),
        ([1, 2], [1, 2]),
        (["won", True, False], [1, 0]),
        (["wait", datetime.timedelta(minutes=2), datetime.timedelta(days=1)], [120, 86400]),
    ],
)
def test_one_column(save, cells, values):
    assert read(save([[cell] for cell in cells]), "column").values.tolist() == values


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["Title"], [], HEADER, [1, 2], [], [3, None]], "row 6, column 'y': the value is missing"),
        ([["x"], [1], [None], [2], [3]], "row 3, column 'x': the value is missing"),
        ([HEADER, [1, 2], [3, "#DIV/0!"]], "row 3, column 'y'"),
        ([["x"], [1], ["5%"], [2]], "row 3.*can't read '5%'"),
        ([["x"], ["1,234"], ["2,345"]], "row 2.*--decimal"),
        ([["id", "x"], ["a", 1], ["b", 2], ["Total", 3]], "row 4.*summary"),
        ([["x"], [1], [2], [7], [], ["=AVERAGE(A2:A4)"]], "row 6.*summary"),
        ([["name", 2019, 2020], ["a", 1, 2]], "row 1.*--header"),
        ([["only"], ["words"]], "no column of numbers"),
        ([], "no values"),
    ],
)
def test_refused_with_the_sheet_and_row(save, rows, message):
    with pytest.raises(InputError, match=f"book.xlsx, sheet 'Data'.*{message}"):
        read(save(rows), "any")


def test_sheets(save):
    path = save(Hidden=[["x"], [0]], Notes=[["About"]], First=[["x"], [1]], Second=[["x"], [2]])
    data = read(path, "column")
    assert data.values.tolist() == [1]
    assert "'First'" in data.notes[0] and "'Second'" in data.notes[0]
    for sheet in ("Second", "second", 4, "4"):
        assert read(path, "column", Selection(sheet=sheet)).values.tolist() == [2]
    with pytest.raises(InputError, match="did you mean 'Second'"):
        read(path, "column", Selection(sheet="Secnod"))
    with pytest.raises(InputError, match="--separator.*does not apply to a workbook"):
        read(path, "column", Selection(separator=";"))


def test_formulas_give_their_saved_results(save):
    path = save([HEADER, [1, "=2*A2"], [2, "=2*A3"]])
    with pytest.raises(InputError, match=r"(?s)'=2\*A2'.*no saved results"):
        read(path, "column", Selection("y"))
    rewrite(path, lambda xml: re.sub(rb"(\d)</f><v ?(/>|></v>)", rb"\1</f><v>\1</v>", xml))
    data = read(path, "pair")
    assert data.values.tolist() == [[1, 2], [2, 3]] and not data.warnings


def test_the_declared_range_is_not_trusted(save):
    path = rewrite(save([HEADER, *VALUES]), lambda xml: xml.replace(b"A1:B4", b"A1:A2"))
    assert read(path, "any").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml.replace(b"<sheetData>", b"<sheetData>" + b" " * 11_000_000), "unpacks to"),
        (lambda xml: xml.replace(b'<row r="4"', b'<row r="99999999999"'), "too large"),
        (lambda xml: xml[:-60], "damaged"),
    ],
)
def test_oversized_and_damaged_sheets_are_refused(save, change, message):
    with pytest.raises(InputError, match=message):
        read(rewrite(save([HEADER, *VALUES]), change), "any")


def test_a_truncated_workbook_and_another_archive(save):
    path = save(VALUES)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        read(path, "any")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "1\n")
    with pytest.raises(InputError, match="no .xlsx workbook"):
        read(path, "any")


def test_a_missing_reader_gets_its_install_command(save, monkeypatch):
    path = save(VALUES)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="'excel'.*pip install openpyxl"):
        read(path, "any")


def test_an_error_in_a_sheet_that_was_guessed_names_the_others(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["version", 2])
    book.create_sheet("values").append(["x"])
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="picks another: 'values'"):
        read(tmp_path / "two.xlsx", "column", Selection(columns="x"))
