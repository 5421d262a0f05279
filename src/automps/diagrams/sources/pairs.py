"""A coupling between all pairs of sites as a diagram, without a list of the pairs.

From the right, a few sites j are kept whose couplings to the sites on the left span those of all
the others. They are the nodes at a cut. Only their couplings are held, and never the whole matrix.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from automps.automata.letter import IDENTITY, Letter
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram
from automps.diagrams.edge_list import EdgeList, diagram_sum
from automps.diagrams.reduction._sweep import ROUNDING, independent_rows
from automps.diagrams.sources.clusters import sites_with
from automps.spaces.lattice import Chain

MAX_SITES = 20_000
_BATCH = 64
_FEW_PARTNERS = 8

Word = tuple[complex, Letter, Letter]


class Coupling(NamedTuple):
    """The `weights` of the pairs (i, j), for arrays with i < j, and their rounding error."""

    weights: Callable[[Indices, Indices], Array]
    noise: float = 0.0


def pairs_diagram(words: Sequence[Word], coupling: Coupling, chain: Chain) -> Diagram:
    """Σ coupling(i, j) × weight × first letter on i × second on j > i.

    On mixed sites, a word goes on the pairs that have its letters.
    """
    if len(chain) > MAX_SITES:
        raise AutompsError(
            f"pairs takes at most {MAX_SITES:,} sites, as it looks at every pair. On longer "
            'chains write a decay as a loop, as in "Z (0.6 I)* Z".'
        )
    by_sites: dict[tuple[bytes, bytes], list[Word]] = {}
    for word in words:
        fits = sites_with(word[1], chain).tobytes(), sites_with(word[2], chain).tobytes()
        by_sites.setdefault(fits, []).append(word)
    diagrams = []
    for (left, right), alike in by_sites.items():
        skeleton = _skeleton(coupling, np.frombuffer(left, bool), np.frombuffer(right, bool))
        diagrams.append(_with_letters(skeleton, alike, chain))
    return diagram_sum([(1, diagram) for diagram in diagrams])


_PASS, _OPEN, _CLOSE = range(3)


def _spanning_sites(
    coupling: Coupling, left: Array, right: Array
) -> Iterator[tuple[int, Array, Array]]:
    """For each site j, from the right: (j, opening, shares).

    `opening` is its coupling to each node on its right. `shares` writes those nodes, and then j
    itself, in terms of the nodes on its left. `left` and `right` mark the possible i and j.
    """
    held = np.zeros((0, len(left)))  # [node, i]
    start = len(left)
    while stop := start:
        # No more rows than sites beyond the batch, so that it can be independent as a whole.
        start -= max(1, min(_BATCH, (stop - len(held)) // 2))
        table = np.vstack([held[:, :stop], _couplings(coupling, left, right, start, stop)])
        # A few of the sites beyond this batch stand for them all, which keeps its steps cheap.
        far = np.sort(independent_rows(table[:, :start].T, coupling.noise)[0])
        short, nodes = np.hstack([table[:, far], table[:, start:]]), np.arange(len(held))
        first = np.where(table.any(axis=1), (table != 0).argmax(axis=1), stop)  # partner of each
        as_they_are = len(far) == np.sum(first < stop) or (
            _is_sparse(table, coupling.noise) and np.sum(first < start) <= 2 * len(far) + _BATCH
        )
        for step in reversed(range(stop - start)):
            opening, rows = short[nodes, len(far) + step], np.append(nodes, len(held) + step)
            j = start + step
            if as_they_are:
                chosen = np.flatnonzero(first[rows] < j)
                shares = np.eye(len(rows))[:, chosen]
            else:
                chosen, shares = independent_rows(short[rows, : len(far) + step], coupling.noise)
            in_order = np.argsort(chosen)
            if len(chosen) >= j:
                yield j, opening, table[rows, :j]
                yield from _left_sites(_couplings(coupling, left, right, 0, j), left)
                return
            nodes = rows[chosen[in_order]]
            yield j, opening, shares[:, in_order]
        held = table[nodes]


def _is_sparse(table: Array, noise: float) -> bool:
    """Whether to leave these couplings to the reduction, which goes by their pattern of zeros.

    Eliminating here could write a tiny one as a difference of large ones. But only here is a
    formula's `noise` known.
    """
    few = np.count_nonzero(table) <= _FEW_PARTNERS * len(table)
    return bool(few and noise <= ROUNDING * np.abs(table).max())


def _left_sites(couplings: Array, left: Array) -> Iterator[tuple[int, Array, Array]]:
    """The rest of `_spanning_sites`, once the sites on the left are as few and can be the nodes."""
    for j in reversed(range(len(couplings))):
        passing = np.eye(j + 1)
        yield j, passing[j] * left[j], np.vstack([passing[:, :j], couplings[j, :j]])


def _couplings(coupling: Coupling, left: Array, right: Array, start: int, stop: int) -> Array:
    """[j − start, i] for the sites j from `start` to `stop`."""
    is_pair = np.arange(start, stop)[:, None] > np.arange(stop)
    row, i = np.nonzero(is_pair & left[:stop] & right[start:stop, None])
    values = coupling.weights(i, start + row)
    table = np.zeros(is_pair.shape, values.dtype)
    table[row, i] = values
    return table


def _skeleton(coupling: Coupling, left: Array, right: Array) -> EdgeList:
    """The edges of one word, with `_PASS`, `_OPEN` and `_CLOSE` for letters.

    The start and finished nodes are not counted, and are both written as node 0.
    """
    length = len(left)
    widths = np.zeros(length + 1, np.int64)
    edges = []
    for j, opening, shares in _spanning_sites(coupling, left, right):
        widths[j] = shares.shape[1]
        opened = np.flatnonzero(opening)
        edges.append((j, _OPEN, np.zeros_like(opened), opened, opening[opened]))
        target, source = np.nonzero(shares[:-1])
        edges.append((j, _PASS, source, target, shares[target, source]))
        closing = np.flatnonzero(shares[-1])
        edges.append((j, _CLOSE, closing, np.zeros_like(closing), shares[-1, closing]))
    site, role, sources, targets, weights = zip(*edges, strict=True)
    counts = [len(weight) for weight in weights]
    return EdgeList(
        np.repeat(site, counts),
        np.concatenate(sources),
        np.concatenate(targets),
        np.repeat(role, counts),
        np.concatenate(weights),
        widths,
        np.zeros(0),
        np.zeros(0),
    )


def _channels(words: Sequence[Word], chain: Chain) -> tuple[Array, Array]:
    """Mix the words into channels with sparse second operators, as Sp and Sm are beside Sx and Sy.

    Returns how much of each word's first letter, and of its second, a channel has: [channel, word].
    """
    kinds = [site for site in dict.fromkeys(chain.sites) if words[0][2].exists_on(site)]
    matrices = [[second.matrix(site).ravel() for site in kinds] for *_, second in words]
    elements = np.column_stack([np.concatenate([[0], *each]) for each in matrices])
    scales = np.abs(elements).max(axis=0)
    scales[scales == 0] = 1
    chosen, _ = independent_rows(elements / scales)
    telling = elements[chosen] / scales
    spanning, _ = independent_rows(telling.T)
    second = np.zeros(telling.shape, telling.dtype)
    second[:, spanning] = np.linalg.inv(telling[:, spanning]).T / scales[spanning]
    return elements[chosen] * [weight for weight, *_ in words], second


def _with_letters(skeleton: EdgeList, words: Sequence[Word], chain: Chain) -> Diagram:
    """Node 0 has not started and node 1 is finished. Each channel has a copy of the others."""
    first, second = _channels(words, chain)
    every = np.arange(len(chain))
    ones = np.ones_like(every)
    columns = [(every, node * ones, node * ones, 0 * ones, 1.0 * ones) for node in (0, 1)]
    for channel in range(len(first)):
        letters: list[tuple[int, int, complex]] = [(_PASS, 0, 1)]
        letters += [(_OPEN, 1 + 2 * k, x) for k, x in enumerate(first[channel]) if x]
        letters += [(_CLOSE, 2 + 2 * k, x) for k, x in enumerate(second[channel]) if x]
        above = 2 + channel * skeleton.widths
        for role, letter, amount in letters:
            edges = skeleton.letter == role
            site = skeleton.site[edges]
            source = np.where(role == _OPEN, 0, above[site] + skeleton.source[edges])
            target = np.where(role == _CLOSE, 1, above[site + 1] + skeleton.target[edges])
            weight = amount * skeleton.weight[edges]
            columns.append((site, source, target, np.full(len(site), letter), weight))
    site, source, target, names, weight = map(np.concatenate, zip(*columns, strict=True))
    widths, (initial, final) = 2 + len(first) * skeleton.widths, np.eye(2)
    lettered = EdgeList(site, source, target, names, weight, widths, initial, final)
    return lettered.diagram([IDENTITY, *(letter for _, *pair in words for letter in pair)])
