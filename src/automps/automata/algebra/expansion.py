"""Writing the letters in a site's basis, so that equal operators have equal names."""

from dataclasses import replace

import numpy as np

from automps.automata.algebra.rational import like_edges_added
from automps.automata.automaton import Automaton, Edge, require_within_limits
from automps.automata.letter import Factor, Letter
from automps.spaces.site import Site


def expand(automaton: Automaton, site: Site) -> Automaton:
    """Each ket as a sum of |a>, and each operator as a sum of |a><b|."""
    elements = {letter: _elements(letter, site) for letter in automaton.alphabet}
    require_within_limits(0, sum(len(elements[edge.letter]) for edge in automaton.edges))
    edges = tuple(
        Edge(edge.source, unit, edge.target, edge.weight.scaled(value))
        for edge in automaton.edges
        for unit, value in elements[edge.letter]
    )
    return like_edges_added(replace(automaton, edges=edges, provisos=(), history=None))


def _elements(letter: Letter, site: Site) -> list[tuple[Letter, complex]]:
    matrix = letter.matrix(site)
    return [
        (
            Letter((Factor(f"|{bra}><{ket}|"),)) if letter.ket is None else Letter(ket=str(bra)),
            matrix[bra, ket].item(),
        )
        for bra, ket in np.argwhere(matrix).tolist()
    ]
