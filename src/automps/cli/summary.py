"""A result in words, for a person at a terminal."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from automps.files.measured import named_values
from automps.files.results import Report, sweeps_of

_MAX_LISTED = 12
_ROOM = 60  # characters for a list, beside its label
_SEE_FILES = "Use --json or --out for the whole of each list."


def summary(report: Report) -> str:
    rows = list(_rows(report))
    width = max(len(label) for label, _ in rows)
    lines = [f"{label:<{width}}  {text}" for label, text in rows]
    if any("…" in text for _, text in rows) and "measurements" in report:
        lines.append(_SEE_FILES)
    if "verdict" in report:
        lines.append(textwrap.fill(report["verdict"], 80))
    return "\n".join(lines)


def gigabytes(size: float) -> str:
    """A rough number of bytes, to two digits and without an exponent."""
    return np.format_float_positional(size / 1e9, 2, fractional=False, trim="-") + " GB"


def _rows(report: Report) -> Iterator[tuple[str, str]]:
    energies = report.get("energies") or [report.get("energy")]
    each_site = " per site" * ("cell" in report)
    for level, energy in enumerate(energies):
        if energy is not None:
            label = f"energy {level}" if len(energies) > 1 else "energy"
            yield label + each_site, _energy(energy, level, report)
    if each_site:
        yield from _infinite_rows(report)
    elif found := report.get("extrapolation"):
        yield "extrapolated", _with_error(found["energy"], found["error"])
    elif report.get("solve", {}).get("extrapolate"):
        reason = "a larger bond may give one" if report["converged"] else "the run did not converge"
        yield "extrapolated", f"no fit: {reason}"
    if "log_norm" in report:
        yield f"log norm{each_site}", _with_error(report["log_norm"], report.get("log_norm_error"))
    for level, measured in enumerate(report.get("measurements", ())):
        state = f" of state {level}" * (len(energies) > 1)
        for quantity, name, value in named_values(measured):
            yield f"{quantity.replace('_', ' ')} {name}".strip() + state, _values(value)
    if (orbitals := list(report.get("orbitals") or ())) != sorted(orbitals):
        yield "orbital on each site", " ".join(map(str, orbitals))
    if report.get("order") is not None:
        yield "sites along the MPS", " ".join(map(str, report["order"]))
    if "max_bond" in report:
        yield "largest bond", str(report["max_bond"])
    if report.get("mpo_bonds"):
        yield "MPO bonds", _bonds(report["mpo_bonds"])
    if report.get("mpo_error"):
        yield "MPO error", f"{report['mpo_error']:.2g}, relative"
    if needs := report.get("ranks"):
        yield "ranks", f"{needs['count']} at bond {needs['bond']}, {needs['useful']} of them useful"
        yield "busiest rank", f"about {needs['products']:.1%} of the products"
        yield "memory of a rank", f"about {gigabytes(needs['memory'])}"
        yield "sent by a rank", f"about {gigabytes(needs['traffic'])} in a pass"
    if "passes" in report:
        yield "passes", str(len(sweeps_of(report)))
    elif "symmetries" in report:
        yield "symmetries", ", ".join(report["symmetries"]) or "none"
    yield "seconds", f"{report['seconds']:.3g}"


def _infinite_rows(report: Report) -> Iterator[tuple[str, str]]:
    scaling = report.get("scaling") or {}
    if scaling:
        yield (
            "extrapolated",
            _energy(scaling["energy"], 0, {"energy_errors": [scaling["energy_error"]]}),
        )
    yield "cell", str(report["cell"])
    if (length := report["correlation_length"]) is not None:
        limit = scaling["correlation_length"] if scaling else length
        beyond = "grows without limit" if math.isinf(limit) else f"extrapolated {limit:.4g}"
        yield (
            "correlation length",
            f"{length:.7g}" + f" ({beyond})" * (abs(limit - length) > 1e-3 * length),
        )
    if scaling.get("central_charge") is not None:
        yield (
            "central charge",
            f"{scaling['central_charge']:.4g} ± {scaling['central_charge_error']:.2g}",
        )
    if "growth" in report:
        yield "growth of the squared norm", f"{report['growth']:.13g}"


def _energy(energy: float, level: int, report: Report) -> str:
    """To the second digit of its error. An error of contraction is no distance to the level."""
    errors, contraction = report.get("energy_errors"), report.get("contraction_error")
    if errors and 0 < (error := errors[level]) < math.inf:
        return _with_error(round(energy, 1 - math.floor(math.log10(error))) + 0.0, error)
    return _with_error(energy, contraction) + " (contraction only)" * bool(errors and contraction)


def _with_error(value: complex, error: float | None) -> str:
    return f"{value:.13g}" + (f" ± {error:.2g}" if error and math.isfinite(error) else "")


def _values(value: Any) -> str:
    array = np.asarray(value["values"] if isinstance(value, Mapping) else value)
    if array.ndim == 0:
        return f"{array.item():.10g}"
    if array.ndim == 2:
        rows, columns = array.shape
        return f"{rows} × {columns}, first row {_values(array[0])} …".replace("… …", "…")
    listed = " ".join(f"{number:.6g}" for number in array[:_ROOM].tolist())
    return textwrap.shorten(listed, _ROOM, placeholder=" …", break_on_hyphens=False)


def _bonds(bonds: Sequence[int]) -> str:
    """A run of equal bonds is written once: 4, 5 (97 times), 4."""
    runs = [(bond, len(list(run))) for bond, run in groupby(bonds)]
    parts = [f"{b} ({n} times)" if n > 3 else ", ".join([str(b)] * n) for b, n in runs]
    if len(parts) > 2 * _MAX_LISTED:
        parts[_MAX_LISTED - 2 : 2 - _MAX_LISTED] = [f"… (at most {max(bonds)}) …"]
    return ", ".join(parts)
