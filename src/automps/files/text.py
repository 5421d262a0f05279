"""The one place where users' files become text, however they were saved."""

import codecs
import gzip
import io
import re
import zlib
from os import PathLike
from pathlib import Path

from automps.errors import AutompsError, located

MAX_BYTES = 2**30

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {
    "-": "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63",
    " ": "\u00a0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))),
    "'": "\u2018\u2019\u201a\u201b",
    '"': "\u201c\u201d\u201e\u201f\u00ab\u00bb",
    "<": "\u27e8\u2329\u3008",
    ">": "\u27e9\u232a\u3009",
    "|": "\u2223",
    "*": "\u2217",
    "/": "\u2044\u2215",
    "\n": "\u0085\u2028\u2029",
    "": "\u00ad\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\ufeff",
}
_FULL_WIDTH = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_PLAIN = _FULL_WIDTH | {ord(odd): usual for usual, odds in _LOOKALIKES.items() for odd in odds}


def read_text(path: str | PathLike[str], *, limit: int = MAX_BYTES) -> str:
    """A file's text, with `\\n` line ends and `plain` punctuation. It may be gzipped."""
    return plain(read_verbatim(path, limit=limit))


def read_verbatim(path: str | PathLike[str], *, limit: int = MAX_BYTES) -> str:
    """A file's text with `\\n` line ends, and its other characters as they are."""
    with located(str(path)):
        text = _decoded(_read_bytes(Path(path), limit))
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return text.rstrip("\x1a")  # the end-of-file mark of DOS


def plain(text: str) -> str:
    """`text` with the minus signs, spaces, quotes and brackets of typeset pages as ASCII."""
    return text if text.isascii() else text.translate(_PLAIN)


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.stat().st_size > limit:
            raise _too_large(limit)
        with path.open("rb") as file:
            data = _at_most(file, limit)
        if data.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as unpacked:
                data = _at_most(unpacked, limit)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise AutompsError("this gzip file is cut off or damaged. Copy it again.") from None
    except FileNotFoundError:
        raise AutompsError("there is no such file.") from None
    except IsADirectoryError:
        raise AutompsError("this is a folder. Name a file in it.") from None
    except OSError as error:
        raise AutompsError(f"cannot read this file: {error.strerror}.") from None
    return data


def _at_most(file: io.BufferedIOBase, limit: int) -> bytes:
    pieces, size = [], 0
    while piece := file.read(2**20):
        size += len(piece)
        if size > limit:
            raise _too_large(limit)
        pieces.append(piece)
    return b"".join(pieces)


def _too_large(limit: int) -> AutompsError:
    return AutompsError(f"this file holds more than the limit of {limit / 2**20:g} MiB.")


def _decoded(data: bytes) -> str:
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise AutompsError(
                f"this {encoding.upper()} file is cut off or damaged. Save it again as UTF-8."
            ) from None
        # Windows code pages agree on ASCII, dashes, quotes and spaces, which is all that carries
        # meaning here: other letters occur only in comments and in names that match themselves.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise AutompsError("this is not a text file. Save it as plain text, in UTF-8.")
    return text.lstrip("\ufeff")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the byte-order mark or else from where the zero bytes fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:512]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
