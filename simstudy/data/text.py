"""Decode the bytes of any text file that a user writes."""

import codecs
import re

from simstudy.errors import InputError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 1 << 16


def decode(raw: bytes, source: str, encoding: str | None = None) -> str:
    r"""Return the text of `raw`, with no byte-order mark and ``\n`` as its line ending.

    >>> decode("é: 1\r\n".encode("utf-16"), "a.yaml")
    'é: 1\n'
    """
    encoding = encoding or _marked_encoding(raw)
    text = _decode_as(raw, source, encoding) if encoding else _decode_unmarked(raw, source)
    if "\0" in text or _CONTROL.search(text, 0, _SAMPLE):
        raise _not_text(source)
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\r" in text:
        # \r\r\n is what Python's csv module writes on Windows without newline="".
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def encoding_note(raw: bytes) -> str:
    """Return a note for the user if `decode` has to assume the encoding, and otherwise nothing."""
    if raw.isascii() or _marked_encoding(raw):
        return ""
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        word = re.split(rb"[\s,;|]", raw[error.start : error.start + 20])[0]
        return (
            f"The file is not UTF-8, and Windows-1252 was assumed, which gives text such as "
            f"{word.decode('cp1252', 'replace')!r}. If that is garbled, give the encoding with "
            "--encoding (`encoding`), such as gbk, shift_jis or cp1251."
        )
    return ""


def _marked_encoding(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark or zero bytes give away, if any."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
    sample = raw[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_as(raw: bytes, source: str, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeError as error:
        before = raw[: getattr(error, "start", 0)]
        line = before.count(b"\n") + 1
        raise InputError(
            f"{source}, line {line}: not valid {encoding} text. Save the file as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: unknown encoding {encoding!r}. Use a name such as utf-8 or cp1252."
        ) from None


def _decode_unmarked(raw: bytes, source: str) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise _not_text(source)


def _not_text(source: str) -> InputError:
    return InputError(
        f"{source}: not a text file in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 text."
    )
