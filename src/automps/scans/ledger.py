"""The rows of a scan so far, one a point, each on disk as soon as it is known."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from automps import __version__
from automps.base.errors import AutompsError
from automps.files.atomic import require_writable, write_bytes
from automps.files.lock import locked
from automps.scans import sheet
from automps.scans.columns import DERIVED, Row, axis_column, ordered
from automps.scans.points import Point

_Key = tuple[float, ...]


class Ledger:
    """The file is left as it was until the first new row arrives. `path` may be None."""

    def __init__(
        self, path: Path | None, axes: Iterable[str], origin: sheet.Origin, *, overwrite: bool
    ) -> None:
        self.path, self._axes, self._origin = path, list(map(axis_column, axes)), origin
        self._rows: dict[_Key, Row] = {}
        self._columns: list[str] = []  # of the file, once we have written it
        self._as_left = self._stamp()
        if not overwrite:
            self._read()

    def __getitem__(self, point: Point) -> Row:
        return self._rows[tuple(point.values())]

    def any_solved(self) -> bool:
        return any("error" not in row for row in self._rows.values())

    def to_solve(self, points: Iterable[Point]) -> list[Point]:
        """The points that are missing or have failed, whose failures are forgotten."""
        keyed = {tuple(point.values()): point for point in points}
        self._rows = {
            k: row for k, row in self._rows.items() if not ("error" in row and k in keyed)
        }
        return [point for key, point in keyed.items() if key not in self._rows]

    def add(self, point: Point, cells: Row) -> None:
        place = dict(zip(self._axes, point.values(), strict=True))
        row = sheet.as_stored(place | cells | {"version": f"automps {__version__}"})
        replaces = (key := tuple(point.values())) in self._rows
        self._rows[key] = row
        if self.path is None:
            return
        if replaces or self._stamp() != self._as_left or not row.keys() <= set(self._columns):
            self.rewrite()
            return
        try:
            with self.path.open("ab") as file:
                file.write(sheet.line(row, self._columns, self._origin).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise AutompsError(f"{self.path}: cannot add a row: {error.strerror}.") from None
        self._as_left = self._stamp()

    def derive(self, cells_at: Callable[[_Key, dict[_Key, Row]], Row]) -> None:
        """Give each row the cells that are worked out from all the rows."""
        for key, row in self._rows.items():
            row |= sheet.as_stored(cells_at(key, self._rows))

    def rewrite(self) -> None:
        """Replace the file, at one stroke, with all rows in order."""
        if self.path is None:
            return
        if self._stamp() != self._as_left:  # as when a spreadsheet saves it during the scan
            self._read()
        rows = [self._rows[key] for key in sorted(self._rows)]
        self._columns = ordered(self._axes, rows)
        lines = (sheet.line(row, self._columns, self._origin) for row in rows)
        write_bytes(self.path, "".join([sheet.heading(self._columns), *lines]).encode())
        self._as_left = self._stamp()

    def table(self, points: Sequence[Point]) -> list[Row]:
        """The rows of these points, all with the same columns, and None where a cell is empty."""
        rows = [self[point] for point in points]
        columns = ordered(self._axes, rows)
        return [{column: row.get(column) for column in columns} for row in rows]

    def _read(self) -> None:
        if self.path is not None and self._stamp() is not None:
            for row in sheet.read_rows(self.path, self._axes, self._origin):
                row = {k: v for k, v in row.items() if not k.startswith(DERIVED)}  # may be stale
                key = tuple(row[axis] for axis in self._axes)
                held = self._rows.setdefault(key, row)
                if "error" in held and "error" not in row:
                    self._rows[key] = row

    def _stamp(self) -> tuple[int, int] | None:
        """Changes when anyone writes the file. None if there is nothing in it."""
        if self.path is None or not self.path.exists():
            return None
        with self.path.open("rb") as file:  # opening makes NFS look afresh
            status = os.fstat(file.fileno())
        return (status.st_size, status.st_mtime_ns) if status.st_size else None


@contextmanager
def open_ledger(
    path: Path | None, axes: Iterable[str], origin: sheet.Origin, *, overwrite: bool
) -> Iterator[Ledger]:
    if path is None:
        yield Ledger(None, axes, origin, overwrite=overwrite)
        return
    require_writable(path)
    if path.suffix.lower() != ".csv" or (path.exists() and not path.is_file()):
        raise AutompsError(f"{path}: a scan writes a plain file whose name ends in .csv.")
    with locked(path, "scan"):
        yield Ledger(path, axes, origin, overwrite=overwrite)
