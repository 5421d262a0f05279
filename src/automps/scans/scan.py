"""A whole scan."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from automps.algorithms.dmrg.memory import budget_bytes
from automps.api.arguments import whole_number
from automps.base.errors import AutompsError, located
from automps.drawing.scan_plots import CREATOR, plot_scan, require_scan_plot
from automps.files.atomic import require_new, require_writable, write_bytes
from automps.files.model_file import ModelFile, read_model
from automps.model.model import Model
from automps.scans import columns
from automps.scans.column_check import require_possible
from automps.scans.columns import Row
from automps.scans.connection import connected
from automps.scans.derived import derived_columns, for_plot, named_among
from automps.scans.dispatch import Dispatcher
from automps.scans.dynamics import job_name
from automps.scans.job import job_of
from automps.scans.ledger import Ledger, open_ledger
from automps.scans.local_cluster import local_cluster, thread_shares
from automps.scans.points import (
    CAPS,
    SIZES,
    Point,
    axes_of,
    cost,
    points_of,
    shown,
    warn_of_fixed_numbers,
)
from automps.scans.progress import Progress
from automps.scans.sheet import Origin
from automps.scans.trial import require_solvable

MAX_WORKERS = 1024


def scan(
    model: Model | str | PathLike[str] | Mapping[str, Any],
    vary: Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    scheduler: Any = None,
    workers: int | None = None,
    plot: str | PathLike[str] | None = None,
    column: str = "energy",
    derive: Mapping[str, str] | None = None,
    quiet: bool = False,
    job: str | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Solve a model at each point of a grid, on Dask.

    Parameters
    ----------
    model
        A `Model`, or the path or the tables of one.
    vary
        The values of some parameters, of bond, boundary_bond or length, or of names in
        `conserve`: lists, or `"0:2:21"`. A repeated value counts once.
    out
        A CSV file that gets each row as it arrives. The points in it are not solved again.
    overwrite
        Start `out` and `plot` afresh if they exist.
    scheduler
        An address, or a Dask client or cluster. By default a local cluster.
    workers
        The number of workers of the local cluster.
    plot
        A file for the curve or the phase diagram of `column`.
    column
        The column to plot. Any `derive` columns take the place of the energy.
    derive
        By name, formulas in the columns of several points, such as
        `"energy(N+1) + energy(N-1) - 2 energy"`. Each gives the column `derived.NAME`.
    quiet
        Show no progress.
    job
        "solve", "evolve", "thermal" or "spectral". By default the one of the last three that the
        model has a table for, or else "solve".
    **options
        These take the place of keys of the job's table.

    Returns
    -------
    list of dict
        A row for each point, in the order of the values, the last name's fastest. It has the
        "energy" and its "energy_error", and the flags "rugged" and "degenerate" of `Result`. The
        last three are None if unknown. A point that fails has its message under "error", and
        gives a warning.

    Examples
    --------
    >>> model = {"sites": "qubit", "length": 4, "parameters": {"h": 1}}
    >>> model["hamiltonian"] = {"local": "h X"}
    >>> rows = am.scan(model, {"h": [1, 2]}, workers=1, quiet=True)
    >>> [round(row["energy"], 6) for row in rows]
    [-4.0, -8.0]
    """
    if not isinstance(model, Model | str | PathLike | Mapping):
        raise AutompsError(
            f"a scan needs a Model, or the path or the tables of one, not {type(model).__name__}."
        )
    file = model._file if isinstance(model, Model) else read_model(model, {})
    work = Scan(
        file, vary, options, plot=plot, column=column, derive=derive, overwrite=overwrite, job=job
    )
    rows, _ = work.run(out, scheduler=scheduler, workers=workers, quiet=quiet)
    if failed := [(p, row) for p, row in zip(work.points, rows, strict=True) if row["error"]]:
        point, row = failed[0]
        message = f"{len(failed)} of {len(rows)} points failed. At {shown(point)}: {row['error']}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    try:
        work.draw(rows)
    except AutompsError as error:
        if out is not None:
            raise
        warnings.warn(f"No plot: {error}", RuntimeWarning, stacklevel=2)  # the rows would be lost
    return rows


