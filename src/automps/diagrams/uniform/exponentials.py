"""Couplings that fall with the distance m, as a few exact values and then Σₖ cₖ λₖ^m.

The rates λ come from the leading singular vectors of the Hankel matrix, by the matrix pencil of
Hua and Sarkar, IEEE Trans. Acoust. Speech Signal Process. 38, 814 (1990). Its rows and columns are
spaced geometrically, so that a few hundred values cover twelve decades.

The error is Σ |fit − coupling| / Σ |coupling| over all distances, which bounds that of the energy.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvals, qr

from automps.base.arrays import Array, Indices, thin_svd
from automps.base.errors import AutompsError

DEFAULT_TOLERANCE = 1e-8
MAX_EXPONENTIALS = 60
_EXACT, _FEW = 1e-13, 8  # without a tolerance, this many are tried first, to this accuracy
_FARTHEST = 1e12
_SLOWEST = 1 - 1e-12
_EPSILON = np.finfo(float).eps

Series = Callable[[Indices, Indices], Array]
"""For distances from 1, and the numbers of some series: their values [distance, series]."""


class Fit(NamedTuple):
    """The first `near` distances are taken as they are. `amplitudes` is [rate, series]."""

    near: int
    rates: Array
    amplitudes: Array
    error: float


def fitted(series: Series, count: int, dense: int, tolerance: float) -> Fit:
    """With shared rates, and as few as will do. Each distance up to `dense` is looked at."""
    distances, widths = _spaced(dense, 1.03)
    values = series(distances + 1, np.arange(count))
    sizes = widths * abs(values).sum(axis=1)
    if not sizes.any():
        return Fit(0, np.zeros(0), np.zeros((0, count)), 0.0)
    beyond = _beyond_the_samples(distances, sizes)
    tails = (np.append(np.cumsum(sizes[::-1])[::-1], 0) + beyond) / sizes.sum()
    aims = [(max(tolerance, _EXACT), MAX_EXPONENTIALS if tolerance else _FEW)]
    aims += [(DEFAULT_TOLERANCE, MAX_EXPONENTIALS)] * (not tolerance)
    best = math.inf
    for aim, most in aims:
        reach = int(np.argmax(tails <= aim)) if tails[dense] <= aim else math.inf
        for near in (0, 2, 8) if len(aims) == 1 or aim > _EXACT else (0,):
            slack = aim * sizes.sum()
            fits = _fits(series, near, distances[near:], widths[near:], values[near:], slack)
            for _, fit in zip(range(int(min(most, reach - near - 1))), fits, strict=False):
                error = fit.error / sizes.sum() + tails[-1]
                if error <= aim:
                    return fit._replace(error=error if error > _EXACT else 0.0)
                best = min(best, error)
        # A coupling that only fades is not worth a node for each step down to rounding.
        if isinstance(reach, int) and (aim == aims[-1][0] or tails[reach - 1] > DEFAULT_TOLERANCE):
            error = tails[reach] if tails[reach] > _EXACT else 0.0
            return Fit(reach, np.zeros(0), np.zeros((0, count)), float(error))
    way_out = f"The best has an error of {best:.1g}: raise `tolerance` above that."
    raise AutompsError(
        f"no sum of up to {MAX_EXPONENTIALS} exponentials is within {aim:g} of this coupling. "
        + (way_out if best < 0.01 else "It must fall smoothly, or end within a shorter range.")
    )


def _spaced(dense: int, ratio: float) -> tuple[Indices, Array]:
    """Whole numbers from 0, at first all and then geometric, and how many each stands for."""
    far = dense * ratio ** np.arange(math.log(_FARTHEST / dense, ratio))
    numbers = np.unique(np.append(np.arange(dense), far.astype(np.int64)))
    return numbers, np.gradient(numbers.astype(float))


def _beyond_the_samples(distances: Indices, sizes: Array) -> float:
    """The sum of the couplings past the last distance, from the fall over the last decades."""
    earlier, last = (
        sizes[(distances > _FARTHEST * low) & (distances <= _FARTHEST * low * 1e3)].sum()
        for low in (1e-6, 1e-3)
    )
    if last > 0.9 * earlier or not np.isfinite(sizes.sum()):
        raise AutompsError(
            "the sum of |coupling| over all distances diverges, so the energy is not extensive "
            "in a state whose order follows the coupling's signs. On an infinite chain it must "
            "fall faster than 1/r: use 1/r^2 or 1/r^3, or screen it, as in exp(-r/20)/r."
        )
    return float(last**2 / (earlier - last)) if last else 0.0


def _fits(
    series: Series, near: int, distances: Indices, widths: Array, values: Array, slack: float
) -> Iterator[Fit]:
    """With one rate more each time, and the absolute error. Far above `slack` that is rough."""
    steps = distances - near
    # Least squares see all the short distances and some of the rest, with equal weight by decade.
    seen = (steps < 64) | (np.diff(np.log(distances + 1.0) // 0.029, prepend=0) > 0)
    spans = np.gradient(steps[seen])
    weights = np.sqrt((steps[seen] + 1) * spans)[:, None]
    table = weights * values[seen]
    for rates in _rates(series, near, qr(table, mode="r", pivoting=True)[1][:4]):
        columns = weights * (powers := _powers(rates, steps[seen]))
        scales = np.linalg.norm(columns, axis=0)
        amplitudes = np.linalg.lstsq(columns / scales, table)[0] / scales[:, None]
        error = spans @ abs(powers @ amplitudes - values[seen]).sum(axis=1)
        if error < 2 * slack:
            error = widths @ abs(_powers(rates, steps) @ amplitudes - values).sum(axis=1)
        from_zero = amplitudes / rates[:, None] ** (near + 1)
        cancelling = _EPSILON * (abs(from_zero).sum(axis=1) / (1 - abs(rates))).sum()
        yield Fit(near, rates, from_zero, error + cancelling * (len(rates) > 1))


def _rates(series: Series, near: int, chosen: Indices) -> Iterator[Array]:
    """From 1, 2, … singular vectors. Complex ones come in conjugate pairs."""
    steps, widths = _spaced(12, 1.35)
    sums, place = np.unique(steps[:, None] + steps, return_inverse=True)

    def hankel(values: Array) -> Array:
        parts = np.hstack([values.real, values.imag]) if np.iscomplexobj(values) else values
        blocks = parts[place.reshape(len(steps), -1)] * np.sqrt(np.outer(widths, widths))[..., None]
        return np.asarray(blocks.reshape(len(steps), -1))

    here, next_ = (series(sums + near + shift, chosen) for shift in (1, 2))
    matrix, fall = hankel(here), hankel(here - next_)
    left, sizes, right = thin_svd(matrix)
    left, right = (part / np.sqrt(sizes + _EPSILON**2 * sizes[0]) for part in (left, right.T))
    matrix, fall = left.T @ matrix @ right, left.T @ fall @ right
    for count in range(1, 1 + int((sizes > _EPSILON * sizes[0]).sum())):
        rates = 1 - eigvals(fall[:count, :count], matrix[:count, :count])
        rates = rates[(abs(rates) < _SLOWEST) & (abs(rates) > 1e-9)]
        if len(rates):
            yield _parted(rates)


def _parted(rates: Array) -> Array:
    """A repeated rate, as r exp(−r) has, needs amplitudes that cancel, unless it is split."""
    for k, rate in enumerate(rates):
        gap = 3e-6 * (1 - abs(rate))
        if len(close := np.flatnonzero(abs(rates - rate) < gap)) > 1 and close[0] == k:
            centre = rates[close].mean()
            rates[close] = centre * (1 + 4 * gap * (np.arange(len(close)) - (len(close) - 1) / 2))
    return rates if rates.imag.any() else rates.real


def _powers(rates: Array, steps: Indices) -> Array:
    powers: Array = rates ** np.minimum(steps[:, None], -240 // np.log(abs(rates)))
    return np.where(abs(powers) < 1e-100, 0, powers)
