"""Refusing, before a scan, a column that no point can give."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from automps.base.errors import AutompsError, suggestion
from automps.model.model import Model
from automps.scans.columns import FINDINGS, OF_INFINITE, TRAILING, measured_stem, result_column
from automps.scans.dynamics import require_dynamics_column
from automps.scans.job import Job
from automps.scans.points import Point, cost
from automps.spaces.infinite import is_infinite

_Indices = Mapping[str, Sequence[Sequence[int]]]
"""For the name of each quantity, the values that each of its indices takes."""

_ALWAYS_REAL = (
    "entropy",
    "spectrum",
    "spectrum_by_spin",
    "variance",
    "samples",
    "spectrum_by_charge",
    "charges",
    "momenta",
    "region_entropy",
    "site_entropy",
    "mutual_information",
    "central_charge",
)
_STATE = re.compile(r"state([1-9]\d{0,8})\.", re.IGNORECASE)
_ENDING = re.compile(r"((?:\[(?:0|[1-9]\d{0,17})\])*)(\.imag)?")


def require_possible(column: str, job: Job, points: Sequence[Point]) -> None:
    """Only whether a value is complex, or a Schmidt value is there, has to wait for the solve."""
    if job.command != "solve":
        require_dynamics_column(column, job.command, job.tables.get("measure", ()))
        return
    states, wanted = job.options["states"], column.casefold()
    fixed = _fixed(job.options)
    fixed += [result_column(name, points[0]) for name in ("energy_error", *FINDINGS)]
    if is_infinite(job.tables.get("length") or job.tables.get("shape", [0])[0]):
        fixed += [result_column(name, points[0]) for name in OF_INFINITE]
        if wanted.startswith("correlation_lengths."):  # its sectors depend on the state
            return
    if wanted in fixed:
        return
    if state := _STATE.match(wanted):
        wanted = wanted[state.end() :]
        if int(state[1]) >= states:
            raise AutompsError(
                f'this scan has no column "{column}". It has states = {states}, counted from 0.'
            )
        if wanted in ("energy", "energy_error"):
            return
    # The longest chain has the most columns, but a parameter that is zero there may hide some.
    ranked, hints = sorted(points, key=cost, reverse=True), []
    for point in ranked if len(ranked) < 5 else [*ranked[:2], *ranked[-2:]]:
        try:
            with job.model_at(point) as model:
                measured = _measured(model, job.options_at(point))
        except AutompsError:
            return  # the model's own fault is reported when this point is tried
        if any(_gives(stem, indices, wanted) for stem, indices in measured.items()):
            return
        hints.append(_hint(wanted, measured) or suggestion(column, [*fixed, *measured]))
    raise AutompsError(f'this scan has no column "{column}". {hints[0]}')


def _fixed(options: Mapping[str, Any]) -> list[str]:
    names = ["energy", "converged", "bond_limited", *TRAILING[:-1]]
    names += ["gap", "localized"] * (options["states"] > 1)
    names += {"mps": ["discarded"], "peps": ["contraction_error"]}.get(options["ansatz"], [])
    return names + ["extrapolation.energy", "extrapolation.error"] * ("extrapolate" in options)


def _measured(model: Model, options: Mapping[str, Any]) -> _Indices:
    on_peps = options["ansatz"] == "peps"
    bond = options["bond"] if options["ansatz"] == "mps" else None
    return {
        measured_stem(quantity + ending, name): indices
        for quantity, name, indices in model._measurements_for(of_peps=on_peps).indices(bond)
        for ending in ("", "_error")[: 1 + (on_peps and quantity != "momenta")]
    }


def _gives(stem: str, indices: Sequence[Sequence[int]], wanted: str) -> bool:
    start = stem.casefold()
    if not (wanted.startswith(start) and (ending := _ENDING.fullmatch(wanted, len(start)))):
        return False
    quantity = stem.partition(".")[0]
    if ending[2] and (quantity in _ALWAYS_REAL or quantity.endswith("_error")):
        return False
    given = re.findall(r"\d+", ending[1])
    return len(given) == len(indices) and all(
        int(index) in values for index, values in zip(given, indices, strict=True)
    )


def _hint(wanted: str, measured: _Indices) -> str | None:
    for stem, indices in measured.items():
        if indices and all(indices) and f"{wanted}[".startswith(f"{stem.casefold()}["):
            rising = [each if isinstance(each, range) else sorted(each) for each in indices]
            first, last = ("".join(f"[{each[end]}]" for each in rising) for end in (0, -1))
            return f'Its columns lie between "{stem}{first}" and "{stem}{last}".'
    return None
