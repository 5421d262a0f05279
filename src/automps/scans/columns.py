"""The names of a scan's columns, and the cells that a result gives them."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from automps.algorithms.infinite.result import InfiniteResult
from automps.algorithms.sweep.result import Result
from automps.base.errors import AutompsError, match_name, suggestion
from automps.files.measured import measured_numbers
from automps.files.results import as_cell
from automps.files.schema import MeasureTable

Row = dict[str, Any]

DERIVED = "derived."
LEADING = ("energy", "converged", "bond_limited", "error")
TRAILING = ("max_bond", "passes", "threads", "seconds", "version")
RECORDS = ("settings", "model", "check")
SWITCHES = ("converged", "bond_limited", "localized")
FINDINGS = ("rugged", "degenerate")  # switches, unless a varied parameter has the name
OF_INFINITE = ("cell", "correlation_length")
_OPTIONAL = ("gap", "localized", "discarded", "contraction_error", "extrapolation")
_TAKEN = {*LEADING, *TRAILING, *RECORDS, *_OPTIONAL, *MeasureTable.model_fields}
_ENERGY = re.compile(r"(state\d+\.)?energy")
_INDICES = re.compile(r"(.*?)((?:\[\d+\])*)(\.imag)?")


def axis_column(name: str) -> str:
    return f"parameters.{name}" if name in _TAKEN else name


def result_column(name: str, axes: Collection[str]) -> str:
    """A varied parameter keeps this name, as it does in files that are older than the column."""
    return "state0." * (name in axes) + name


def error_column(energy: str, axes: Collection[str]) -> str:
    return result_column(f"{energy}_error", axes)


def is_flagged(row: Row, finding: str) -> bool:
    """Whether one of `FINDINGS` holds. A parameter of that name is a number, and never `True`."""
    return row.get(f"state0.{finding}", row.get(finding)) is True


def error_columns(column: str, axes: Collection[str]) -> list[str]:
    """Those whose sum is the error bar of `column`."""
    if column == "extrapolation.energy":
        return ["extrapolation.error"]
    energies = ["energy", "state1.energy"] if column == "gap" else [column]
    return [error_column(energy, axes) for energy in energies if _ENERGY.fullmatch(energy)]


def result_cells(result: Result, ansatz: str, axes: Collection[str]) -> Row:
    sweeps = [done for done in result.passes if not done.search]
    row: Row = {"converged": bool(result.converged), "bond_limited": bool(result.bond_limited)}
    for level, energy in enumerate(result.energies):
        column = f"{_of_state(level)}energy"
        row[column] = float(energy)
        if math.isfinite(error := result.energy_errors[level]):
            row[error_column(column, axes)] = float(error)
    # False says nothing unless the solver looked.
    if result.rugged or result.searches:
        row[result_column("rugged", axes)] = bool(result.rugged)
    if result.degenerate or result.searches or (ansatz == "mps" and len(result.energies) > 1):
        row[result_column("degenerate", axes)] = bool(result.degenerate)
    if len(result.energies) > 1:
        row["gap"] = row["state1.energy"] - row["energy"]
        row["localized"] = bool(result.localized)
    if ansatz == "mps":
        lowest = [done for done in sweeps if done.level == 0]
        row["discarded"] = float(lowest[-1].discarded)
    if ansatz == "peps":
        row["contraction_error"] = float(result.contraction_error)
    if fit := result.extrapolation:
        row |= {"extrapolation.energy": float(fit.energy), "extrapolation.error": float(fit.error)}
    return row | {"max_bond": result.max_bond, "passes": len(sweeps)}


def infinite_cells(result: Result, options: Mapping[str, Any], axes: Collection[str]) -> Row:
    if not isinstance(result, InfiniteResult):
        return {}
    row = {result_column(name, axes): getattr(result, name) for name in OF_INFINITE}
    if options.get("extrapolate") and (fit := result.scaling):
        row |= {"extrapolation.energy": fit.energy, "extrapolation.error": fit.energy_error}
    return {name: value for name, value in row.items() if math.isfinite(value)}


def measured_cells(measured: Mapping[str, Any], level: int) -> Row:
    row = {}
    for quantity, name, i, j, value in measured_numbers(measured):
        indices = "".join(f"[{n}]" for n in (i, j) if n != "")
        column = _of_state(level) + measured_stem(quantity, name) + indices
        if math.isfinite(abs(value)):
            row[column] = float(value.real)
            if isinstance(value, complex):
                row[f"{column}.imag"] = value.imag
    return row


def measured_stem(quantity: str, name: str) -> str:
    return ".".join(filter(None, [quantity, as_cell(" ".join(name.split()))]))


def ordered(axes: Sequence[str], rows: Iterable[Row]) -> list[str]:
    """The columns of these rows, each quantity's together, however its length varies.

    Each energy is followed by its error. Errors and `FINDINGS` are there even if no row has one.
    """
    leading = [*LEADING[:-1], *(result_column(name, axes) for name in FINDINGS), LEADING[-1]]
    fixed = {*axes, *leading, *TRAILING}
    stems: dict[str, int] = {}
    places = {}
    for column in dict.fromkeys(column for row in rows for column in row if column not in fixed):
        stem, indices, imaginary = _parts(column)
        places[column] = stems.setdefault(stem, len(stems)), indices, imaginary
    results = []
    for column in *leading, *sorted(places, key=places.__getitem__):
        results += [column, error_column(column, axes)] if _ENERGY.fullmatch(column) else [column]
    return list(dict.fromkeys([*axes, *results, *TRAILING]))


def chosen(column: str, columns: Sequence[str]) -> str:
    if name := match_name(column, columns):
        return name
    raise AutompsError(f'this scan has no column "{column}". {suggestion(column, columns)}')


def _of_state(level: int) -> str:
    return f"state{level}." if level else ""


def _parts(column: str) -> tuple[str, list[int], bool]:
    found = _INDICES.fullmatch(column)
    if found is None:
        return column, [], False
    return found[1], list(map(int, re.findall(r"\d+", found[2]))), bool(found[3])
