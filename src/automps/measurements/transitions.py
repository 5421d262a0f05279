"""A one-site operator between two states: Σ_j w_j A_j |ψ⟩, and ⟨bra|A_j|ket⟩ at every site j."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from automps.base.arrays import Array, real_if_exact
from automps.base.errors import AutompsError
from automps.blocks.contract import close, extend
from automps.diagrams.transitions import Transitions, shared
from automps.environments.cache import between
from automps.mps.elements import pruned, selected
from automps.mps.mpo import MPO, edges_of
from automps.mps.mps import MPS, zero_state
from automps.mps.state_algebra import applied
from automps.mps.tensors import RIGHTWARD
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector


@dataclass(frozen=True, eq=False)
class Excitation:
    """A matrix for each tensor. All of them add the same `charge`, and are fermionic if `odd`."""

    chain: Chain
    matrices: Sequence[Array]
    charge: Sector
    odd: int

    def adjoint(self) -> "Excitation":
        symmetry = self.chain._symmetry
        opposite = symmetry.added(symmetry.neutral, self.charge, -1)
        return replace(self, matrices=[m.conj().T for m in self.matrices], charge=opposite)

    def applied(self, weights: Array, state: MPS) -> MPS:
        """Σ_j weights[j] A_j |state⟩, in canonical form."""
        sites = pruned(self._sum(weights), self.chain)
        if not all(len(site.value) for site in sites):
            return zero_state(self.chain)
        return applied(MPO(self.chain, sites), state)

    def elements(self, bra: MPS, ket: MPS) -> Array:
        """⟨bra|A_j|ket⟩ for each j, in O(N)."""
        values = np.zeros(len(self.chain), complex)
        if self.chain._symmetry.added(ket.charge, self.charge) != bra.charge:
            return values
        operator = self.total
        cache_, log_scale = between(bra, operator, ket), bra.log_scale + ket.log_scale
        made = cache(edges_of)
        for place, site in enumerate(self._acting):
            if len(site.value):
                whole = operator.edges(place, RIGHTWARD)
                edges = made(site, ket.sites[place].basis, whole.near, whole.far)
                left = extend(cache_.left(place), edges, ket.sites[place], bra.sites[place])
                right = cache_.right(place)
                scale = math.exp(left.log_scale + right.log_scale + log_scale)
                values[place] = close(left, right) * scale
        return values

    @cached_property
    def total(self) -> MPO:
        """Σ_j A_j."""
        return MPO(self.chain, self._sum(np.ones(len(self.chain))))

    @cached_property
    def _acting(self) -> tuple[Transitions, ...]:
        """The edges of `total` that lead from its first channel to its last."""
        return shared(
            selected(site, (site.source == 0) & (site.target == len(site.target_charges) - 1))
            for site in self.total.sites
        )

    def _sum(self, weights: Array) -> tuple[Transitions, ...]:
        """Channel 0 carries the Jordan–Wigner string up to the operator, and channel 1 follows."""
        charges, sites = np.array([self.chain._symmetry.neutral, self.charge], np.int64), []
        for place, (space, matrix) in enumerate(zip(self.chain.sites, self.matrices, strict=True)):
            string = np.diag(1.0 - 2 * self.odd * space.parity)
            array = np.array([[string, weights[place] * matrix], [0 * string, abs(string)]])
            rows, columns = slice(1 + (place > 0)), slice(place == len(self.chain) - 1, 2)
            source, target, bra, ket = at = np.nonzero(array := array[rows, columns])
            value = real_if_exact(array[at])
            sites.append(
                Transitions(source, target, bra, ket, value, charges[rows], charges[columns])
            )
        return shared(sites)


def excitations(chain: Chain, operators: Sequence[Array | None]) -> list[Excitation]:
    """The parts of one charge that add up to a one-site operator. None stands for zero."""
    parts: dict[tuple[Sector, int], list[Array]] = defaultdict(
        lambda: [np.zeros((site.dimension,) * 2, complex) for site in chain.sites]
    )
    for place, matrix in enumerate(operators):
        if matrix is not None:
            table, parity = chain.charges[place].tolist(), chain.sites[place].parity
            for bra, ket in np.argwhere(matrix):
                charge = chain._symmetry.added(table[bra], table[ket], -1)
                parts[charge, int(parity[bra] ^ parity[ket])][place][bra, ket] = matrix[bra, ket]
    if len({odd for _, odd in parts}) > 1:
        raise AutompsError(
            "this operator mixes even and odd numbers of fermion operators. Ask for the two apart."
        )
    return [Excitation(chain, [*map(real_if_exact, parts[key])], *key) for key in sorted(parts)]
