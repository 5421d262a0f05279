"""A coupling between all pairs of sites of an infinite chain, as a cycle.

Each exponential of its tail is a node that loops on the identity. What those leave over at short
range runs through nodes that count the steps.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from automps.automata.letter import IDENTITY
from automps.base.arrays import Array, Indices, real_if_exact, thin_svd
from automps.diagrams.sources.pairs import Word
from automps.diagrams.uniform.bulk import period_of
from automps.diagrams.uniform.cycle import OUTSIDE, Cycle, Lettered, cycle_sum, lettered_sum
from automps.diagrams.uniform.exponentials import Fit, fitted
from automps.diagrams.uniform.listed import LISTED_SITES, no_period
from automps.spaces.infinite import InfiniteChain

_PASS, _OPEN, _CLOSE = range(3)

Weights = Callable[[Indices, Indices], Array]
"""Of the pairs (i, j), for arrays with i < j."""


def pair_cycle(
    words: Sequence[Word], weights: Weights, line: InfiniteChain, tolerance: float
) -> tuple[Lettered, float]:
    """Σ weights(i, j) × each word on i and j, and the relative error of the fit."""
    size = _period(weights, line)

    def series(cells: Indices, chosen: Indices) -> Array:
        first, second = np.divmod(chosen, size)
        i, j = np.broadcast_arrays(first, cells[:, None] * size + second)
        return weights(i.ravel(), j.ravel()).reshape(i.shape)

    fit = fitted(series, size**2, max(64, LISTED_SITES // size), tolerance)
    modes = list(_modes(fit, size, np.isrealobj(series(np.arange(1, 9), np.arange(size**2)))))
    left_over = np.zeros((size, (fit.near + 1) * size), complex)
    i, j = np.nonzero(np.arange(size)[:, None] < np.arange(left_over.shape[1]))
    left_over[i, j] = weights(i, j)
    for opening, step, closing in modes:
        turns = (np.linalg.matrix_power(step, cells) for cells in range(fit.near + 1))
        left_over -= np.hstack([opening @ turn @ closing for turn in turns])
    left_over[abs(left_over) < 1e-15 * abs(weights(i, j)).max(initial=0)] = 0
    skeleton = cycle_sum([_counting(left_over), *(_looping(*mode) for mode in modes)])

    sites, parts = line.stretch(size).sites, []
    for weight, *letters in words:
        fits = np.array([[a.exists_on(site) for site in sites] for a in (IDENTITY, *letters)])
        cycle = skeleton.where(fits[skeleton.symbol, skeleton.site])
        parts.append((weight, (cycle, [IDENTITY, *letters])))
    return lettered_sum(parts), fit.error


def _period(weights: Weights, line: InfiniteChain) -> int:
    """After how many sites the coupling repeats, when both of its sites are moved."""
    steps = np.unique([1, 2, 3, *(k * line.row + d for k in (1, 2, 5) for d in (0, 1))])
    i, j = np.broadcast_arrays(first := np.arange(LISTED_SITES)[:, None], first + steps)
    if period := period_of(weights(i.ravel(), j.ravel()).reshape(i.shape), line.period):
        return period
    raise no_period()


def _modes(fit: Fit, size: int, is_real: bool) -> Iterator[tuple[Array, Array, Array]]:
    """Matrices such that opening @ step^m @ closing is one exponential, m cells away."""
    sums = [thin_svd(amplitude.reshape(size, size)) for amplitude in fit.amplitudes]
    whole = [
        part[1] * abs(rate) / (1 - abs(rate)) for rate, part in zip(fit.rates, sums, strict=True)
    ]
    least = max(fit.error / 10, 1e-15) * max(map(max, whole), default=0) / max(len(whole), 1) / size
    for rate, amplitude, shares in zip(fit.rates, fit.amplitudes, whole, strict=True):
        if is_real and rate.imag < 0:
            continue
        amplitude = amplitude.real if is_real and not rate.imag else amplitude
        left, sizes, right = thin_svd(amplitude.reshape(size, size))
        for k in np.flatnonzero(shares > least):
            opening, closing = np.sqrt(sizes[k]) * left[:, k], np.sqrt(sizes[k]) * right[k]
            if is_real and rate.imag:  # together with its conjugate
                step = np.array([[rate.real, rate.imag], [-rate.imag, rate.real]])
                ends = [opening.real, opening.imag], [2 * closing.real, -2 * closing.imag]
                yield np.transpose(ends[0]), step, np.array(ends[1])
            else:
                yield opening[:, None], real_if_exact(np.array([[rate]])), closing[None]


def _looping(opening: Array, step: Array, closing: Array) -> Cycle:
    size, width = opening.shape
    edges = []
    for site in range(size):
        here, ahead = (cut * width + np.arange(width) for cut in (site, (site + 1) % size))
        onward = step if site == size - 1 else np.eye(width)
        source, target = np.nonzero(onward)
        edges += [
            (site, OUTSIDE, ahead, _OPEN, opening[site] @ onward),
            (site, here[source], ahead[target], _PASS, onward[source, target]),
            (site, here, OUTSIDE, _CLOSE, closing[:, site]),
        ]
    return Cycle.uncharged(size, edges, np.repeat(np.arange(size), width))


def _counting(weights: Array) -> Cycle:
    """From [i, j] for the sites i of one period. Only j > i is read."""
    size, edges, cuts = len(weights), [], [np.zeros(0, np.int64)]
    for i, row in enumerate(weights):
        later = np.arange(i + 1, np.flatnonzero(row).max(initial=0) + 1)
        nodes = sum(map(len, cuts)) + np.arange(len(later))
        edges += [
            (i, OUTSIDE, nodes[:1], _OPEN, 1),
            (later[:-1] % size, nodes[:-1], nodes[1:], _PASS, 1),
            (later % size, nodes, OUTSIDE, _CLOSE, row[later]),
        ]
        cuts.append(later % size)
    return Cycle.uncharged(size, edges, np.concatenate(cuts))
