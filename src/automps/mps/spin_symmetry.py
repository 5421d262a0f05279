"""The total spin as an operator, and the refusal of a Hamiltonian that does not conserve it."""

import math
from functools import cache

import numpy as np

from automps.base.errors import AutompsError
from automps.diagrams.reduction.conversion import element_edges, element_graph
from automps.diagrams.reduction.faults import term_error
from automps.diagrams.reduction.graph import Graph, independent_from_right
from automps.diagrams.reduction.heavy_terms import heavy_term, log2_of_large_element
from automps.diagrams.transitions import Transitions
from automps.mps.mpo import MPO
from automps.mps.operator_algebra import added, adjoint, multiplied, scaled
from automps.mps.spin_operator import reduced_operator
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import raising
from automps.spaces.site import Site


def total_raising(chain: Chain) -> MPO:
    """S⁺, on a chain whose last charge is Sz."""
    charges = np.array([chain._symmetry.neutral, (*chain._symmetry.neutral[:-1], 2)])

    @cache
    def tensor(site: Site, is_first: bool, is_last: bool) -> Transitions:
        array = np.zeros((2, 2, site.dimension, site.dimension))
        array[0, 0] = array[1, 1] = np.eye(site.dimension)
        array[0, 1] = raising(site).real
        sources, targets = slice(2 - is_first), slice(is_last, 2)
        at = np.nonzero(array := array[sources, targets])
        return Transitions(*at, array[at], charges[sources], charges[targets])  # type: ignore[call-arg]

    ends = ((site, k == 0, k == len(chain) - 1) for k, site in enumerate(chain.sites))
    return MPO(chain, tuple(tensor(*end) for end in ends))


def invariant(hamiltonian: MPO) -> MPO:
    """The reduced form of an operator that conserves Sz, unless it breaks the total spin."""
    if reduced := reduced_operator(hamiltonian):
        return reduced
    up = total_raising(chain := hamiltonian.chain)
    change = _commutator(up, hamiltonian)
    # This multiplies each part of rank k by k (k + 1), so it holds just the terms at fault.
    faults = _graphs(_commutator(adjoint(up), change))
    if not faults:
        raise AutompsError(
            "this operator is zero, or not in its least form, so it has no reduced form under S. "
            "Conserve Sz instead."
        )
    term = heavy_term(faults[0], chain)
    size = math.exp(change.log_scale) * 2 ** log2_of_large_element(_graphs(change)[0])
    raise term_error(
        "spin",
        term,
        f"the Hamiltonian does not conserve the total spin S: the part of its terms that is no "
        f"scalar holds {term.text} {term.where}, and [S+, H] has elements of {size:.3g}. Every "
        "direction of spin must have the same weight, with no field and restricted integrals. "
        "Or conserve Sz in place of S.",
    )


def _commutator(first: MPO, second: MPO) -> MPO:
    return added(multiplied(first, second), scaled(multiplied(second, first), -1))


def _graphs(operator: MPO) -> list[Graph]:
    edges = element_edges(operator.sites, operator.chain, "open")
    return list(independent_from_right(element_graph(edges, operator.chain)).values())
