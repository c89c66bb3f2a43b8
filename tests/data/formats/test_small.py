"""The parser of small tables gives what pandas gives, and spares its import."""

import subprocess
import sys
from unittest import mock

from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.data import Selection, read
from simstudy.errors import InputError

CELLS = ["1", "-2", "007", "+3", "1.5", ".5", "2.", "1e3", " 4", "5 ", "", "NA", "nan", "inf"]
CELLS += ["True", "FALSE", "a", "a b", '"6"', '"1,5"', '"a""b"', '""', 'a"b', '"7" ', "1_0", "٣"]
CELLS += ["9007199254740993"]


def outcome(path, shape, selection):
    try:
        data = read(path, shape, selection)
    except InputError as error:
        return str(error)
    return data.values.tolist(), data.names, data.groups, data.notes, data.left_out


@st.composite
def tables(draw):
    height = draw(st.integers(1, 5))
    kinds = st.lists(st.sampled_from(CELLS), min_size=1, max_size=2)
    column = kinds.flatmap(
        lambda few: st.lists(st.sampled_from([*few, "8"]), min_size=height, max_size=height)
    )
    columns = draw(st.lists(column, min_size=1, max_size=3))
    separator = draw(st.sampled_from(",;\t "))
    rows = ["xyz"[: len(columns)], *zip(*columns, strict=True)]
    return "".join(separator.join(row) + "\n" for row in rows)


@settings(max_examples=200)
@given(tables(), st.sampled_from(["any", "groups", "regression"]), st.booleans())
def test_same_as_pandas(tmp_path_factory, text, shape, drop_missing):
    path = tmp_path_factory.getbasetemp() / "small.csv"
    path.write_text(text, "utf-8")
    selection = Selection(drop_missing=drop_missing)
    with mock.patch("simstudy.data.formats.small.MOST_CHARACTERS", 0):
        by_pandas = outcome(path, shape, selection)
    assert outcome(path, shape, selection) == by_pandas


def test_no_heavy_package_is_imported(tmp_path):
    (tmp_path / "a.csv").write_text('Title\n\narm;y\n"a";1,5\nb;2\nb;NA\n')
    script = (
        "import sys; from simstudy.data import Selection, read\n"
        "print(read('a.csv', 'groups', Selection(drop_missing=True)).values.tolist())\n"
        "print({'pandas', 'scipy', 'pydantic', 'narwhals', 'openpyxl'} & set(sys.modules))"
    )
    shown = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert shown.splitlines() == ["[[0.0, 1.5], [1.0, 2.0]]", "set()"]
