"""The adjoint of an operator's diagram."""

from dataclasses import replace

import numpy as np

from automps.automata.algebra.grading import parity_on
from automps.base.arrays import Array, distinct
from automps.diagrams.diagram import Diagram
from automps.diagrams.edge_list import EdgeList
from automps.spaces.lattice import Chain


def adjoint_diagram(diagram: Diagram, chain: Chain) -> Diagram:
    """Each letter's adjoint, with conjugate weights and a sign for each pair of odd letters."""
    edges = EdgeList.of(diagram)
    if chain.has_fermions and _odd(edges, diagram, chain).any():
        edges = edges.opened()
        edges = _with_reordering_signs(edges, _odd(edges, diagram, chain))
    edges = replace(
        edges, weight=edges.weight.conj(), initial=edges.initial.conj(), final=edges.final.conj()
    )
    return edges.diagram([letter.adjoint() for letter in diagram.alphabet])


def _odd(edges: EdgeList, diagram: Diagram, chain: Chain) -> Array:
    count = max(len(diagram.alphabet), 1)
    keys, use = distinct(chain._first_alike[edges.site] * count + edges.letter)
    odd = [parity_on(diagram.alphabet[key % count], chain.sites[key // count]) for key in keys]
    return np.array([parity == 1 for parity in odd], bool)[use]


def _with_reordering_signs(edges: EdgeList, odd: Array) -> EdgeList:
    """Node n becomes 2n after an even number of odd letters, and 2n + 1 after an odd number."""
    return EdgeList(
        np.tile(edges.site, 2),
        np.append(2 * edges.source, 2 * edges.source + 1),
        np.append(2 * edges.target + odd, 2 * edges.target + ~odd),
        np.tile(edges.letter, 2),
        np.append(edges.weight, np.where(odd, -edges.weight, edges.weight)),
        2 * edges.widths,
        np.kron(edges.initial, [1, 0]),
        np.repeat(edges.final, 2),
    )
