"""Results as JSON and as CSV."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from automps.files.measured import measured_numbers

Report = Mapping[str, Any]
_Row = tuple[object, str, str, object, object, complex]

_FOR_EACH_STATE = {
    "times": "time",
    "betas": "beta",
    "temperatures": "temperature",
    "errors": "error",
    "overlaps": "overlap",
    "log_norms": "log_norm",
    "heat_capacities": "heat_capacity",
    "heat_capacity_errors": "heat_capacity_error",
    "entropies": "thermal_entropy",
    "log_z": "log_z",
    "log_z_errors": "log_z_error",
    "susceptibilities": "susceptibility",
    "susceptibility_errors": "susceptibility_error",
}
_FORMULA_START = re.compile(r"""(^|[,;\t\r\n])(?=[\s"]*[=+\-@])""")


def json_text(report: Report) -> str:
    """Strict JSON: a number that is not finite is null, a complex one {"real":…, "imag":…}."""
    return json.dumps(_as_json(report), allow_nan=False)


def csv_text(report: Report) -> str:
    """One number a row. `i` and `j` are the sites, cut, pass or sample that it belongs to."""
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(["state", "quantity", "name", "i", "j", "real", "imag"])
    for state, quantity, name, i, j, value in _rows(report):
        parts = [part if math.isfinite(part) else "" for part in (value.real, value.imag)]
        table.writerow([state, quantity, as_cell(name), i, j, *parts])
    return text.getvalue()


def as_cell(text: str) -> str:
    """Text that a spreadsheet cannot take for a formula, whichever separator it splits at."""
    return _FORMULA_START.sub(r"\1'", text)


def sweeps_of(report: Report) -> list[Report]:
    """The records of passes, without those that only tell how the search is going."""
    return [entry for entry in report.get("passes", ()) if not entry["search"]]


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | complex):
        array = np.asarray(value)
        if np.iscomplexobj(array):
            return {"real": _as_json(array.real), "imag": _as_json(array.imag)}
        return array.tolist() if np.isfinite(array).all() else _as_json(array.tolist())
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rows(report: Report) -> Iterator[_Row]:
    for state, energy in enumerate(report.get("energies", [report.get("energy")])):
        if energy is not None:
            yield state, "energy", "", "", "", energy
    for state, error in enumerate(report.get("energy_errors", ())):
        yield state, "energy_error", "", "", "", error
    yield from _spectrum_rows(report) if "spectral" in report else _series_rows(report)
    for key, value in report.items():
        if key not in ("energy", "energy_error") and isinstance(value, int | float):
            yield "", key, "", "", "", value
    for name, value in report.get("parameters", {}).items():
        if isinstance(value, int | float):
            yield "", "parameters", name, "", "", value
    for key, first in ("mpo_bonds", 1), ("orbitals", 0), ("order", 0):
        for place, value in enumerate(() if report.get(key) is None else report[key], first):
            yield "", key, "", place, "", value
    for key in ("energy", "error") if report.get("extrapolation") else ():
        yield 0, "extrapolation", key, "", "", report["extrapolation"][key]
    for key, value in (report.get("scaling") or {}).items():
        for rung, number in enumerate(value) if isinstance(value, tuple) else [("", value)]:
            yield 0, "scaling", key, rung, "", math.nan if number is None else number
    for entry in report.get("searches", ()):
        for key in "tried", "won":
            yield "", f"searches_{key}", entry["name"], "", "", entry[key]
    for symmetry in report.get("symmetries", ()):
        yield "", "symmetries", symmetry, "", "", math.nan
    for number, entry in enumerate(sweeps_of(report), start=1):
        for key, value in entry.items():
            if isinstance(value, int | float):
                yield "", "passes", key, number, "", value
    for state, measured in enumerate(report.get("measurements", ())):
        for cells in measured_numbers(measured):
            yield state, *cells


def _series_rows(report: Report) -> Iterator[_Row]:
    """Of `evolve` and `thermal`, whose states are counted by time or by temperature."""
    for key, quantity in _FOR_EACH_STATE.items():
        for state, value in enumerate(() if report.get(key) is None else report[key]):
            yield state, quantity, "", "", "", value
    for name, values in report.get("correlators", {}).items():
        for (state, *site), value in np.ndenumerate(values):
            yield state, "correlators", name, site[0] if site else "", "", value


def _spectrum_rows(report: Report) -> Iterator[_Row]:
    """`i` counts the momenta, and `j` the frequencies."""
    for (i, *axis), value in np.ndenumerate(report["momenta"]):
        yield "", "momentum", "xy"[axis[0]] if axis else "", i, "", value
    for j, value in enumerate(report["frequencies"]):
        yield "", "frequency", "", "", j, value
    for quantity in "value", "error", "weight", "integral":
        for (i, *column), value in np.ndenumerate(report[f"{quantity}s"]):
            yield "", quantity, "", i, column[0] if column else "", value
