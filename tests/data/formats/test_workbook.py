"""Workbooks as people keep them."""

import datetime
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula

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
    with pytest.raises(InputError, match=r"(?s)row 2, column 'y'.*no saved results"):
        read(path, "column", Selection("y"))
    rewrite(path, lambda xml: re.sub(rb"(\d)</f><v ?(/>|></v>)", rb"\1</f><v>\1</v>", xml))
    data = read(path, "pair")
    assert data.values.tolist() == [[1, 2], [2, 3]] and not data.warnings


def with_results(path, result=b"><f>\\1</f><v>95</v>"):
    """Save a result with each formula, as a spreadsheet would."""
    return rewrite(path, lambda xml: re.sub(rb"><f[^>]*>([^<]*)</f><v ?(/>|></v>)", result, xml))


WEIGHTS = [["x"], *([100 + j % 3] for j in range(20))]


@pytest.mark.parametrize("computed", [False, True])
@pytest.mark.parametrize(
    "formula",
    [
        "=_xlfn.STDEV.S(A2:A21)",
        "=ROUND(SUM($A$2:$A$21), 0)",
        "=SUBTOTAL(109,Table1[x])",
        "=SUBTOTAL(101,[x])",
        "=SUM(Table1[[#Data],[x]])/20",
        "=SUM(Data!A2:C21)",
        "=AVERAGE(A2:INDEX(A:A,ROW()-1))",
        "=+A2+A3+A4",
        "=MEDIAN(Weights)",
        ArrayFormula("A22", "=SUM(A2:A21^2)"),
    ],
)
def test_any_formula_that_spans_its_own_column_is_a_total(save, formula, computed):
    values = [["x"], *([f"=ROW()*{j}"] for j in range(20))] if computed else WEIGHTS
    path = save([*values, [formula]])
    book = openpyxl.load_workbook(path)
    book.defined_names["weights"] = DefinedName("weights", attr_text="Data!$A$2:$A$21")
    book.save(path)
    with pytest.raises(InputError, match="row 22.*is a total"):
        read(with_results(path), "column")


@pytest.mark.parametrize(
    "rows",
    [
        [*WEIGHTS, ["=SUM(Other!A2:A21)"]],
        [*WEIGHTS, ["=SUM(B2:C21)"]],
        [*WEIGHTS, ["=A21+1"]],
        [*WEIGHTS[:5], ["=AVERAGE(A5,A7)"], *WEIGHTS[5:]],
        [["x"], [1], *([f"=MAX(A$2:A{j})+1"] for j in range(2, 22))],
    ],
)
def test_other_formulas_are_values(save, rows):
    values = read(with_results(save(rows)), "column").values
    assert len(values) == 21 and 95 in values


@pytest.mark.parametrize("others", [{}, {"Notes": [["About"]]}])
@pytest.mark.parametrize("result", [b' t="str"><f>\\1</f><v></v>', b"><f>\\1</f>"])
def test_a_formula_that_gives_empty_text_is_missing(save, others, result):
    blanks = [[f'=IFERROR(1/C{j},"")', j] for j in (5, 6)]
    path = save(Data=[["site", "y"], ["a", 1], ["b", 2], ["a", 4], *blanks], **others)
    with pytest.raises(InputError, match="row 5, column 'site': the value is missing"):
        read(with_results(path, result), "column", Selection(cluster="site"))
    data = read(path, "column", Selection(cluster="site", drop_missing=True))
    assert data.clusters.tolist() == [0, 1, 0]
    assert bool(data.warnings) == (b"str" not in result)


def test_merged_cells_give_their_value_to_each_row(tmp_path):
    index = pd.MultiIndex.from_product([["north", "south"], range(10)], names=["site", "plot"])
    pd.DataFrame({"y": range(20)}, index).to_excel(tmp_path / "a.xlsx", startrow=3)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    book.active["A1"] = "A title across the table"
    book.active.merge_cells("A1:C2")
    book.save(tmp_path / "a.xlsx")
    data = read(tmp_path / "a.xlsx", "column", Selection("y", strata="site"))
    assert data.values.tolist() == list(range(20))
    assert data.strata.tolist() == [0] * 10 + [1] * 10


def test_a_record_that_is_merged_over_two_rows_counts_once(save):
    book = openpyxl.load_workbook(path := save([HEADER, VALUES[0], [], *VALUES[1:]]))
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("B2:B3")
    book.save(path)
    assert read(path, "pair").values.tolist() == VALUES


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
