"""The one place where users' files become text, however they were saved."""

import codecs
import gzip
import io
import re
import zlib
from os import PathLike
from pathlib import Path

from automps.base.errors import AutompsError, located
from automps.base.typeset import plain, with_newlines

MAX_BYTES = 2**30
MAX_LINES = 50_000_000

_FENCE = re.compile(r"^ *```\w* *$", re.MULTILINE)  # round a block copied from Markdown
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | PathLike[str], *, limit: int = MAX_BYTES) -> str:
    """A file's text, with `\\n` line ends and `plain` punctuation. It may be gzipped."""
    return plain(read_verbatim(path, limit=limit))


def read_verbatim(path: str | PathLike[str], *, limit: int = MAX_BYTES) -> str:
    """A file's text with `\\n` line ends, and its other characters as they are."""
    with located(str(path)):
        data = _read_bytes(Path(path), limit)
        if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
            raise AutompsError(f"this file has more than the limit of {MAX_LINES:,} lines.")
        text = with_newlines(_decoded(data))
    if "```" in text:
        text = _FENCE.sub("", text)
    return text.rstrip("\x1a")  # the end-of-file mark of DOS


def _read_bytes(path: Path, limit: int) -> bytes:
    if "\0" in str(path):
        raise AutompsError("there is no such file.")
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
        text = "".join(map(_decoded_line, io.BytesIO(data.removeprefix(codecs.BOM_UTF8))))
    if "\0" in text or text.startswith(("{\\rtf", "%PDF-")):
        raise AutompsError("this is not a text file. Save it as plain text, in UTF-8.")
    return text.lstrip("\ufeff")


def _decoded_line(line: bytes) -> str:
    """By itself, since a file that two editors wrote can hold two encodings."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        # Windows code pages agree on ASCII, dashes, quotes and spaces, which is all that carries
        # meaning here: other letters occur only in comments and in names that match themselves.
        return line.decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the byte-order mark or else from where the zero bytes fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[: 2**16]
    first, second, third, fourth = (head[lane::4].count(0) for lane in range(4))
    even, odd = first + third, second + fourth
    if max(first + second, third + fourth) > 0.45 * len(head):
        return "utf-32-be" if first > fourth else "utf-32-le"
    if max(even, odd) > max(len(head) // 16, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
