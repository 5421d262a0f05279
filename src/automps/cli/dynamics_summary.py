"""The results of `evolve`, `thermal` and `spectral` in words, for a person at a terminal."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from automps.base.arrays import Array
from automps.cli.summary import summary
from automps.files.results import Report

_MAX_ROWS = 24
_HEADINGS = {
    "times": "time",
    "betas": "beta",
    "temperatures": "temperature",
    "energies": "energy",
    "heat_capacities": "heat capacity",
    "entropies": "entropy",
    "log_z": "ln Z",
    "susceptibilities": "susceptibility",
}


def dynamics_summary(report: Report) -> str:
    """A table, and then the measurements of its last row as `solve` would show them."""
    columns = _by_momentum(report) if "spectral" in report else _by_row(report)
    rows = list(zip(*columns.values(), strict=True))
    if len(rows) > _MAX_ROWS:
        rows[_MAX_ROWS // 2 : -_MAX_ROWS // 2] = [("…",) * len(columns)]
    shown = {"energy", "max_bond", "seconds"}
    rest = {key: report[key] for key in shown & report.keys()}
    lines = [aligned([list(columns), *rows]), ""]
    if any(report.get("measurements", ())):
        rest["measurements"] = report["measurements"][-1:]
        lines.append("The measurements are those of the last row.")
    if "spectral" in report or report.get("correlators"):
        lines.append("Use --json, --out or --plot for all the values.")
    return "\n".join([*lines, summary(rest), textwrap.fill(report["verdict"], 80)])


def aligned(lines: Iterable[Sequence[str]]) -> str:
    lines = list(lines)
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, cells, widths)) for cells in lines)


def _by_row(report: Report) -> Mapping[str, list[str]]:
    columns = {
        heading: _texts(report[key], ".6g" if place < 3 else ".9g")
        for place, (key, heading) in enumerate(_HEADINGS.items())
        if report.get(key) is not None
    }
    if "overlaps" in report:
        columns["|overlap|"] = _texts(abs(report["overlaps"]), ".6g")
        if np.ptp(report["log_norms"], axis=0) > 1e-3 if len(report["log_norms"]) else False:
            columns["log norm"] = _texts(report["log_norms"], ".9g")
    return columns | {"error": _texts(report["errors"], ".1e")}


def _by_momentum(report: Report) -> Mapping[str, list[str]]:
    values, momenta = report["values"], report["momenta"]
    peaks = np.where(np.isnan(values[:, 0]), np.nan, report["frequencies"][values.argmax(axis=1)])
    return {
        "momentum": [", ".join(_texts(np.atleast_1d(q), ".5g")) for q in momenta],
        "peak at": _texts(peaks, ".5g"),
        "height": _texts(values.max(axis=1), ".5g"),
        "error": _texts(report["errors"].max(axis=1), ".1e"),
        "integral": _texts(report["integrals"], ".5g"),
        "weight": _texts(report["weights"], ".5g"),
    }


def _texts(values: Array, form: str) -> list[str]:
    return ["" if np.isnan(value) else format(value, form) for value in values.tolist()]
