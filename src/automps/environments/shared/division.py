"""Which rank takes each edge of an operator, and so which channels it holds.

Chan, J. Chem. Phys. 120, 3172 (2004); Zhai and Chan, J. Chem. Phys. 154, 224116 (2021).

Each edge of a site goes to one rank, so the effective operator is a sum over the ranks. A rank
holds the channels at both ends of its edges, and does their products.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from automps.base.arrays import Array, Indices
from automps.blocks.channels import Channels, Edges
from automps.blocks.tensor import Basis, Bond
from automps.diagrams.transitions import Transitions
from automps.mps.elements import selected
from automps.mps.mpo import edges_of
from automps.mps.tensors import LEFTWARD, RIGHTWARD
from automps.symmetry.symmetry import Sector, Symmetry

_COST_PER_CHARGE = 0.9  # a charged channel joins fewer sectors, and smaller ones
_POWER = 1.4  # of a sector's dimension: 1.5 for large blocks, and less for small ones
_LEAST_COST = 0.01


class Cut:
    """The channels of a cut. `adjoints` has, by direction, what `Channels` takes of them."""

    def __init__(
        self, charges: Indices, symmetry: Symmetry, identities: tuple[int, int], *adjoints: Any
    ) -> None:
        self.charges, self.symmetry, self.identities = charges, symmetry, identities
        self.adjoints = dict(zip((RIGHTWARD, LEFTWARD), adjoints, strict=True))
        self.is_identity = np.isin(np.arange(len(charges)), identities)
        # A channel stays with its adjoint, so that only one of the two is computed.
        partners = np.array([pair[0] for pair in adjoints if pair], int).reshape(-1, len(charges))
        which, channel = np.nonzero(partners >= 0)
        joined = graph(channel, partners[which, channel], len(charges))
        self.group: Indices = connected_components(joined)[1].astype(np.int64)

    def costs(self, bond: Bond | None) -> Array:
        """Of each channel's products on this bond, or on a typical one. A neutral one's is 1."""
        charges, symmetry = self.charges, self.symmetry
        if bond is None:
            branches = np.bincount(symmetry.branches(charges)[0], minlength=len(charges))
            additive = abs(charges[:, symmetry.moduli == 0]).sum(axis=1)
            return np.asarray(branches * _COST_PER_CHARGE**additive)
        sizes = dict(zip(bond.sectors, (bond.dims**_POWER).tolist(), strict=True))

        @cache
        def cost(charge: Sector) -> float:
            pairs = ((ket, bra) for ket in sizes for bra in symmetry.outcomes(ket, charge))
            return float(sum(sizes[ket] * sizes.get(bra, 0) for ket, bra in pairs))

        found = np.array([cost(tuple(charge)) for charge in charges.tolist()])
        return np.asarray(found / cost(symmetry.neutral) + _LEAST_COST)


@dataclass(eq=False)
class Side:
    """A cut, and which ranks need each of its channels. All hold the two identity channels too."""

    cut: Cut
    needs: Array  # [rank, channel]
    _channels: dict[tuple[int, int], Channels] = field(default_factory=dict)

    def held(self, rank: int) -> Array:
        return np.asarray(self.needs[rank] | self.cut.is_identity)

    def numbers(self, rank: int) -> Indices:
        """Each channel's number on this rank, or −1. So is the entry at −1."""
        held = self.held(rank)
        return np.append(np.where(held, np.cumsum(held) - 1, -1), -1)

    def channels(self, rank: int, direction: int) -> Channels:
        if (rank, direction) not in self._channels:
            cut, held, numbers = self.cut, self.held(rank), self.numbers(rank)
            known = numbers[list(cut.identities[::direction])].tolist()
            if adjoints := cut.adjoints[direction]:
                partner, factor = (np.array(part)[held] for part in adjoints)
                known += numbers[partner].tolist(), factor.tolist()
            self._channels[rank, direction] = Channels(cut.charges[held], cut.symmetry, *known)
        return self._channels[rank, direction]


class Division:
    """One site of an operator, with the rank of each element."""

    def __init__(
        self, site: Transitions, basis: Basis, cuts: tuple[Cut, Cut], ranks: Indices, size: int
    ) -> None:
        self.site, self._basis, self.cuts, self.ranks = site, basis, cuts, ranks
        self._sides = [Side(cut, np.zeros((size, len(cut.charges)), bool)) for cut in cuts]
        for side, channels in zip(self._sides, (site.source, site.target), strict=True):
            side.needs[ranks, channels] = True
        self._edges: dict[tuple[int, int], Edges] = {}

    def with_ranks(self, ranks: Indices) -> "Division":
        return Division(self.site, self._basis, self.cuts, ranks, len(self._sides[0].needs))

    def basis(self, direction: int) -> Basis:
        return self._basis if self._basis.direction == direction else self._basis.mirrored()

    def near(self, direction: int) -> Side:
        return self._sides[direction == LEFTWARD]

    def far(self, direction: int) -> Side:
        return self._sides[direction == RIGHTWARD]

    def edges(self, rank: int, direction: int) -> Edges:
        if (rank, direction) not in self._edges:
            own, (left, right) = selected(self.site, self.ranks == rank), self._sides
            source, target = left.numbers(rank)[own.source], right.numbers(rank)[own.target]
            own = replace(own, source=source, target=target)
            near, far = (side.channels(rank, direction) for side in self._sides[::direction])
            self._edges[rank, direction] = edges_of(own, self.basis(direction), near, far)
        return self._edges[rank, direction]


def graph(first: Indices, second: Indices, count: int) -> Any:
    """Undirected, as SciPy takes it."""
    ends = np.append(first, second).astype(np.int32), np.append(second, first).astype(np.int32)
    return csr_array((np.ones(2 * len(first)), ends), shape=(count, count))
