"""How a solve compares with the exact levels, and the table of many."""

import statistics
from collections import Counter

import numpy as np

RIGHT, ADMITTED, WRONG, FAILED = VERDICTS = "right", "admitted", "silently wrong", "failed"
TOLERANCE = 1e-7
BAR_FACTOR = 3
_EXACT_ROUNDING = 1e-11


def judged(result, exact: np.ndarray) -> dict:
    errors, bars = np.array(result.energies) - exact, getattr(result, "energy_errors", None)
    close = abs(errors) <= TOLERANCE * np.maximum(1, abs(exact))
    admits = result.bond_limited or not result.converged
    if bars is not None and result.converged:
        admits = admits and (close | (abs(errors) <= BAR_FACTOR * np.array(bars))).all()
    return {
        "verdict": RIGHT if close.all() else ADMITTED if admits else WRONG,
        "energies": [float(energy) for energy in result.energies],
        "exact": exact.tolist(),
        "errors": errors.tolist(),
        "bars": None if bars is None else [float(bar) for bar in bars],
        "converged": bool(result.converged),
        "bond_limited": bool(result.bond_limited),
        "max_bond": result.max_bond,
        "says": result.verdict,
    }


def line(record: dict) -> str:
    detail = record.get("failure") or f"error {max(record['errors'], key=abs):.1e}"
    name = f"{record['family']}:{record['seed']}"
    return (
        f"{name:17} {record['verdict']:14} {detail}, {record['seconds']:.1f} s; {record['model']}"
    )


def levels(record: dict) -> str:
    """Each energy beside the exact one, and what the solver said."""
    if record["verdict"] == FAILED:
        return line(record)
    rows = [line(record)]
    for k, error in enumerate(record["errors"]):
        bar = f"  bar {record['bars'][k]:.1e}" if record["bars"] else ""
        found, exact = record["energies"][k], record["exact"][k]
        rows.append(f"{found:20.12f}  exact {exact:.12f}  error {error:.1e}{bar}")
    return "\n".join([*rows, f"    {record['says']}"])


def table(records: list[dict]) -> str:
    rows = [f"{'family':12} models  right  admitted  silently wrong  failed or timed out  seconds"]
    for family in [*dict.fromkeys(record["family"] for record in records), "all"]:
        own = [record for record in records if family in (record["family"], "all")]
        n, seconds = Counter(one["verdict"] for one in own), sum(one["seconds"] for one in own)
        rows.append(
            f"{family:12} {len(own):6} {n[RIGHT]:6} {n[ADMITTED]:9} {n[WRONG]:15} {n[FAILED]:20} "
            f"{seconds:8.1f}"
        )
    return "\n".join(rows + _coverage(records))


def _coverage(records: list[dict]) -> list[str]:
    capped = [
        (bar, abs(error), _EXACT_ROUNDING * max(1, abs(exact)))
        for one in records
        if one.get("bars") and one["bond_limited"]
        for bar, error, exact in zip(one["bars"], one["errors"], one["exact"], strict=True)
    ]
    ratios = [bar / error for bar, error, rounding in capped if error > rounding]
    if not ratios:
        return []
    covered = statistics.mean(error <= bar + rounding for bar, error, rounding in capped)
    return [
        f"At binding caps the bar covers the error of {covered:.1%} of {len(capped)} levels. "
        f"The median of bar / error is {statistics.median(ratios):.2g}."
    ]
