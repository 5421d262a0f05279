"""Expectation values of products of one-site operators, between cached environments."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.blocks.channels import Channels, Edges, Environment
from automps.blocks.contract import close, extend
from automps.blocks.tensor import Tensor
from automps.environments.cache import Environments, between
from automps.mps.mpo import fermion_parity
from automps.mps.mps import MPS
from automps.symmetry.symmetry import Sector


class Change(NamedTuple):
    """What an operator adds to a state: a charge and, for a spherical tensor, twice its rank."""

    charge: Sector
    rank: int = 0


class Part(NamedTuple):
    """`phase` times a real matrix that makes one definite `change` and is fermionic if `odd`."""

    phase: complex
    matrix: Array
    change: Change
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
        self.neutral = Change(self.symmetry.neutral)
        self._strings: dict[int, Environments] = {}
        self._parts: dict[tuple[object, bytes], list[Part]] = {}
        self._edges: dict[object, Edges] = {}

    def parts(self, site: int, matrix: Array) -> list[Part]:
        """The parts that add up to an operator on a site."""
        key = self.chain.sites[site], matrix.tobytes()
        if key not in self._parts:
            self._parts[key] = [
                Part(phase, part, *kind)
                for phase, numbers in ((1, matrix.real), (1j, matrix.imag))
                for kind, part in self._split(site, numbers).items()
            ]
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
        changes = {
            part.change for pair in zip(sites, first, strict=True) for part in self.parts(*pair)
        }
        closings: dict[tuple[Change, int], dict[int, list[tuple[int, complex, Environment]]]] = {}
        for column, (site, matrix) in enumerate(zip(sites, second, strict=True)):
            tensor = self.state.sites[site].mirrored()
            for part, near in itertools.product(self.parts(site, matrix), sorted(changes)):
                for far, share in self._fused(near, part.change):
                    if self._is_seen(far):
                        edges = self._across(site, tensor, part.matrix, part.change.rank, far, near)
                        right = extend(self._right(site, far), edges, tensor, tensor)
                        listed = closings.setdefault((near, part.odd), {}).setdefault(site, [])
                        listed.append((column, share * part.phase, right))
        for row, (start, matrix) in enumerate(zip(sites, first, strict=True)):
            for part in self.parts(start, matrix):
                for (change, odd), ends in closings.items():
                    if change != part.change:
                        continue
                    left = self._string(part.odd ^ odd).left(start)
                    left = self._step(left, start, part, odd, self.neutral, change)
                    for site in range(start + 1, max(ends) + 1):
                        for column, phase, right in ends.get(site, ()):
                            value = part.phase * phase * _closed(left, right)
                            direct[row, column] += value
                            exchanged[row, column] += -value if part.odd and odd else value
                        left = self._step(left, site, self._idle(site), odd, change, change)
        return direct, exchanged

    def _split(self, site: int, matrix: Array) -> dict[tuple[Change, int], Array]:
        """A real matrix, by change and parity."""
        table, parity = self.chain.charges[site], self.chain.sites[site].parity
        found: dict[tuple[Change, int], Array] = defaultdict(lambda: np.zeros(matrix.shape))
        for bra, ket in np.argwhere(matrix):
            charge = self.symmetry.added(table[bra].tolist(), table[ket].tolist(), -1)
            found[Change(charge), int(parity[bra] ^ parity[ket])][bra, ket] = matrix[bra, ket]
        return found

    def _fused(self, first: Change, second: Change) -> list[tuple[Change, float]]:
        """The changes of a product, each with its coefficient."""
        return [(Change(self.symmetry.added(first.charge, second.charge)), 1.0)]

    def _is_seen(self, change: Change) -> bool:
        """Whether a whole product with this change can have an expectation value."""
        return change == self.neutral

    def _right(self, site: int, change: Change) -> Environment:
        """Of the sites after this one, for a product that has ended with a change that is seen."""
        return self._string(0).right(site)

    def _sector(self, change: Change) -> Sector:
        """The charge of the channel that carries it."""
        return change.charge

    def _in_site_order(self, parts: dict[int, list[Part]], odd_sites: list[int]) -> complex:
        """The sum over one part from each site, with an environment for each change and phase."""
        first, last = min(parts), max(parts)
        lefts = {(self.neutral, 1 + 0j): self._string(len(odd_sites) % 2).left(first)}
        for site in range(first, last + 1):
            odd = sum(later > site for later in odd_sites) % 2
            before, lefts = lefts, {}
            for ((near, phase), left), part in itertools.product(
                before.items(), parts.get(site, [self._idle(site)])
            ):
                for far, share in self._fused(near, part.change):
                    if site < last or self._is_seen(far):
                        weighted = part._replace(matrix=share * part.matrix)
                        longer = self._step(left, site, weighted, odd, near, far)
                        if other := lefts.get((far, phase * part.phase)):
                            longer = longer.holding(longer.data + other.data)
                        lefts[far, phase * part.phase] = longer
        ends = lefts.items()
        return sum(
            (phase * _closed(left, self._right(last, far)) for (far, phase), left in ends), 0j
        )

    def _idle(self, site: int) -> Part:
        return Part(1, np.eye(self.state.chain.sites[site].dimension), self.neutral, 0)

    def _step(
        self, left: Environment, site: int, part: Part, odd: int, near: Change, far: Change
    ) -> Environment:
        """Absorb a site with a part on it, after its parity if what lies ahead is `odd`."""
        tensor, signs = self.state.sites[site], 1.0 - 2 * odd * self.state.chain.sites[site].parity
        edges = self._across(site, tensor, part.matrix * signs, part.change.rank, near, far)
        return extend(left, edges, tensor, tensor)

    def _across(
        self, site: int, tensor: Tensor, matrix: Array, rank: int, near: Change, far: Change
    ) -> Edges:
        """For a walk in the direction that `tensor` faces."""
        key = self.chain.sites[site], tensor.basis.direction, matrix.tobytes(), rank, near, far
        if key not in self._edges:
            bra, ket = np.nonzero(matrix)
            first, second = (Channels([self._sector(end)], self.symmetry) for end in (near, far))
            zeros, values = 0 * bra, matrix[bra, ket]
            self._edges[key] = Edges(
                first, second, tensor.basis, zeros, zeros, bra, ket, values, zeros + rank
            )
        return self._edges[key]

    def _string(self, odd: int) -> Environments:
        """The environments of the identity or, if `odd`, of the parity of every site."""
        if odd not in self._strings:
            string = fermion_parity(self.state.chain) if odd else None
            self._strings[odd] = between(self.state, string, self.state)
        return self._strings[odd]


def _closed(left: Environment, right: Environment) -> complex:
    return close(left, right) * math.exp(left.log_scale + right.log_scale)
