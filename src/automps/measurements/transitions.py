"""A one-site operator between two states: Σ_j w_j A_j |ψ⟩, and ⟨bra|A_j|ket⟩ at every site j."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from automps.base.arrays import Array, real_if_exact
from automps.base.errors import AutompsError
from automps.blocks.channels import Channels, Environment
from automps.blocks.contract import extend
from automps.diagrams.transitions import Transitions, shared
from automps.environments.cache import between
from automps.measurements.probe import IDLE, Change, Probe, closed
from automps.measurements.spin_probe import SpinProbe
from automps.mps.elements import pruned
from automps.mps.mpo import MPO, fermion_parity
from automps.mps.mps import MPS, zero_state
from automps.mps.state_algebra import applied
from automps.spaces.lattice import Chain
from automps.symmetry.spin import clebsch_gordan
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

    def elements(self, bra: MPS, ket: MPS, sz: int = 0) -> Array:
        """⟨bra|A_j|ket⟩ for each j, in O(N), between canonical states.

        Reduced ones stand for the ket's member with twice this Sz, and the bra's that it meets.
        """
        is_abelian = ket.chain._symmetry.is_abelian
        probe = _Between(ket) if is_abelian else _BetweenMultiplets(ket, sz)
        return probe.elements(bra, self.matrices) * math.exp(bra.log_scale + ket.log_scale)

    @cached_property
    def total(self) -> MPO:
        """Σ_j A_j."""
        return MPO(self.chain, self._sum(np.ones(len(self.chain))))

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


class _Between(Probe):
    """Its state is the ket."""

    def elements(self, bra: MPS, matrices: Sequence[Array]) -> Array:
        parts = [self.parts(site, matrix) for site, matrix in enumerate(matrices)]
        values, ket = np.zeros(len(parts), complex), self.state
        dtype = np.result_type(bra.dtype, ket.dtype)
        for change, odd in {(part.change, part.odd) for listed in parts for part in listed}:
            if not (factor := self._closing(bra, change)):
                continue
            before, after = self.channel(self.neutral, odd), self.channel(change, 0)
            lefts = between(bra, fermion_parity(ket.chain) if odd else None, ket)
            channels = Channels([after.sector], self.symmetry)
            right = Environment.boundary(bra.sites[-1].far, channels, ket.sites[-1].far, dtype)
            for site in reversed(range(len(parts))):
                ours, theirs = ket.sites[site].mirrored(), bra.sites[site].mirrored()
                for part in (p for p in parts[site] if (p.change, p.odd) == (change, odd)):
                    edges = self._across(site, ours, part.matrix, before, after)
                    acted = extend(right, edges, ours, theirs)
                    values[site] += factor * part.factor * closed(lefts.left(site), acted)
                right = extend(right, self._across(site, ours, IDLE, after, after), ours, theirs)
        return values

    def _closing(self, bra: MPS, change: Change) -> float:
        return float(self.symmetry.added(self.state.charge, change.charge) == bra.charge)


class _BetweenMultiplets(_Between, SpinProbe):
    def _closing(self, bra: MPS, change: Change) -> float:
        """By the Wigner–Eckart theorem."""
        meets = self.symmetry.added(self.state.charge, change.charge)[:-1] == bra.charge[:-1]
        spins = self._spin, self._sz, change.rank, change.charge[-1], bra.charge[-1]
        return meets * clebsch_gordan(*spins)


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