class Scan:
    """Refuses what it can when it is made, and the rest before it starts a cluster."""

    def __init__(
        self,
        file: ModelFile,
        vary: Mapping[str, object],
        options: Mapping[str, object],
        *,
        plot: str | PathLike[str] | None,
        column: str,
        overwrite: bool,
        derive: Mapping[str, str] | None = None,
        job: str | None = None,
    ) -> None:
        self.axes = axes_of(vary, file.tables.parameters, file.tables.conserve or ())
        self.points = points_of(self.axes)
        for name in self.axes:
            if options.get(name) is not None and name in CAPS:
                raise AutompsError(f"{name} is both varied and given a value. Remove one of them.")
        command = job_name(file, job)
        if command != "solve" and "boundary_bond" in self.axes:
            raise AutompsError(f"vary boundary_bond: this is for a PEPS, and not for `{command}`.")
        self._job, self._overwrite, self._column = job_of(file, options, command), overwrite, column
        fixed = {"length": file.tables.length} | file.tables.parameters
        self.derived = derived_columns(derive, self.axes, fixed)
        for one in self.derived:
            with located(f"derive {one.name}"):
                for name in dict.fromkeys(used.column for used in one.references.values()):
                    require_possible(name, self._job, self.points)
        self._curves = named_among(column, self.derived)
        if self._curves:
            self._column = "energy"
        require_possible(self._column, self._job, self.points)
        warn_of_fixed_numbers(self.axes, file.tables.conserve or {})
        self._plot = None if plot is None else Path(plot)
        self._plotted = {columns.axis_column(name): self.axes[name] for name in self.axes}
        if self._plot:
            require_scan_plot(self._plot, self._plotted, SIZES)
            self._require_replaceable(self._plot)

    def run(
        self,
        out: str | PathLike[str] | None,
        *,
        scheduler: object,
        workers: int | None,
        quiet: bool,
    ) -> tuple[list[Row], int]:
        """The row of each point, and how many of them the file held already."""
        if workers is not None:
            workers = whole_number(workers, "workers", 1, MAX_WORKERS)
            if scheduler is not None:
                raise AutompsError("`workers` is for a local cluster. A scheduler has its own.")
        origin = Origin(self._job.settings(self.axes), self._job.digest(self.axes))
        path = None if out is None else Path(out)
        with open_ledger(path, self.axes, origin, overwrite=self._overwrite) as ledger:
            missing = ledger.to_solve(self.points)
            kept = len(self.points) - len(missing)
            if missing and not ledger.any_solved():
                require_solvable(self._job, missing)
            if missing:
                with Progress(kept, len(self.points), quiet=quiet) as progress:
                    self._solve(missing, scheduler, workers, ledger, progress)
            for one in self.derived:
                ledger.derive(one.cells)
            if missing or self.derived:
                ledger.rewrite()
            return ledger.table(self.points), kept

    def column(self, rows: Sequence[Row]) -> str:
        """The chosen column, as the rows spell it."""
        if all(row["error"] for row in rows):
            return "energy"
        return columns.chosen(self._column, list(rows[0]))

    def rugged_warning(self, rows: Sequence[Row]) -> str | None:
        """How many points may have a lower state, and what to do about it."""
        if not (count := sum(columns.is_flagged(row, "rugged") for row in rows)):
            return None
        is_thorough = self._job.options.get("search") == "thorough"
        remedy = "another `seed`" if is_thorough else 'search = "thorough"'
        return (
            f"{count} of {len(rows)} points {'is' if count == 1 else 'are'} rugged: the search met "
            f"other local minima, so a lower one may remain. Scan again with {remedy} and "
            "another --out, and compare the energies."
        )

    def draw(self, rows: Sequence[Row]) -> None:
        if self._plot:
            column = self.column(rows)
            errors = columns.error_columns(column, self.axes)
            axes = self._plotted
            if self._curves:
                rows, axes, column, *errors = for_plot(self._curves, self.axes, rows)
            content = plot_scan(rows, axes, SIZES, column, self._plot, errors)
            self._require_replaceable(self._plot)  # it may have appeared since
            write_bytes(self._plot, content)

    def _require_replaceable(self, plot: Path) -> None:
        """A scan's plot can be drawn again at any time. --overwrite would cost the rows too."""
        require_writable(plot)
        if not self._overwrite and plot.is_file() and CREATOR.encode() not in plot.read_bytes():
            require_new(plot, "It is not a scan's plot. Remove it,")

    def _solve(
        self,
        points: Sequence[Point],
        scheduler: object,
        workers: int | None,
        ledger: Ledger,
        progress: Progress,
    ) -> None:
        job = self._job
        revive: Callable[[], None] | None = None

        def watch(count: int) -> None:
            progress.workers(count)
            if revive:
                revive()

        with ExitStack() as stack:
            if scheduler is None:
                shares = thread_shares(len(points), workers, job.options.get("threads"))
                if job.keeps_environments:
                    memory = budget_bytes(None) / len(shares)
                    job = replace(job, options={"memory": memory} | job.options)
                scheduler, revive = stack.enter_context(local_cluster(shares, ledger.path))
            client = stack.enter_context(connected(scheduler))
            # The costly points go first, so that the workers finish together.
            dispatcher = Dispatcher(client, job, sorted(points, key=cost, reverse=True), watch)
            for point, cells in stack.enter_context(closing(dispatcher.outcomes())):
                ledger.add(point, cells)
                progress.arrived(point, cells)
