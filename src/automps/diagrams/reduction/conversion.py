"""Between graphs and what the rest of the library holds: lettered diagrams and site tensors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices, frozen, offsets, ranges, real_if_exact
from automps.base.errors import AutompsError, located
from automps.diagrams.diagram import Closure, Diagram
from automps.diagrams.edge_list import EdgeList
from automps.diagrams.reduction._sweep import ROUNDING
from automps.diagrams.reduction.basis import Elements
from automps.diagrams.reduction.graph import Graph, Swept, graph_of
from automps.diagrams.reduction.sums import settled_sums
from automps.diagrams.transitions import Transitions, shared, widths_of
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

# A string of n letters such as P0 = I − P1 is 2^n products of ops that almost cancel, and any
# change of gauge would lose it in rounding. Past this many, the ops are single elements.
_MAX_MIXED_STEPS = 6


def lettered_graph(diagram: Diagram, chain: Chain, is_state: bool, *, opened: bool) -> Graph:
    """The graph of a diagram, still without fermion signs."""
    if len(diagram.layers) != len(chain):
        raise AutompsError(
            f"this diagram has {len(diagram.layers)} sites, but the chain has {len(chain)}."
        )
    # Plain letters first, so that they become the ops and their products do not.
    order = np.argsort([len(letter.factors) for letter in diagram.alphabet], kind="stable")

    def elements(site: int, rank: int) -> Elements:
        letter = diagram.alphabet[order[rank]]
        if is_state and letter.ket is None:
            raise AutompsError(
                f'"{letter}" is an operator, but a state is made of kets such as |0>. '
                "For an operator, use .mpo(chain)."
            )
        if not is_state and letter.ket is not None:
            raise AutompsError(
                f'"{letter}" is a ket, but an operator is needed here. For a state, use '
                ".mps(chain), or [state] in a model file."
            )
        with located(f"site {site}"):
            return Elements.of(_without_rounding(letter, chain.sites[site]))

    edges = EdgeList.of(diagram)
    edges = replace(edges, letter=np.argsort(order)[edges.letter])
    edges = edges.opened() if opened else edges
    graph = graph_of(edges, chain, elements, "kets" if is_state else "letters")
    if not is_state and graph.most_mixed_steps() > _MAX_MIXED_STEPS:
        return graph_of(edges, chain, elements, "elements")
    return graph


def _without_rounding(letter: Letter, site: Site) -> Array:
    """The letter's matrix, without the rounding left by cancellation in a product such as Sx@Sy."""
    matrix = letter.matrix(site)
    if len(letter.factors) < 2 or letter.ket is not None:
        return matrix
    sizes = reduce(np.matmul, (np.abs(Letter((one,)).matrix(site)) for one in letter.factors))
    real, imaginary = (
        np.where(np.abs(part) < ROUNDING * sizes, 0, part) for part in (matrix.real, matrix.imag)
    )
    return real_if_exact(real + 1j * imaginary)


def element_edges(sites: Sequence[Transitions], chain: Chain, closure: Closure) -> EdgeList:
    """Site tensors as an open diagram whose letters are single matrix elements."""
    bra = np.concatenate([site.bra for site in sites])
    ket = np.concatenate([site.ket for site in sites])
    edges = EdgeList(
        np.repeat(np.arange(len(sites)), [len(site.source) for site in sites]),
        np.concatenate([site.source for site in sites]),
        np.concatenate([site.target for site in sites]),
        element_letters(bra, ket, chain),
        np.concatenate([site.value for site in sites]),
        np.array(widths_of(sites)),
        np.ones(1),
        np.ones(1),
        closure,
    )
    return edges.opened()


def element_letters(bra: Indices, ket: Indices, chain: Chain) -> Indices:
    return bra * chain._largest_dimension + ket


def element_of(letter: Indices, chain: Chain) -> tuple[Indices, Indices]:
    """The (bra, ket) of `element_letters`."""
    return np.divmod(letter, chain._largest_dimension)


