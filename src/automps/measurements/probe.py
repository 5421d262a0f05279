"""Expectation values of products of one-site operators, between cached environments."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.blocks.channels import Channels, Edges, Environment
from automps.blocks.contract import close, extend
from automps.blocks.tensor import Basis
from automps.environments.cache import Environments, between
from automps.mps.mpo import fermion_parity
from automps.mps.mps import MPS
from automps.symmetry.symmetry import Sector


class Part(NamedTuple):
    """`phase` times a real matrix that adds one definite `charge` and is fermionic if `odd`."""

    phase: complex
    matrix: Array
    charge: Sector
    odd: int


class Probe:
    """Measures a normalized open state.

    An operator is split into parts of one charge and one parity. Only products whose charges
    add to zero count, so `Sx Sx` is right on a state of fixed Sz. An odd part puts the
    Jordan–Wigner sign on every site to its left.
    """

    def __init__(self, state: MPS) -> None:
        self.state, self.chain = state, state.chain
        self.symmetry = state.chain._symmetry
        self.neutral = self.symmetry.neutral
        self._strings: dict[int, Environments] = {}
        self._parts: dict[tuple[object, bytes], list[Part]] = {}
        self._edges: dict[tuple[bytes, Sector, Sector], Edges] = {}

    def parts(self, site: int, matrix: Array) -> list[Part]:
        """The parts that add up to an operator on a site."""
        key = self.chain.sites[site], matrix.tobytes()
        if key not in self._parts:
            table, parity = self.chain.charges[site], self.chain.sites[site].parity
            found: dict[tuple[complex, Sector, int], Array] = {}
            for phase, numbers in (1, matrix.real), (1j, matrix.imag):
                for bra, ket in np.argwhere(numbers):
                    charge = self.symmetry.added(table[bra].tolist(), table[ket].tolist(), -1)
                    kind = phase, charge, int(parity[bra] ^ parity[ket])
                    if kind not in found:
                        found[kind] = np.zeros(matrix.shape)
                    found[kind][bra, ket] = numbers[bra, ket]
            self._parts[key] = [Part(p, part, q, odd) for (p, q, odd), part in found.items()]
        return self._parts[key]

    def product(self, factors: Sequence[tuple[int, Array]]) -> complex:
        """⟨A B …⟩ for (site, matrix) pairs on distinct sites, in any order."""
        parts = {site: self.parts(site, matrix) for site, matrix in factors}
        parities = [sorted({part.odd for part in listed}) for listed in parts.values()]
        total: complex = 0.0
        for choice in itertools.product(*parities):
            chosen = {
                site: [part for part in listed if part.odd == odd]
                for (site, listed), odd in zip(parts.items(), choice, strict=True)
            }
            odd_sites = list(itertools.compress(parts, choice))
            swaps = sum(a > b for a, b in itertools.combinations(odd_sites, 2))
            total += (-1) ** swaps * self._in_site_order(chosen, odd_sites)
        return total

    def later_pairs(
        self, sites: Sequence[int], first: Sequence[Array], second: Sequence[Array]
    ) -> tuple[Array, Array]:
        """⟨first_i second_j⟩ and ⟨second_j first_i⟩, as [i, j] for i < j, in O(N²) steps.

        `sites` ascend. The two orders differ in the sign of the parts that are both fermionic.
        """
        direct, exchanged = np.zeros((2, len(sites), len(sites)), complex)
        closings: dict[tuple[Sector, int], dict[int, list[tuple[int, complex, Environment]]]] = {}
        for column, (site, matrix) in enumerate(zip(sites, second, strict=True)):
            for part in self.parts(site, matrix):
                before = self.symmetry.added(self.neutral, part.charge, -1)
                tensor = self.state.sites[site].mirrored()
                edges = self._across(tensor.basis, part.matrix, self.neutral, before)
                right = extend(self._string(0).right(site), edges, tensor, tensor)
                listed = closings.setdefault((before, part.odd), {}).setdefault(site, [])
                listed.append((column, part.phase, right))
        for row, (start, matrix) in enumerate(zip(sites, first, strict=True)):
            for part in self.parts(start, matrix):
                for (charge, odd), ends in closings.items():
                    if charge != part.charge:
                        continue
                    left = self._string(part.odd ^ odd).left(start)
                    left = self._step(left, start, part.matrix, odd, self.neutral, charge)
                    for site in range(start + 1, max(ends) + 1):
                        for column, phase, right in ends.get(site, ()):
                            value = part.phase * phase * _closed(left, right)
                            direct[row, column] += value
                            exchanged[row, column] += -value if part.odd and odd else value
                        left = self._step(left, site, None, odd, charge, charge)
        return direct, exchanged

    def _in_site_order(self, parts: dict[int, list[Part]], odd_sites: list[int]) -> complex:
        """The sum over one part from each site, with an environment for each charge and phase."""
        first, last = min(parts), max(parts)
        lefts = {(self.neutral, 1 + 0j): self._string(len(odd_sites) % 2).left(first)}
        for site in range(first, last + 1):
            odd = sum(later > site for later in odd_sites) % 2
            idle = Part(1, np.eye(self.chain.sites[site].dimension), self.neutral, 0)
            before, lefts = lefts, {}
            for ((near, phase), left), part in itertools.product(
                before.items(), parts.get(site, [idle])
            ):
                far = self.symmetry.added(near, part.charge)
                if site < last or far == self.neutral:
                    longer = self._step(left, site, part.matrix, odd, near, far)
                    if other := lefts.get((far, phase * part.phase)):
                        longer = longer.holding(longer.data + other.data)
                    lefts[far, phase * part.phase] = longer
        right = self._string(0).right(last)
        return sum((phase * _closed(left, right) for (_, phase), left in lefts.items()), 0j)

    def _step(
        self,
        left: Environment,
        site: int,
        matrix: Array | None,
        odd: int,
        near: Sector,
        far: Sector,
    ) -> Environment:
        """Absorb a site with `matrix` on it, after its parity if what lies ahead is `odd`."""
        signs = 1.0 - 2 * odd * self.chain.sites[site].parity
        tensor, signed = (
            self.state.sites[site],
            np.diag(signs) if matrix is None else matrix * signs,
        )
        return extend(left, self._across(tensor.basis, signed, near, far), tensor, tensor)

    def _across(self, basis: Basis, matrix: Array, near: Sector, far: Sector) -> Edges:
        key = matrix.tobytes(), near, far
        if key not in self._edges:
            bra, ket = np.nonzero(matrix)
            first, second = (Channels([charge], self.symmetry) for charge in (near, far))
            self._edges[key] = Edges(
                first, second, basis, 0 * bra, 0 * bra, bra, ket, matrix[bra, ket]
            )
        return self._edges[key]

    def _string(self, odd: int) -> Environments:
        """The environments of the identity or, if `odd`, of the parity of every site."""
        if odd not in self._strings:
            string = fermion_parity(self.chain) if odd else None
            self._strings[odd] = between(self.state, string, self.state)
        return self._strings[odd]


def _closed(left: Environment, right: Environment) -> complex:
    return close(left, right) * math.exp(left.log_scale + right.log_scale)
