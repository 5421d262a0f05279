"""An operator as a list of products of letters on numbered sites.

This is the form in which an operator changes its order: the sites keep the lattice's numbers, and
`terms.products_diagram` sorts each product along the MPS.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from automps.automata.letter import IDENTITY, Letter
from automps.base.arrays import Array, Indices, distinct, offsets, ranges, real_if_exact
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram, Layer
from automps.diagrams.edge_list import EdgeList

MAX_FACTORS = 10_000_000


@dataclass(frozen=True, eq=False)
class Products:
    """Term t is `weight[t]` times its `count[t]` factors, which multiply in the order given.

    The factors of all terms follow one another in `letter` (an index into `alphabet`) and `site`.
    """

    alphabet: tuple[Letter, ...]
    weight: Array
    count: Indices
    letter: Indices
    site: Indices

    @classmethod
    def of_one_word(cls, letters: Sequence[Letter], sites: Indices, weights: Array) -> Self:
        """The same letters in every term, on `sites`: [term, factor]."""
        terms, factors = sites.shape
        letter = np.tile(np.arange(factors), terms)
        return cls(tuple(letters), weights, np.full(terms, factors), letter, sites.ravel())

    @property
    def term(self) -> Indices:
        """The term that each factor belongs to."""
        return np.repeat(np.arange(len(self.count)), self.count)

    def adjoint(self) -> Self:
        alphabet = tuple(letter.adjoint() for letter in self.alphabet)
        backward = (array[::-1] for array in (self.count, self.letter, self.site))
        return type(self)(alphabet, self.weight[::-1].conj(), *backward)


def summed(parts: Iterable[tuple[complex, Products]]) -> Products:
    """One list of the terms of all, each times its factor."""
    letters: dict[Letter, int] = {}
    columns: list[tuple[Array, ...]] = [(np.zeros(0, np.int64),) * 4]
    for factor, part in parts:
        renamed = [letters.setdefault(letter, len(letters)) for letter in part.alphabet]
        letter = np.array(renamed, np.int64)[part.letter]
        with np.errstate(over="ignore", invalid="ignore"):
            columns.append((factor * part.weight, part.count, letter, part.site))
    weight, *indices = map(np.concatenate, zip(*columns, strict=True))
    return Products(tuple(letters), real_if_exact(weight), *indices)


def products_of(diagram: Diagram) -> Products:
    """A product for each word. A walk is closed as soon as only identities lie ahead of it."""
    if diagram.closure == "trace":
        diagram = EdgeList.of(diagram).opened().diagram(diagram.alphabet)
    idle = np.array([letter == IDENTITY for letter in diagram.alphabet], bool)
    tails, is_busy = _ahead(diagram, idle)
    # Word w is the word parent[w] and one more letter. Word 0 is empty.
    parents, letters, sites, lengths = ([np.zeros(1, np.int64)] for _ in range(4))
    weights = [np.array([diagram.initial @ tails[0]])]
    node = np.flatnonzero(diagram.initial * is_busy[0])
    word, length, weight = 0 * node, 0 * node, diagram.initial[node]
    words, factors = 1, 0
    for site, layer in enumerate(diagram.layers):
        walk, edge = _leaving(layer, node, diagram.widths[site])
        node, word, length = layer.target[edge], word[walk], length[walk]
        weight, acts = weight[walk] * layer.weight[edge], ~idle[layer.letter[edge]]
        keys, grown = distinct((word * len(idle) + layer.letter[edge])[acts])
        parents.append(keys // len(idle))
        letters.append(keys % len(idle))
        sites.append(np.full(len(keys), site))
        lengths.append(np.zeros_like(keys))
        lengths[-1][grown] = length[acts] + 1
        weights.append(_sums(grown, (weight * tails[site + 1][node])[acts], len(keys)))
        word[acts], words, length = words + grown, words + len(keys), length + acts
        _require_few(words + (factors := factors + lengths[-1] @ (weights[-1] != 0)))
        alive = is_busy[site + 1][node] & (weight != 0)
        width = diagram.widths[site + 1]
        keys, first, same = np.unique((word * width + node)[alive], True, True)
        (word, node), length = np.divmod(keys, width), length[alive][first]
        weight = _sums(same, weight[alive], len(keys))
    tree = map(np.concatenate, (parents, letters, sites, lengths, weights))
    return _spelled_out(diagram.alphabet, *tree)


def _ahead(diagram: Diagram, idle: Array) -> tuple[list[Array], list[Array]]:
    """For each node of each cut: the weight of its identity walks, and whether it has others."""
    tails, is_busy = [diagram.final], [np.zeros(len(diagram.final), bool)]
    for layer, width in zip(diagram.layers[::-1], diagram.widths[-2::-1], strict=True):
        tail, waits = layer.weight * tails[-1][layer.target], idle[layer.letter]
        leads_on = is_busy[-1][layer.target] | (~waits & (tail != 0))
        tails.append(_sums(layer.source[waits], tail[waits], width))
        is_busy.append(np.bincount(layer.source[leads_on], minlength=width) > 0)
    return tails[::-1], is_busy[::-1]


def _leaving(layer: Layer, nodes: Indices, width: int) -> tuple[Indices, Indices]:
    """Each (index into `nodes`, edge out of that node)."""
    counts = np.bincount(layer.source, minlength=width)
    _require_few(counts[nodes].sum())
    walk, place = ranges(offsets(counts)[nodes], counts[nodes])
    return walk, np.argsort(layer.source, kind="stable")[place]


def _sums(groups: Indices, values: Array, count: int) -> Array:
    totals = np.zeros(count, np.result_type(values, float))
    np.add.at(totals, groups, values)
    return totals


def _spelled_out(
    alphabet: tuple[Letter, ...],
    parent: Indices,
    letter: Indices,
    site: Indices,
    length: Indices,
    weight: Array,
) -> Products:
    word = np.flatnonzero(weight)
    listed = Products(alphabet, real_if_exact(weight[word]), length[word], letter, site)
    ends = offsets(listed.count)[1:]
    factors = np.zeros(listed.count.sum(), np.int64)
    while len(word):
        word, ends = word[word > 0], ends[word > 0] - 1
        factors[ends], word = word, parent[word]
    return replace(listed, letter=letter[factors], site=site[factors])


def _require_few(factors: int) -> None:
    if factors > MAX_FACTORS:
        raise AutompsError(
            f"an `order` needs this operator term by term, and its terms have more than "
            f"{MAX_FACTORS:,} factors. Remove `order`, or write it with fewer terms."
        )
