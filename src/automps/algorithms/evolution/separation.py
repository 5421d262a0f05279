"""An operator that depends on time, as a few fixed MPOs with weights.

H(t) is a polynomial in the values of its formulas, and nearly always a linear one. Cross
approximation picks a few times tₖ whose values span those at all times, and then
H(t) = Σₖ fₖ(t) H(tₖ). That is the empirical interpolation of Barrault et al. (C. R. Math. 339,
667, 2004). Products of the formulas are added for as long as a further H(t) shows a need.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from automps.algorithms.evolution.generator import Weights
from automps.algorithms.evolution.timeline import SAMPLES
from automps.automata.timed_weights import TimedWeights
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.mps.mpo import MPO
from automps.mps.operator_algebra import added, log_norm, scaled

MAX_TERMS = 256
_ROUNDING, _SAME = 1e-12, 1e-10
_MOST_VALUES, _FEWEST_SAMPLES = 2**21, 1024
_TESTS = 4
_LARGEST = 1e30  # no evolution gets as far as a larger weight


class Separated(NamedTuple):
    """H(t) = Σₖ weights(t)ₖ terms[k], with real weights that are smooth between the corners."""

    terms: list[MPO]
    weights: Weights
    outline: Weights  # functions of the same span, which rounding does not blur
    corners: Array
    samples: list[MPO]  # the H(tₖ)


class _Basis(NamedTuple):
    """Functions of time, and as many times that tell them apart."""

    functions: Weights
    times: Array

    def outline(self, times: Array) -> Array:
        return np.asarray(self.functions(times) / abs(self.functions(self.times)).max(axis=0))

    def weights(self, times: Array) -> Array:
        return np.asarray(np.linalg.solve(self.functions(self.times).T, self.functions(times).T).T)


def separated(build: Callable[[float], MPO], formulas: TimedWeights, end: float) -> Separated:
    """For times from 0 to `end`. `build` is called a few times here, and never again."""
    build = cache(build)
    grid = np.linspace(0, end, np.clip(_MOST_VALUES // formulas.count, _FEWEST_SAMPLES, SAMPLES))
    corners = formulas.corners(grid)
    edges = np.concatenate([[0], corners, [end]])
    within = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.03, 0.96, 8)
    grid = np.concatenate([grid, within.ravel()])
    basis = linear = _linear_basis(formulas, grid)
    grid = grid[(abs(linear.functions(grid)) < _LARGEST).all(axis=1)]
    while True:
        samples, (tests, enlarged) = [*map(build, basis.times)], _products(basis, linear, grid)
        if all(map(_is_sum, map(build, tests), basis.weights(tests), repeat(samples))):
            break
        if len((larger := enlarged()).times) <= len(basis.times):
            raise AutompsError("the operator is not a smooth function of its weights in time.")
        basis = larger

    def weights(times: Array) -> Array:
        """They add up to 1, so the first term can hold all that is constant."""
        shares = basis.weights(times)
        return np.column_stack([np.ones(len(times)), shares[:, 1:]])

    opposite = scaled(samples[0], -1)
    terms = [samples[0], *(added(sample, opposite) for sample in samples[1:])]
    return Separated(terms, weights, basis.outline, corners, samples)


def _linear_basis(formulas: TimedWeights, grid: Array) -> _Basis:
    def parts(times: Array, chosen: Indices) -> Array:
        values = formulas.values(times, chosen)
        return np.hstack([np.ones((len(times), 1)), values.real, values.imag])

    rows, columns = _cross(parts(grid, np.arange(formulas.count)))
    imaginary, numbers = np.divmod(columns[1:] - 1, formulas.count)
    chosen, places = np.unique(numbers, return_inverse=True)
    kept = np.append(0, 1 + imaginary * len(chosen) + places)
    return _Basis(lambda times: parts(times, chosen)[:, kept], grid[rows])


def _products(basis: _Basis, linear: _Basis, grid: Array) -> tuple[Array, Callable[[], _Basis]]:
    """The times at which products stray most from the basis, and a basis that holds them too."""

    def products(times: Array, pairs: Indices) -> Array:
        first, second = np.divmod(pairs, len(linear.times))
        return np.asarray(basis.functions(times)[:, first] * linear.functions(times)[:, second])

    def enlarged() -> _Basis:
        rows, columns = _cross(values)
        return _Basis(lambda times: products(times, columns), grid[rows])

    count = len(basis.times) * len(linear.times)
    stride = math.ceil(len(grid) / max(_MOST_VALUES // count, _FEWEST_SAMPLES))
    grid = np.concatenate([basis.times, grid[::stride]])
    values = products(grid, np.arange(count))
    values /= np.maximum(np.nan_to_num(abs(values)).max(axis=0), 1e-300)
    stray = np.nan_to_num(abs(values - basis.weights(grid) @ values[: len(basis.times)]))
    worst = stray.argmax(axis=0)[stray.max(axis=0) > _SAME]
    return grid[np.random.default_rng(0).permutation(np.unique(worst))[:_TESTS]], enlarged


def _cross(values: Array) -> tuple[Indices, Indices]:
    """The pivots of Gaussian elimination. The first is the first finite row, in column 0."""
    finite = np.flatnonzero((abs(values) < _LARGEST).all(axis=1))
    rest = values[finite] / np.maximum(abs(values[finite]).max(axis=0), 1e-300)
    rows, columns, row, column = list[int](), list[int](), 0, 0
    while abs(rest[row, column]) > _ROUNDING and len(rows) <= MAX_TERMS:
        rows.append(finite[row])
        columns.append(column)
        rest -= np.outer(rest[:, column], rest[row] / rest[row, column])
        row, column = divmod(int(abs(rest).argmax()), rest.shape[1])
    if len(rows) > MAX_TERMS:
        raise AutompsError(
            f"the weights are more than {MAX_TERMS} independent functions of time. "
            "Evolve in several shorter runs."
        )
    return np.array(rows), np.array(columns)


def _is_sum(operator: MPO, weights: Array, samples: list[MPO]) -> bool:
    size = max(map(log_norm, [operator, *samples]))
    for weight, sample in zip(weights.tolist(), samples, strict=True):
        operator = added(operator, scaled(sample, -weight))
    return log_norm(operator) <= size + math.log(_SAME)
