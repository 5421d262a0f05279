"""`evolve`, `thermal` or `spectral` as the job of a scan: one row for each point."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from automps.base.errors import AutompsError, match_name, suggestion
from automps.files.dynamics_tables import DYNAMICS
from automps.files.model_file import ModelFile
from automps.model.dynamics.job import Job
from automps.model.dynamics.jobs import JOBS
from automps.scans.columns import (
    TRAILING,
    Row,
    error_column,
    measured_cells,
    measured_stem,
    result_column,
)

_NOT_COLUMNS = ("measurements", "charge", "sources", "width", "error")
_STEM = re.compile(r"(?:at\d+\.|state0\.)?(\w+)")


def job_name(file: ModelFile, asked: str | None) -> str:
    """By default the one of the three that the file has a table for, or else `solve`."""
    if asked is not None:
        if name := match_name(str(asked), ["solve", *DYNAMICS]):
            return name
        raise AutompsError(f'unknown job "{asked}". {suggestion(str(asked), ["solve", *DYNAMICS])}')
    present = [name for name in DYNAMICS if getattr(file.tables, name) is not None]
    if len(present) > 1:
        raise AutompsError(
            f"{file.name}: this file has both [{present[0]}] and [{present[1]}]. Choose the scan's "
            f"job, as in --job {present[0]} or --job solve."
        )
    return present[0] if present else "solve"


def dynamics_cells(job: Job[Any], found: Any, axes: Collection[str]) -> Row:
    """Each list of the report by its indices. `energy` is the last one, or the ground state's."""
    report = job.report(found)
    row: Row = {key: report[key] for key in ("converged", "bond_limited", "max_bond")}
    for column, one, many in (
        ("energy", "energy", "energies"),
        (error_column("energy", axes), "energy_error", "energy_errors"),
    ):
        last = report.get(one, report[many][-1].real if len(report.get(many, ())) else np.nan)
        row |= {column: float(last)} if np.isfinite(last) else {}
    for key in job.reported:
        if key not in _NOT_COLUMNS and (value := report[key]) is not None:
            cells = _cells(key, value)
            row |= {result_column(column, axes): cell for column, cell in cells.items()}
    for index, measured in enumerate(report.get("measurements", ())):
        row |= {f"at{index}.{key}": cell for key, cell in measured_cells(measured, 0).items()}
    return row


def require_dynamics_column(column: str, name: str, asked: Collection[str]) -> None:
    """Of those that `[measure]` gives, `asked` holds the keys. Indices are checked afterwards."""
    known = ["energy", "energy_error", "converged", "bond_limited", *TRAILING[:-1]]
    known += [key for key in JOBS[name].reported if key not in _NOT_COLUMNS]
    stem, is_measured = _STEM.match(column.casefold()), re.match(r"at\d+\.", column.casefold())
    if not stem or stem[1] not in (asked if is_measured else known):
        hint = suggestion(column, [*known, *(f"at0.{key}" for key in asked)])
        raise AutompsError(f'this scan has no column "{column}". {hint}')


def _cells(key: str, value: Any) -> Row:
    if isinstance(value, Mapping):
        return {
            column: cell
            for name, part in value.items()
            for column, cell in _cells(measured_stem(key, name), part).items()
        }
    row = {}
    for index, number in np.ndenumerate(value):
        if np.isfinite(number):
            column = key + "".join(f"[{n}]" for n in index)
            row[column] = float(number.real)
            if np.iscomplexobj(number):
                row[f"{column}.imag"] = float(number.imag)
    return row
