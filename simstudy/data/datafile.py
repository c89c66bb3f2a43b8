"""A user's data file as a Dataset."""

import gzip
import io
import sys
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from simstudy.data.dataset import Dataset, Shape, as_dataset
from simstudy.data.delimited import read_table
from simstudy.data.dialect import sniff
from simstudy.data.predictors import Factors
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


def read_dataset(
    path: str | Path,
    shape: Shape,
    *,
    columns: Sequence[str] = (),
    response: str | None = None,
    drop: Sequence[str] = (),
    factors: Factors = "dummies",
    drop_missing: bool = False,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Read a text table or a .npy array, gzipped or not; the path "-" is standard input.

    `separator`, `decimal`, `header` and `encoding` are detected unless given. The other options
    are those of `as_dataset`.
    """
    source = "standard input" if str(path) == "-" else str(path)
    content = _load(path, source, encoding)
    data: object = content
    notes: list[str] = []
    if isinstance(content, str):
        several = shape in ("pair", "regression")
        dialect = sniff(
            content, source, separator=separator, decimal=decimal, header=header, several=several
        )
        notes += dialect.notes
        data = read_table(content, dialect, source, notes)
    dataset = as_dataset(
        data,
        shape,
        source=source,
        columns=columns,
        response=response,
        drop=drop,
        factors=factors,
        drop_missing=drop_missing,
    )
    # pandas hands out read-only views, for which numba would compile every kernel again.
    values = np.require(dataset.values, requirements="W")
    return replace(dataset, values=values, notes=(*notes, *dataset.notes))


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
