"""The text of a scan's CSV file. docs/scans.md states the format."""

import codecs
import csv
import hashlib
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from automps.base.errors import AutompsError, located
from automps.files.results import as_cell
from automps.files.text import MAX_BYTES, read_verbatim
from automps.scans.columns import FINDINGS, RECORDS, SWITCHES, TRAILING, Row
from automps.scans.points import SIZES

READ_ANEW = "r"  # ends the digest of a model whose integrals earlier versions misread
_DIGITS = 15  # all that a spreadsheet keeps
_TEXTS = ("error", "version", *RECORDS)
_WHOLE = (*SIZES, *TRAILING[:3])
_START_AFRESH = "Name another file, or replace this one with --overwrite."


class Origin(NamedTuple):
    """What all rows of one file have in common, beside the names of their axes."""

    settings: str
    digest: str

    def cells(self) -> dict[str, str]:
        # The letter keeps a spreadsheet from reading the digest as a number.
        return {"settings": self.settings, "model": f"m{self.digest}"}


def as_stored(row: Row) -> Row:
    """The values that reading this row back gives."""
    return {column: _value(column, _text(value)) for column, value in row.items()}


def heading(columns: Sequence[str]) -> str:
    return _line([*columns, *RECORDS])


def line(row: Row, columns: Sequence[str], origin: Origin) -> str:
    cells = {column: _text(value) for column, value in row.items()} | origin.cells()
    cells["check"] = _check(cells)
    return _line(cells.get(column, "") for column in (*columns, *RECORDS))


def read_rows(path: Path, axes: Sequence[str], origin: Origin) -> list[Row]:
    """The rows of this scan, but for a torn last one. A file with anything else is refused."""
    first, *lines = _read(path).split("\n")
    for separator in ",;\t":
        if set(RECORDS) <= set(columns := _cells(first, separator)):
            break
    else:
        raise AutompsError(f"{path}: this file exists, and is not a scan's. {_START_AFRESH}")
    last = max((number for number, text in enumerate(lines) if text.strip()), default=0)
    rows = []
    for number, text in enumerate(lines):
        if not any(cells := _cells(text, separator)):
            continue
        row = _verified(columns, cells)
        unfinished = number == last and (len(cells) < len(columns) or not lines[last + 1 :])
        if row is None and unfinished and text[0] in "-0123456789":
            break
        if row is None:
            raise AutompsError(
                f"{path}, line {number + 2}: this row is not as the scan wrote it. A spreadsheet "
                "may have rounded its numbers, or a cell was edited or added. Delete such rows to "
                "solve them again, or name another file."
            )
        with located(str(path)):
            _require_same({key: row.pop(key) for key in RECORDS}, set(axes) - set(row), origin)
        rows.append(row)
    return rows


def _read(path: Path) -> str:
    if path.stat().st_size <= MAX_BYTES:
        with suppress(UnicodeDecodeError):
            # A crash can leave half a character at the end, or zeros.
            content = path.read_bytes().rstrip(b"\0")
            text = codecs.getincrementaldecoder("utf-8-sig")().decode(content)
            return text.replace("\r\n", "\n").replace("\r", "\n")
    return read_verbatim(path)


def _verified(columns: Sequence[str], cells: Sequence[str]) -> Row | None:
    try:
        pairs = zip(columns, cells, strict=True)
        row = {column: _value(column, cell) for column, cell in pairs if cell}
    except (ValueError, KeyError, OverflowError):
        return None
    # A 0 or 1 here is a parameter, or a switch that a spreadsheet rewrote. The check tells which.
    unclear = [c for c in row if c.removeprefix("state0.") in FINDINGS and row[c] in (0, 1)]
    for values in product(*((row[column], bool(row[column])) for column in unclear)):
        row.update(zip(unclear, values, strict=True))
        if row.get("check") == _check({column: _text(value) for column, value in row.items()}):
            return row
    return None


def _require_same(records: Mapping[str, str], new_axes: set[str], origin: Origin) -> None:
    then, now = set(records["settings"].split()), set(origin.settings.split())
    if new_axes:
        cause = f"this scan did not vary {' or '.join(sorted(new_axes))}."
    elif then != now:
        had, has = (" ".join(sorted(own)) or "the default" for own in (then - now, now - then))
        cause = f"these rows have other settings or axes: {had} there, and {has} now."
    elif records["model"] + READ_ANEW == origin.cells()["model"]:
        cause = "these rows are wrong: the version that solved them misread the FCIDUMP file."
    elif records["model"] != origin.cells()["model"]:
        cause = "the model, a file that it names or the axes have changed since these rows."
    else:
        return
    raise AutompsError(f"{cause} {_START_AFRESH}")


def _check(cells: Mapping[str, str]) -> str:
    """Of the values, so that it survives any change of form that keeps them."""
    kept = {column: cell for column, cell in cells.items() if cell and column != "check"}
    if "error" in kept:
        kept["error"] = ""  # its wording may suffer from a change of encoding
    return "c" + hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()[:12]


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value + 0.0:.{_DIGITS}g}" if isinstance(value, float) else as_cell(str(value))


def _value(column: str, cell: str) -> Any:
    if column in _TEXTS:
        return cell
    if column in SWITCHES:
        return {"true": True, "false": False, "1": True, "0": False}[cell.lower()]
    if column.removeprefix("state0.") in FINDINGS and cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    number = float(cell.replace(",", "."))  # the check tells whether that was a decimal comma
    return int(number) if column in _WHOLE and number.is_integer() else number


def _cells(text: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator), [])]
    except csv.Error:
        return [text]


def _line(cells: Iterable[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
