"""The checks before a solve: the operator is Hermitian, even, and conserves the charges."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from automps.diagrams.edge_list import side_by_side
from automps.diagrams.reduction.conversion import (
    element_edges,
    element_graph,
    element_letters,
    element_of,
)
from automps.diagrams.reduction.faults import charged_term, not_hermitian, odd_term
from automps.diagrams.reduction.graph import Graph, Total, independent_from_right
from automps.diagrams.reduction.heavy_terms import log2_of_large_element
from automps.diagrams.transitions import Transitions
from automps.spaces.lattice import Chain

# A violation this far below the largest matrix element is the rounding of earlier factorizations.
_ROUNDING = 1e-11


def require_hermitian(sites: Sequence[Transitions], chain: Chain) -> None:
    """Refuse, naming a term, an open MPO that is odd, carries a charge, or is not Hermitian.

    The test reduces H − H†, so it finds a fault in a term of any length.
    """
    _check(sites, chain)


def require_neutral(sites: Sequence[Transitions], chain: Chain) -> None:
    """Refuse, naming a term, an open MPO that is odd or carries a charge."""
    if sites[-1].target_charges.any() or not _charges_fix_parity(chain):
        _check(sites, chain, hermitian=False)


def _charges_fix_parity(chain: Chain) -> bool:
    """Whether an operator that changes no charge must be even, as it is when N is conserved."""
    kinds = np.unique(chain._first_alike).tolist()
    parity = np.concatenate([chain.sites[site].parity for site in kinds])
    charges = np.concatenate([chain.charges[site] for site in kinds])[
        :, chain._symmetry.shows_parity
    ]
    return not parity.any() or bool((parity == charges.T % 2).all(axis=1).any())


def _check(sites: Sequence[Transitions], chain: Chain, *, hermitian: bool = True) -> None:
    edges = element_edges(sites, chain, "open")
    parts: dict[Total, Graph] = {}

    def heavy(fault: Graph) -> bool:
        whole = parts or independent_from_right(element_graph(edges, chain))
        largest = max(map(log2_of_large_element, whole.values()), default=math.inf)
        return log2_of_large_element(fault) > largest + math.log2(_ROUNDING)

    if sites[-1].target_charges.any() or not _charges_fix_parity(chain):
        parts = independent_from_right(element_graph(edges, chain))
        for total, part in parts.items():
            if any(total) and heavy(part):
                raise odd_term(part, chain) if total[-1] else charged_term(part, total, chain)
    if not hermitian:
        return

    bra, ket = element_of(edges.letter, chain)
    adjoint = replace(edges, letter=element_letters(ket, bra, chain), weight=edges.weight.conj())
    difference = element_graph(side_by_side([edges, adjoint.times(-1)]), chain)
    for part in independent_from_right(difference).values():
        if heavy(part):
            raise not_hermitian(part, chain)
