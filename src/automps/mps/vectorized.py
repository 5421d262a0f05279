"""An operator as a state over its (bra, ket) pairs, so that both have one algebra.

A pair is numbered bra × dimension + ket, and a site's `letters` are the pairs that it has room for.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from automps.base.arrays import Indices, real_if_exact
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.diagrams.reduction.conversion import zero_tensors
from automps.diagrams.transitions import Transitions
from automps.mps.elements import Sites, pruned, with_parity
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, bases, dimensions
from automps.spaces.lattice import Chain


def letters_of(*operators: MPO) -> list[Indices]:
    """For each site, the pairs that occur in any of these operators."""

    @cache
    def used(dimension: int, *sites: Transitions) -> Indices:
        return np.unique(
            np.concatenate([[0], *(site.bra * dimension + site.ket for site in sites)])
        )

    return list(map(used, dimensions(operators[0].chain), *(one.sites for one in operators)))


def pair_bases(chain: Chain, letters: Sequence[Indices], *, parity: bool) -> list[Basis]:
    """The charge that each pair adds, with fermion parity as one more if asked."""
    symmetry = chain._symmetry.with_charge(2) if parity else chain._symmetry
    made: dict[object, Basis] = {}
    for site, table, pairs in zip(chain.sites, chain.charges, letters, strict=True):
        if (site, id(pairs)) not in made:
            table = np.column_stack([table, site.parity]) if parity else table
            bra, ket = np.divmod(pairs, site.dimension)
            made[site, id(pairs)] = Basis(symmetry.wrapped(table[bra] - table[ket]), symmetry)
    return [made[site, id(pairs)] for site, pairs in zip(chain.sites, letters, strict=True)]


def as_state(operator: MPO, letters: Sequence[Indices], *, parity: bool = False) -> MPS:
    """Of an open operator. With `parity`, that is one more charge, if it is definite."""
    chain = operator.chain
    sites = with_parity(operator.sites, chain) if parity and chain.has_fermions else operator.sites
    pairs = pair_bases(chain, letters, parity=sites is not operator.sites)
    made: dict[tuple[Transitions, Basis], Tensor] = {}
    for site, basis, used, size in zip(sites, pairs, letters, dimensions(chain), strict=True):
        if (site, basis) not in made:
            states = np.searchsorted(used, site.bra * size + site.ket)
            made[site, basis] = _tensor(site, basis, states)
    return MPS(
        chain, tuple(made[key] for key in zip(sites, pairs, strict=True)), operator.log_scale
    )


def as_operator(state: MPS, letters: Sequence[Indices]) -> MPO:
    """From a canonical state, with each site scaled so that I, not I/√d, has norm 1.

    Expectation values then stay of order 1 along the chain, however long it is.
    """
    chain, sizes = state.chain, dimensions(state.chain)
    if state.log_scale == -math.inf:
        return MPO(chain, zero_tensors(chain))
    sites = []
    for tensor, used, size in zip(state.sites, letters, sizes, strict=True):
        source, pair, target, value = tensor.elements()
        value = real_if_exact(math.sqrt(size) * value)
        cuts = (bond.index_charges[:, : len(chain.conserved)] for bond in (tensor.near, tensor.far))
        sites.append(Transitions(source, target, *np.divmod(used[pair], size), value, *cuts))
    return MPO(chain, pruned(sites, chain), state.log_scale - math.fsum(map(math.log, sizes)) / 2)


def state_of_elements(chain: Chain, sites: Sites) -> tuple[Tensor, ...]:
    """The tensors of a state that is given as sparse sites, with ket = 0."""
    made = cache(lambda site, basis: _tensor(site, basis, site.bra))
    return tuple(map(made, sites, bases(chain)))


def elements_of_state(state: MPS) -> Sites:
    sites = []
    for tensor in state.sites:
        source, bra, target, value = tensor.elements()
        cuts = tensor.near.index_charges, tensor.far.index_charges
        sites.append(Transitions(source, target, bra, 0 * bra, real_if_exact(value), *cuts))
    return tuple(sites)


def _tensor(site: Transitions, basis: Basis, states: Indices) -> Tensor:
    (near, rows), (far, columns) = map(Bond.grouping, (site.source_charges, site.target_charges))
    rows, columns = np.argsort(rows)[site.source], np.argsort(columns)[site.target]
    return Tensor.from_elements(near, basis, far, rows, states, columns, site.value)
