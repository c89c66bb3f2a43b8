"""A user's data file as a Table. Its content decides how it is read, and not its suffix."""

import gzip
import io
import sys
import zlib
from contextlib import ExitStack
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from simstudy.data.formats.delimited import read_table
from simstudy.data.formats.dialect import sniff
from simstudy.data.formats.parquet import read_parquet
from simstudy.data.formats.workbook import read_workbook
from simstudy.data.limits import check_size
from simstudy.data.objects import as_table
from simstudy.data.selection import Selection, Shape
from simstudy.data.table import Remarks, Table
from simstudy.data.text import decode, encoding_note
from simstudy.errors import InputError

_GZIP, _ZIP, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", (b"PAR1\x15", b"PAR1\x19")
_TEXT_OPTIONS = ("separator", "decimal", "header", "encoding")
_CHUNK = 1 << 24
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"ARROW1": "an Arrow (Feather) file",
    b"%PDF": "a PDF file",
    b"\x89HDF": "an HDF5 file",
    b"RDX2\n": "an R data file",
    b"RDX3\n": "an R data file",
    b"X\n\0\0": "an R data file",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
}


def read_file(
    path: str | Path, source: str, shape: Shape, selection: Selection, remarks: Remarks
) -> Table:
    """Read a text table, a workbook, Parquet or a .npy array; the path "-" is standard input."""
    try:
        with ExitStack() as stack:
            stream = _open(path, source, stack)
            if _start(stream).startswith(_GZIP):
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
            return _read_stream(stream, source, shape, selection, remarks)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(
            f"{source}: the gzip file is cut short or damaged. Copy it again."
        ) from None
    except OSError as error:
        raise InputError(f"{source}: can't read the file: {error.strerror or error}.") from None
    except MemoryError:
        raise InputError(f"{source}: the data don't fit in memory.") from None


def _read_stream(
    stream: IO[bytes], source: str, shape: Shape, selection: Selection, remarks: Remarks
) -> Table:
    start = _start(stream)
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        selection.refuse_file_options(source, "a .npy file", _TEXT_OPTIONS)
        return as_table(_load_array(stream, source), source)
    if start.startswith(_ZIP):
        selection.refuse_file_options(source, "a workbook", ("sheet", "header", "decimal"))
        return read_workbook(io.BytesIO(_content(stream, source)), source, selection, remarks)
    if start.startswith(_PARQUET):
        selection.refuse_file_options(source, "a Parquet file", ("decimal",))
        return read_parquet(io.BytesIO(_content(stream, source)), source, selection, remarks.notes)
    _refuse_other_formats(start, source)
    selection.refuse_file_options(source, "a text table", _TEXT_OPTIONS)
    text = _text(_content(stream, source), source, selection.encoding, remarks)
    several = shape in ("pair", "groups", "regression")
    dialect = sniff(text, source, selection, several, remarks.notes)
    return read_table(text, dialect, source, remarks.notes)


def _content(stream: IO[bytes], source: str) -> bytes:
    """Read in pieces, since a small gzip file may unpack to any size."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        check_size(content.tell(), source)
    return content.getvalue()


def _text(raw: bytes, source: str, encoding: str | None, remarks: Remarks) -> str:
    """It ends in a newline."""
    remarks.doubt = "" if encoding else encoding_note(raw)
    text = decode(raw, source, encoding)
    if remarks.doubt:
        remarks.notes.append(remarks.doubt)
    return text if text.endswith("\n") else text + "\n"


def _open(path: str | Path, source: str, stack: ExitStack) -> IO[bytes]:
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(f"{source}: nothing is piped in. Pipe the data, or name a file.")
        return io.BytesIO(sys.stdin.buffer.read())
    if "\0" in source:
        raise InputError(f"{source!r} is not a file name.")
    stream = stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    return stream if stream.seekable() else io.BytesIO(stream.read())


def _start(stream: IO[bytes]) -> bytes:
    start = stream.read(8)
    stream.seek(0)
    return start


def _load_array(stream: IO[bytes], source: str) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.load(stream, allow_pickle=False)
    except (ValueError, TypeError, OverflowError, SyntaxError, TokenError):
        raise InputError(
            f"{source}: the .npy file is cut short, damaged, or holds pickled objects. "
            "Save it again as an array of numbers."
        ) from None
    return array


def _refuse_other_formats(start: bytes, source: str) -> None:
    for mark, kind in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{source}: the file is {kind}. Save it as CSV, .xlsx or Parquet.")
