"""`automps scan`."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import click

from automps import __version__
from automps.base.errors import AutompsError, match_name
from automps.base.typeset import plain
from automps.cli.opening import setting, table_keys
from automps.cli.outputs import announce, notice
from automps.cli.signals import Stopped
from automps.files.dynamics_tables import DYNAMICS
from automps.files.model_file import read_model
from automps.files.results import json_text
from automps.files.schema import SolveTable
from automps.scans.columns import Row, axis_column, error_column
from automps.scans.dynamics import job_name
from automps.scans.progress import verdict
from automps.scans.scan import Scan

POINTS_FAILED = 3


def scan(
    *,
    model: str,
    settings: Sequence[str],
    vary: Sequence[str],
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
    out: str | None,
    overwrite: bool,
    plot: str | None,
    column: str,
    derive: Sequence[str],
    quiet: bool,
    job: str | None,
    **flags: str | None,
) -> None:
    start, parameters = time.perf_counter(), dict(map(setting, settings))
    axes = _by_name(vary, "--vary", "VALUES, as in g=0:2:21 or bond=16,32")
    formulas = _by_name(derive, "--derive", 'FORMULA, as in "gap=energy(N+1)-energy"')
    job = job_name(file := read_model(model, parameters), job)
    table = DYNAMICS.get(job, SolveTable)
    for key in (key for key in flags if flags[key] is not None and key not in table.model_fields):
        raise AutompsError(f"--{key.replace('_', '-')} is not for this scan, whose --job is {job}.")
    given = table_keys(table, flags)
    work = Scan(
        file, axes, given, plot=plot, column=column, derive=formulas, overwrite=overwrite, job=job
    )
    for written in parameters:
        if (name := match_name(written, file.tables.parameters)) in work.axes:
            raise AutompsError(f"{name} is given to both --set and --vary. Remove one of them.")
    out = f"{Path(model).stem}-scan.csv" if out is None else out
    try:
        rows, kept = work.run(out, scheduler=scheduler, workers=workers, quiet=quiet)
    except Stopped:
        if Path(out).exists():
            again = "the same command" + " without --overwrite" * overwrite
            notice(f"The finished points are kept in {out}. Run {again} for the rest.")
        raise

    failed = sum(row["error"] is not None for row in rows)
    notice(f"The rows are in {out}: {len(rows) - kept - failed} solved, {kept} found there.")
    with suppress(BrokenPipeError):  # the reader has what it wanted
        if as_json:
            counts = {"solved": len(rows) - kept - failed, "kept": kept, "failed": failed}
            facts = {"out": out, "seconds": time.perf_counter() - start, "version": __version__}
            click.echo(json_text({"rows": rows} | counts | facts))
        else:
            forms = dict.fromkeys([*map(axis_column, work.axes), "energy"], ".13g")
            error = error_column("energy", work.axes)
            if any(row[error] is not None for row in rows):
                forms[error] = ".2g"
            forms.setdefault(work.column(rows), ".13g")
            forms |= {one.column: ".10g" for one in work.derived if one.column in rows[0]}
            click.echo(_table(rows, forms))
    if warning := work.rugged_warning(rows):
        notice(warning)
    if plot:
        existed = Path(plot).is_file()
        work.draw(rows)
        announce(Path(plot), replaced=existed)
    if failed:
        notice(f"{failed} of {len(rows)} points failed. Running again retries them.")
        raise click.exceptions.Exit(POINTS_FAILED)


def _by_name(texts: Sequence[str], flag: str, form: str) -> dict[str, str]:
    varied = {}
    for text in texts:
        name, _, values = (part.strip() for part in plain(text).partition("="))
        if not name or not values:
            raise AutompsError(f"{flag} {text}: write NAME={form}.")
        if name in varied:
            advice = " Put all its values in one list." * (flag == "--vary")
            raise AutompsError(f"{flag} {name} is given twice.{advice}")
        varied[name] = values
    return varied


def _table(rows: Sequence[Row], forms: Mapping[str, str]) -> str:
    lines = [list(forms)]
    lines += [["" if row[k] is None else format(row[k], forms[k]) for k in forms] for row in rows]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([*map(str.rjust, cells, widths), words])
        for cells, words in zip(lines, ["verdict", *map(verdict, rows)], strict=True)
    )
