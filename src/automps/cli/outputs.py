"""The files that a command writes, all checked before its work begins."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import click

from automps.api.storage import Storable, save
from automps.base.errors import AutompsError
from automps.cli.summary import summary
from automps.drawing.plots import plot_report, require_plottable
from automps.files.atomic import require_new, require_writable, write_bytes
from automps.files.results import Report, csv_text, json_text
from automps.model.measure_sizes import AS_CSV, AS_JSON
from automps.spaces.lattice import Chain


class Outputs:
    """`stored` is the HDF5 file among `out`. The others are JSON and CSV.

    `words` and `picture` show a report to a person.
    """

    def __init__(
        self,
        out: Sequence[str],
        plot: str | None = None,
        *,
        words: Callable[[Report], str] = summary,
        picture: Callable[[Report, Chain, Path], bytes] = plot_report,
    ) -> None:
        self._words, self._picture = words, picture
        paths = list(dict.fromkeys(map(Path, out)))
        self._may_replace: dict[Path, bool] = {}
        self._tables = [path for path in paths if path.suffix.lower() in (".json", ".csv")]
        stored = [path for path in paths if path not in self._tables]
        for path in stored:
            if path.suffix.lower() not in (".h5", ".hdf5"):
                raise AutompsError(f"--out {path}: end the name in .h5, .json or .csv.")
        if len(stored) > 1:
            raise AutompsError(f"--out names two HDF5 files, {stored[0]} and {stored[1]}.")
        self.stored = stored[0] if stored else None
        self._plot = None if plot is None else Path(plot)
        if self._plot:
            require_plottable(self._plot)

    def check(
        self, *, overwrite: bool, stored_too: bool = False, resumed: Path | None = None
    ) -> None:
        """Refuse the files that cannot or must not be written. A run's checkpoints check their own.

        Those named like the `resumed` run, as run.json is like run.h5, may be written again.
        """
        run = _stem(resumed) if resumed and resumed.exists() else None
        for path in filter(None, [*self._tables, self._plot, self.stored if stored_too else None]):
            self._may_replace[path] = overwrite or _stem(path) == run
            check_file(path, overwrite=self._may_replace[path])

    def check_for_run(self, resume: str | None, *, overwrite: bool) -> Path | None:
        """`check`, for a command with checkpoints. Returns the file that `--resume` means."""
        if resume == "" and self.stored is None:
            raise AutompsError("--resume needs a file: --resume run.h5, or --out run.h5 --resume.")
        resumed = None if resume is None else Path(resume) if resume else self.stored
        self.check(overwrite=overwrite, resumed=resumed)
        if self.stored or resumed:
            import_module("h5py")  # before the clock starts
        return resumed

    def bytes_per_number(self, *, as_json: bool) -> int:
        """The memory that it takes to write a measured number as text."""
        if any(path.suffix.lower() == ".csv" for path in self._tables):
            return AS_CSV
        return AS_JSON if as_json or self._tables else 0

    def deliver(self, report: Report, chain: Chain, *, as_json: bool) -> None:
        """Neither a full disk nor a closed pipe takes the numbers with it."""
        try:
            click.echo(json_text(report) if as_json else self._words(report))
        finally:
            self._write_all(report, chain)

    def _write_all(self, report: Report, chain: Chain) -> None:
        for path in self._tables:
            text = csv_text(report) if path.suffix.lower() == ".csv" else json_text(report) + "\n"
            self._write(path, text.encode())
        if self._plot:
            self._write(self._plot, self._picture(report, chain, self._plot))

    def store(self, item: Storable) -> None:
        if self.stored:
            existed = self.stored.exists()
            save(self.stored, item, overwrite=self._may_replace[self.stored])
            announce(self.stored, replaced=existed)

    def _write(self, path: Path, content: bytes) -> None:
        check_file(path, overwrite=self._may_replace[path])  # it may have appeared since
        write_file(path, content)


def _stem(path: Path) -> Path:
    return path.parent.resolve() / path.stem


def check_file(path: Path, *, overwrite: bool) -> None:
    require_writable(path)
    if not overwrite:
        require_new(path, "Replace it with --overwrite,")


def write_file(path: Path, content: bytes) -> None:
    existed = os.path.isfile(path)
    write_bytes(path, content)
    announce(path, replaced=existed)


def announce(path: Path, *, replaced: bool) -> None:
    notice(f"{'Replaced' if replaced else 'Wrote'} {path}")


def notice(line: str) -> None:
    """A line on standard error. The work goes on if nobody is left to read it."""
    with suppress(OSError):
        click.echo(line, err=True)
