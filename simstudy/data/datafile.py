"""Open a data file, and choose its reader by its content, whatever its suffix."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from contextlib import ExitStack
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.formats.delimited import read_delimited
from simstudy.data.formats.dialect import find_dialect
from simstudy.data.formats.parquet import read_parquet
from simstudy.data.formats.r import R_START, read_r
from simstudy.data.formats.stata import STATA_START, read_stata
from simstudy.data.formats.workbook import read_workbook
from simstudy.data.limits import check_fits_in_memory
from simstudy.data.objects import as_table
from simstudy.data.selection import Selection, Shape, Verbatim
from simstudy.data.table import Remarks, Table
from simstudy.data.text import decode, encoding_note
from simstudy.errors import InputError

_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {  # each one's start, and its module
    "gzip": (rb"\x1f\x8b", gzip),
    "bzip2": (rb"BZh\d1AY", bz2),
    "xz": (rb"\xfd7zXZ", lzma),
}
_ZIP, _PARQUET = b"PK\x03\x04", (b"PAR1\x15", b"PAR1\x19")
_NPY = np.lib.format.MAGIC_PREFIX
_TEXT_OPTIONS = ("separator", "decimal", "header", "encoding")
_SAVE_AS = "Save it as CSV, .xlsx or Parquet, or in R with plain saveRDS(x, file)."
_CHUNK = 1 << 24
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"ARROW1": "an Arrow (Feather) file",
    b"%PDF": "a PDF file",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\x0b\x0e\x0a": "from the R package qs",
    b"$FL2": "an SPSS file",
}


def read_file(
    path: str | Path,
    source: str,
    shape: Shape,
    selection: Selection,
    remarks: Remarks,
    verbatim: Verbatim | None = None,
) -> Table:
    """Read a file of any format that has a reader here; the path "-" is standard input."""
    compression = ""
    try:
        if str(path) != "-" and Path(path).is_dir():
            return read_parquet(Path(path), source, selection, remarks, verbatim)
        with ExitStack() as stack:
            stream = _open(path, source, stack)
            for name, (start, module) in _COMPRESSIONS.items():
                if not compression and re.match(start, _first_bytes(stream)):
                    compression, stream = name, stack.enter_context(module.open(stream))
            return _read_stream(stream, source, shape, selection, remarks, verbatim)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None)  # only the system's own errors have one
        if compression and not cause:
            problem = f"the {compression} file is cut short or damaged. Copy it again."
        else:
            problem = f"can't read the file: {cause or error}."
        raise InputError(f"{source}: {problem}") from None
    except MemoryError:
        raise InputError(f"{source}: the data don't fit in memory.") from None


def _read_stream(
    stream: IO[bytes],
    source: str,
    shape: Shape,
    selection: Selection,
    remarks: Remarks,
    verbatim: Verbatim | None,
) -> Table:
    start = _first_bytes(stream)
    if start.startswith(_NPY):
        selection.refuse_file_options(source, "a .npy file", _TEXT_OPTIONS)
        return as_table(_load_array(stream, source), source)
    if start.startswith(_ZIP):
        selection.refuse_file_options(source, "a workbook", ("sheet", "header", "decimal"))
        return read_workbook(
            io.BytesIO(_read_all(stream, source)), source, selection, remarks, verbatim
        )
    if start.startswith(_PARQUET):
        return read_parquet(
            io.BytesIO(_read_all(stream, source)), source, selection, remarks, verbatim
        )
    if R_START.match(start):
        selection.refuse_file_options(source, "a file from R", ("sheet", "decimal"))
        return read_r(_read_all(stream, source), source, selection, remarks, verbatim)
    if STATA_START.match(start):
        selection.refuse_file_options(source, "a file from Stata", ("decimal",))
        return read_stata(_read_all(stream, source), source, selection, remarks, verbatim)
    _refuse_other_formats(start, source)
    selection.refuse_file_options(source, "a text table", _TEXT_OPTIONS)
    text = _text(_read_all(stream, source), source, selection.encoding, remarks)
    several = shape in ("pair", "groups", "regression")
    dialect = find_dialect(text, source, selection, several, remarks)
    return read_delimited(text, dialect, source, remarks, verbatim)


def _read_all(stream: IO[bytes], source: str) -> bytes:
    """Read a stream in pieces, since a small compressed file may unpack to any size."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        check_fits_in_memory(content.tell(), source)
    return content.getvalue()


def _text(raw: bytes, source: str, encoding: str | None, remarks: Remarks) -> str:
    """Decode a text table, and end it with a newline."""
    if not encoding and (assumed := encoding_note(raw)):
        remarks.doubts.append(assumed)
        remarks.note(assumed)
    text = decode(raw, source, encoding)
    return text if text.endswith("\n") else text + "\n"


def _open(path: str | Path, source: str, stack: ExitStack) -> IO[bytes]:
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(f"{source}: nothing is piped in. Pipe the data, or name a file.")
        return io.BytesIO(_read_all(sys.stdin.buffer, source))
    if "\0" in source:
        raise InputError(f"{source!r} is not a file name.")
    stream = stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    if not stream.seekable():
        return io.BytesIO(_read_all(stream, source))
    is_array = _first_bytes(stream).startswith(_NPY)
    check_fits_in_memory(Path(path).stat().st_size, source, copies=1.25 if is_array else 3)
    return stream


def _first_bytes(stream: IO[bytes]) -> bytes:
    start = stream.read(32)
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
            raise InputError(f"{source}: the file is {kind}. {_SAVE_AS}")
