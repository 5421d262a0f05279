"""The formulas in `time` that an operator reads, each at every position where it is read."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from automps.automata.clock import TIME
from automps.automata.formula import Formula
from automps.base.arrays import Array, Indices

_CLOSE = 1e-14  # of the whole time
_MAX_CORNERS = 20_000


class TimedWeights:
    """Functions of time, numbered in one row. Each is a formula at one position."""

    def __init__(self, readings: Iterable[tuple[Formula, Mapping[str, Any]]]) -> None:
        rows: dict[Formula, list[Array]] = {}
        for formula, variables in readings:
            columns = np.broadcast_arrays(0.0, *(variables[n] for n in sorted(formula.variables)))
            rows.setdefault(formula, []).append(np.column_stack([c.ravel() for c in columns]))
        self._places = {f: np.unique(np.vstack(parts), axis=0)[:, 1:] for f, parts in rows.items()}
        self.count = sum(map(len, self._places.values()))

    def values(self, times: Array, chosen: Indices) -> Array:
        """[time, function], for ascending numbers of functions. NaN where there is no value."""
        columns, first = [np.zeros((len(times), 0))], 0
        for formula, places in self._places.items():
            own = chosen[(first <= chosen) & (chosen < first + len(places))] - first
            columns.append(formula.values(_variables(formula, places[own], times)))
            first += len(places)
        return np.hstack([np.broadcast_to(c, (len(times), c.shape[1])) for c in columns])

    def corners(self, grid: Array) -> Array:
        """Where a formula changes branch. Bisection finds them, however short a pulse is."""
        times, branches, close = grid, self._branches(grid), _CLOSE * abs(grid[-1])
        while True:
            changes = np.flatnonzero(branches[1:] != branches[:-1])
            wide = changes[abs(times[changes + 1] - times[changes]) > close]
            if not len(wide) or len(changes) > _MAX_CORNERS:
                return times[changes + 1]
            middles = (times[wide] + times[wide + 1]) / 2
            times = np.insert(times, wide + 1, middles)
            branches = np.insert(branches, wide + 1, self._branches(middles))

    def _branches(self, times: Array) -> Indices:
        """For each time, a hash of the branches that all the formulas take."""
        total, rng = np.zeros(len(times), np.int64), np.random.default_rng(0)
        for formula, places in self._places.items():
            for taken in formula.branches(_variables(formula, places, times)):
                whole = np.broadcast_to(taken, (len(times), len(places))).astype(np.int64)
                total += whole @ rng.integers(1 << 62, size=len(places))
        return total


def _variables(formula: Formula, places: Array, times: Array) -> dict[str, Array]:
    along = dict(zip(sorted(formula.variables), places.T, strict=True))
    return along | {TIME: np.broadcast_to(times[:, None], (len(times), len(places)))}
