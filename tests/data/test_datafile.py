"""Data files as people save them: the clean file's result, or a message that says why not."""

import gzip
import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from simstudy.data import Selection
from simstudy.data import read as read_data
from simstudy.errors import InputError

CLEAN = "x,y\n1.5,10\n-2.25,20\n3,40\n"
VALUES = [[1.5, 10], [-2.25, 20], [3, 40]]


@pytest.fixture
def read(tmp_path):
    def read(content, shape="any", **options):
        path = tmp_path / "my données.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, shape, Selection(**options))

    return read


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.strip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", "|"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("-", "−"),
        *(CLEAN.replace(",", mark).replace(".", ",") for mark in ";\t "),
        "x,y,comment\n1.5,10,\n-2.25,20,\n3,40,\n",
        "x y\n1.5 10  \n -2.25 20\n3\t40\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Trial 7, spring\n\n" + CLEAN,
        "Trial 7,\n,\n" + CLEAN,
        "# made today\n" + CLEAN.replace("\n3", "\n# checked\n3"),
        'x,y\n"1,5",10\n"-2,25",20\n3,40\n',
        '"","x","y"\n"1",1.5,10\n"2",-2.25,20\n"3",3,40\n',
        '"x" "y"\n"1" 1.5 10\n"2" -2.25 20\n"3" 3 40\n',
        ",x,y\n0,1.5,10\n1,-2.25,20\n2,3,40\n",
        'x,y,note\n1.5,10,"a\nb"\n-2.25,20,c; d\n3,40,\n',
        *(
            f"Café\r\n{CLEAN}".encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
)
def test_same_as_the_clean_file(read, content):
    dataset = read(content, "pair")
    assert (dataset.values.tolist(), dataset.names) == (VALUES, ("x", "y"))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN[4:],
        ",0,1\n0,1.5,10\n1,-2.25,20\n2,3,40\n",
        npy(np.asfortranarray(VALUES)),
        gzip.compress(npy(VALUES), mtime=0),
    ],
)
def test_without_names(read, content):
    assert read(content).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x\n1,5\n2,25\n", [1.5, 2.25]),
        ("1,5\n2\n3,5\n", [1.5, 2, 3.5]),
        ("Body weight\n1.234\n2\n\n\n", [1.234, 2]),
        ("x\n\n1\n\n2\n", [1, 2]),
        ("day;x\n01.02.2024;1,5\n02.02.2024;2\n", [1.5, 2]),
        ("won\nTRUE\nFALSE\n", [1, 0]),
        ("x\n1\n# note\n2\n", [1, 2]),
        ('x\n"1,234.5"\n999\n', [1234.5, 999]),
        ("id;x\na;1\xa0234,5\nb;2\n", [1234.5, 2]),
        ("id;x\na;1.234,5\nb;2.000\n", [1234.5, 2000]),
    ],
)
def test_one_column(read, content, values):
    assert read(content, "column").values.tolist() == values


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        ("1,5\n2,5\n", "line 1.*--decimal", {"decimal": ","}, [1.5, 2.5]),
        ("1,5\n2,5\n", "--separator", {"separator": ","}, [[1, 5], [2, 5]]),
        ("x\n1,234\n2,345\n", "line 2.*--decimal", {"decimal": "."}, [1234, 2345]),
        ("x\n809\n1.911\n", "line 3.*--decimal", {"decimal": ","}, [809, 1911]),
        ("a;x\nb;809\nc;1,911\n", "line 3.*--decimal", {"decimal": "."}, [809, 1911]),
        ("a;x\nb;1.234\n", "line 2.*--decimal", {"decimal": ","}, [1234]),
        ("x\n1 234\n999\n", "line 2.*--decimal", {"decimal": "."}, [1234, 999]),
        ("0\n1.5\n2.5\n", "line 1.*--header", {"header": True}, [1.5, 2.5]),
        ("a,2019,2020\nb,1,2\n", "--header", {"header": True}, [[1, 2]]),
        ("<0.5\n1\n2\n", "--no-header", {"header": False, "drop_missing": True}, [1, 2]),
        ("Trial\n1.5,2.5\n", "--no-header", {"header": False}, [[1.5, 2.5]]),
        ("NA\n1\n2\n", "line 1.*--drop-missing", {"drop_missing": True}, [1, 2]),
        ("x\n1\n\n2\n3\n", "line 3.*--drop-missing", {"drop_missing": True}, [1, 2, 3]),
        ("x\n1\n#N/A\n2\n", "line 3.*--drop-missing", {"drop_missing": True}, [1, 2]),
    ],
)
def test_an_option_settles_the_doubt(read, content, message, options, values):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nx,y\n1,2\n# note\n\n3,NA\n", "line 7, column 'y'"),
        ('x,t\n1,"a\nb"\ninf,c\n', "line 4, column 'x'"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "line 3.*3 fields"),
        ("x,y\n1,2,3\n4,5\n6,7\n", "line 2.*3 fields"),
        ("x,y,z\n1,2,3\n4,5\n6,7,8\n", "line 3.*2 fields"),
        ('t,x,y\n"a,b",2,3\nc,5\nd,7,8\n', "line 3.*2 fields"),
        ('x,y\n"1,5",2\n3\n4,5\n', "line 3.*1 fields"),
        ("x\n3\n1\nNA\n4\n1\n5\n14\n", "line 8.*looks like a total"),
        ("x\n-1.234567\n2.5\n-0.25\n1.015433\n", "line 5.*looks like a total"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "line 1.*2 fields"),
        ("id,x\na,oops\nb,2\nc,3\n", "both look like the header"),
        ("x\nabout 3.04\n1.5\n2.5\n", "both look like the header"),
        ("x\n1.5\n３．０４\n", "can't read '３．０４' as a number"),
        ("id,x\na,1\nb,2\nTotal,3\n", "line 4.*summary"),
        ('x,t\n1,a\n2,"b\n3,c\n', "line 3.*quote"),
        ('x,t\n1,a\n2,"\n3,"\n4,b\n', "line 3.*quote"),
        ("", "no values"),
        ("x,y\n", "no column of numbers"),
        (b"PK\x03\x04\0\0", "Excel"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (npy(VALUES)[:-1], "cut short"),
        (npy(np.array([1, None])), "pickled"),
    ],
)
def test_refused(read, content, message):
    with pytest.raises(InputError, match=f"données.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "options", [{"separator": "ab"}, {"decimal": ";"}, {"encoding": "none"}, {"encoding": "hex"}]
)
def test_bad_options(read, options):
    with pytest.raises(InputError):
        read(CLEAN, **options)


