"""A user's data file as a Table."""

import gzip
import importlib
import io
import sys
import zlib
from contextlib import ExitStack
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from simstudy.data.delimited import read_table
from simstudy.data.dialect import sniff
from simstudy.data.objects import as_table
from simstudy.data.selection import Selection, Shape
from simstudy.data.table import Remarks, Table
from simstudy.data.text import decode
from simstudy.errors import InputError

_OTHER_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or another zip archive (.xlsx, .ods, .npz)",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls)",
    b"PAR1\x15": "a Parquet file",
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
    """Read a text table or a .npy array, gzipped or not; the path "-" is standard input."""
    content = _load(path, source, selection.encoding)
    if not isinstance(content, str):
        return as_table(content, source)
    dialect = sniff(
        content,
        source,
        separator=selection.separator,
        decimal=selection.decimal,
        header=selection.header,
        several=shape in ("pair", "regression"),
    )
    remarks.notes += dialect.notes
    return read_table(content, dialect, source, remarks.notes)


def read_dataset(path: str | Path, shape: Shape, **options: Any) -> Any:
    return importlib.import_module("simstudy.data").read(path, shape, Selection(**options))


def _load(path: str | Path, source: str, encoding: str | None) -> str | NDArray[Any]:
    """The file's array, or its text ending in a newline. Content decides, not the suffix."""
    try:
        with ExitStack() as stack:
            stream = _open(path, source, stack)
            if _start(stream).startswith(b"\x1f\x8b"):
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
            start = _start(stream)
            if start.startswith(np.lib.format.MAGIC_PREFIX):
                return _load_array(stream, source)
            _refuse_other_formats(start, source)
            text = decode(stream.read(), source, encoding)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(
            f"{source}: the gzip file is cut short or damaged. Copy it again."
        ) from None
    except OSError as error:
        raise InputError(f"{source}: can't read the file: {error.strerror or error}.") from None
    except MemoryError:
        raise InputError(f"{source}: the data don't fit in memory.") from None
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
            raise InputError(f"{source}: the file is {kind}. Save the data as CSV or .npy.")