def element_graph(edges: EdgeList, chain: Chain, *, named: bool = False) -> Graph:
    """The graph of `element_edges`, whose values hold their fermion signs already.

    With `named`, the ops are the identity and other operators with names, for use in a message.
    """

    def elements(_: int, letter: int) -> Elements:
        return Elements(*element_of(np.array([letter]), chain), np.ones(1))

    return graph_of(edges, chain, elements, "letters" if named else "elements", named=named)


def with_named_ops(graph: Graph, chain: Chain) -> Graph:
    """An open graph over the sites' named operators, up to its scale."""
    source, target, bra, ket, value = matrix_elements(graph)
    site, cuts, one = graph.cut_of_node[source], graph.cuts, np.ones(1)
    source, target = source - cuts[site], target - cuts[site + 1]
    letter = element_letters(bra, ket, chain)
    edges = EdgeList(site, source, target, letter, value, np.diff(cuts), one, one)
    return element_graph(edges, chain, named=True)


def matrix_elements(graph: Graph) -> tuple[Indices, Indices, Indices, Indices, Array]:
    """(source, target, bra, ket, value), each once, in order of source."""
    basis, order = graph.basis, graph.edge_order()
    source, target, op = graph.source[order], graph.target[order], graph.op[order]
    edge, element = ranges(basis.first[op], np.diff(basis.first)[op])
    value = graph.value[order][edge]
    value *= basis.value[element]

    # Only edges that join the same two nodes can share an element.
    parallel = np.zeros(len(order) + 1, bool)
    parallel[1:-1] = (source[1:] == source[:-1]) & (target[1:] == target[:-1])
    shared = np.flatnonzero((parallel[:-1] | parallel[1:])[edge])
    bundle, places = np.cumsum(~parallel)[edge[shared]], basis.places
    key = bundle * (places.max(initial=0) + 1) + places[element[shared]]
    _, first, sum_of = np.unique(key, return_index=True, return_inverse=True)
    sums = settled_sums(value[shared], sum_of, len(first))
    value[shared] = 0
    value[shared[first]] = sums

    if not value.all():
        edge, element, value = edge[value != 0], element[value != 0], value[value != 0]
    value = real_if_exact(value) if np.iscomplexobj(value) else value
    return source[edge], target[edge], basis.bra[element], basis.ket[element], value


def site_tensors(swept: Swept, chain: Chain, *, add_signs: bool) -> tuple[Transitions, ...]:
    """Channels in order of charge, but with the start channel first and the finished one last."""
    graph, cuts = swept.graph, swept.graph.cuts
    source, target, bra, ket, value = matrix_elements(graph)
    cut = graph.cut_of_node
    bounds = np.searchsorted(source, cuts[:-1]).tolist()
    if add_signs:
        # Jordan–Wigner: a site's parity operator acts first if an odd operator lies to its right.
        parity = np.concatenate([one.parity for one in chain.sites])
        first = offsets(np.array([one.dimension for one in chain.sites]))
        odd_beyond = swept.charges[target, -1] != swept.charges[-1, -1]
        value = np.where(odd_beyond & (parity[first[cut[source]] + ket] == 1), -value, value)

    charges = swept.charges[:, : len(chain.conserved)]
    order = np.lexsort((*charges.T[::-1], swept.started, graph.finished, cut))
    place = np.empty_like(order)
    place[order] = np.arange(len(order)) - cuts[cut]
    charges = frozen(charges[order])
    tables = [charges[a:b] for a, b in pairwise(cuts.tolist())]
    source = frozen(place[source])
    target = frozen(place[target])
    bra, ket, value = frozen(bra), frozen(ket), frozen(value)
    return shared(
        Transitions(source[a:b], target[a:b], bra[a:b], ket[a:b], value[a:b], left, right)
        for (a, b), (left, right) in zip(pairwise(bounds), pairwise(tables), strict=True)
    )


def zero_tensors(chain: Chain) -> tuple[Transitions, ...]:
    """One channel at each cut, and no elements."""
    none = frozen(np.zeros(0, np.int64))
    charges = frozen(np.zeros((1, len(chain.conserved)), np.int64))
    empty = Transitions(none, none, none, none, frozen(np.zeros(0)), charges, charges)
    return (empty,) * len(chain)