def test_unreadable_paths(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="can't read"):
            read_data(path, "any")


def test_rows_whose_label_starts_with_a_hash_are_not_lost(read):
    rows = [("#1001", 5), ("A7", 7), ("#1003", 4), ("#1004", 9)]
    with pytest.raises(InputError, match="'#1001,5', may be comments or rows"):
        read("order,x\n" + "".join(f"{label},{x}\n" for label, x in rows))
    quoted = read("order,x\n" + "".join(f'"{label}",{x}\n' for label, x in rows))
    assert quoted.values.tolist() == [5, 7, 4, 9]


def test_a_total_without_a_label_is_noted(read):
    assert "sum of the others" in read("x\n1\n2\n4\n7\n").notes[0]


def test_doses_that_double_are_no_total(read):
    assert len(read("x\n1\n1\n2\n4\n8\n16\n32\n").values) == 7


@pytest.mark.parametrize(("name", "copies"), [("big.csv", 3), ("big.npy", 1)])
def test_a_file_beyond_the_memory_is_refused_unread(tmp_path, monkeypatch, name, copies):
    monkeypatch.setattr("simstudy.data.limits.memory_bytes", lambda: copies * 1_000_000)
    monkeypatch.setattr("simstudy.data.datafile._read_stream", None)
    (tmp_path / name).write_bytes(npy(np.zeros(150_000)) if copies == 1 else b"1\n" * 600_000)
    with pytest.raises(InputError, match="too large"):
        read_data(tmp_path / name, "column")


def test_a_text_table_needs_no_heavy_package_but_pandas(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN)
    script = (
        "import sys; from simstudy.data import read; read('a.csv', 'pair')\n"
        "print({'scipy', 'pydantic', 'narwhals', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"set()\n"


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert read_data("-", "pair").values.tolist() == VALUES


@pytest.mark.parametrize("mark", ".,")
def test_floats_are_exact(read, mark):
    values = np.random.default_rng(1).lognormal(sigma=20, size=1500).tolist()
    text = "x\n" + "\n".join(map(repr, values)).replace(".", mark)
    assert read(text).values.tolist() == values


def test_npy_needs_little_more_memory_than_its_data(tmp_path):
    np.save(tmp_path / "x.npy", np.arange(1e6))
    tracemalloc.start()
    read_data(tmp_path / "x.npy", "column")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * 8e6


PIECES = [*'12,;\t "#.-x\n\n\n', "1.5", "1,234", "NA", "1,2\n", "3\n", "sep=;\n", "True", "é"]


@settings(
    derandomize=True,
    deadline=None,
    max_examples=250,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    content=st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(),
    shape=st.sampled_from(["column", "pair", "regression", "any"]),
    header=st.none() | st.booleans(),
    drop_missing=st.booleans(),
)
def test_result_or_input_error(read, content, shape, header, drop_missing):
    try:
        values = read(content, shape, header=header, drop_missing=drop_missing).values
    except InputError:
        return
    assert values.size and np.isfinite(values).all()


@pytest.mark.parametrize(("encoding", "level"), [("gbk", "男"), ("cp1251", "муж")])
def test_an_assumed_encoding_is_noted(read, encoding, level):
    content = f"sex,y\n{level},1\nx,2\n".encode(encoding)
    assert "Windows-1252 was assumed" in read(content, "groups").notes[0]
    with pytest.raises(InputError, match=r"(?s)unknown column.*--encoding"):
        read(content, columns=level)
    told = read(content, "groups", encoding=encoding)
    assert level in told.groups and "assumed" not in " ".join(told.notes)
    assert "assumed" not in " ".join(read(content.decode(encoding), "groups").notes)


def test_a_gzip_file_is_not_unpacked_beyond_the_memory(read, monkeypatch):
    monkeypatch.setattr("simstudy.data.limits.memory_bytes", lambda: 1_000_000)
    with pytest.raises(InputError, match="too large"):
        read(gzip.compress(b"1\n" * 200_000))


@pytest.mark.parametrize(
    "cells",
    [
        [str(17 * 10**17 + 37 * j) for j in range(20)],
        [*(str(17 * 10**17 + 37 * j) for j in range(20)), "NA"],
        [f"1700000000.{37 * j:09d}" for j in range(20)],
    ],
)
def test_digits_that_a_float_would_lose_are_refused(read, cells):
    with pytest.raises(InputError, match="'t' would lose its last digits"):
        read("t\n" + "\n".join(cells), drop_missing=True)


def test_floats_that_are_printed_in_full_lose_nothing(read):
    values = (0.3 + np.spacing(0.3) * np.arange(8)).tolist()
    for form in (repr, "{:.17g}".format, "{:.18e}".format):
        assert read("x\n" + "\n".join(map(form, values))).values.tolist() == values


def test_a_text_table_has_no_sheets(read):
    with pytest.raises(InputError, match="--sheet.*does not apply to a text table"):
        read(CLEAN, sheet="Data")
