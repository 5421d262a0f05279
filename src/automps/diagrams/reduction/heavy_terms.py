"""Finding a term with a large coefficient, to estimate a graph's scale or to name in a message.

Both searches are greedy, site by site. That cannot end in a term of weight zero, provided that
the operators still to come are independent.
"""

import math
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.diagrams.reduction.basis import Basis
from automps.diagrams.reduction.conversion import matrix_elements, with_named_ops
from automps.diagrams.reduction.graph import Graph, independent_from_left
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

_SHOWN = 8
# A term is kept short by taking the identity wherever it leaves this much of the weight.
_IDENTITY_SHARE = 1e-3


class Term(NamedTuple):
    """A word, and the sites where it is not the identity."""

    text: str
    sites: tuple[int, ...]

    @property
    def where(self) -> str:
        if not self.sites:
            return "on no site"
        *others, last = self.sites
        if len(self.sites) > _SHOWN:
            return f"on {len(self.sites)} sites from {others[0]} to {last}"
        return f"on sites {', '.join(map(str, others))} and {last}" if others else f"on site {last}"


def log2_of_large_element(graph: Graph) -> float:
    """The binary logarithm of a matrix element that is near the largest."""
    source, target, bra, ket, value = matrix_elements(graph)
    _, place = np.unique(bra * (ket.max() + 1) + ket, return_inverse=True)
    return _heavy_word(graph, source, target, place, value, np.ones(place.max() + 1))[1]


def heavy_term(graph: Graph, chain: Chain) -> Term:
    """A short term with a large weight, and the first of several like it."""
    swept = independent_from_left(graph)
    graph = swept.graph if swept else graph
    if not (graph.basis.is_state or graph.basis.has_identity):
        graph = with_named_ops(graph, chain)
    graph = graph.mirrored()
    basis, order = graph.basis, graph.edge_order()
    bias = np.where(basis.is_identity, 1 / _IDENTITY_SHARE, 1)
    word, _ = _heavy_word(
        graph, graph.source[order], graph.target[order], graph.op[order], graph.value[order], bias
    )
    word.reverse()
    places = chain._places.tolist()
    word = [word[place] for place in places]
    sites = tuple(site for site, op in enumerate(word) if not basis.is_identity[op])
    if basis.is_state:
        names = [f"|{basis.bra[basis.first[op]]}>" for op in word[: 3 * _SHOWN]]
    else:
        names = [f"{_name(basis, word[k], chain.sites[places[k]])}[{k}]" for k in sites[:_SHOWN]]
    return Term((" ".join(names) or "I") + " …" * (len(sites) > len(names)), sites)


def _heavy_word(
    graph: Graph, source: Indices, target: Indices, label: Indices, value: Array, bias: Array
) -> tuple[list[int], float]:
    """The labels of a word, and log2 of its weight. Edges come in order of source."""
    cuts = graph.cuts.tolist()
    bounds = np.searchsorted(source, cuts).tolist()
    vector, word, log2 = np.ones(1, complex), [], float(graph.exponent)
    for site in range(graph.length):
        edges = slice(bounds[site], bounds[site + 1])
        labels, choice = np.unique(label[edges], return_inverse=True)
        options = np.zeros((len(labels), cuts[site + 2] - cuts[site + 1]), complex)
        weights = vector[source[edges] - cuts[site]] * value[edges]
        np.add.at(options, (choice, target[edges] - cuts[site + 1]), weights)
        sizes = np.abs(options).max(axis=1)
        best = np.argmax(sizes * bias[labels])
        word.append(int(labels[best]))
        log2 += math.log2(sizes[best]) if sizes[best] else -math.inf
        vector = options[best] / (sizes[best] or 1)
    return word, log2


def _name(basis: Basis, op: int, site: Site) -> str:
    """The site's own name for a multiple of this op, or else its elements."""
    elements = slice(basis.first[op], basis.first[op + 1])
    bra, ket, value = basis.bra[elements], basis.ket[elements], basis.value[elements]
    for name, matrix in site.operators.items():
        if np.count_nonzero(matrix) == len(value):
            ratios = matrix[bra, ket] / value
            if ratios[0] and np.allclose(ratios, ratios[0], atol=0):
                return name
    parts = [
        f"{'' if weight == 1 else f'{weight:.3g} '}|{row}><{column}|"
        for row, column, weight in zip(bra[:3], ket[:3], value[:3], strict=True)
    ]
    return parts[0] if len(value) == 1 else f"({' + '.join(parts)}{' + …' * (len(value) > 3)})"
