"""Products of one-site operators in a member of a multiplet, from the reduced tensors alone.

Each factor is a sum of components of spherical tensors, and so is their product. An environment
holds the reduced elements of one rank. By the Wigner–Eckart theorem, which member is measured
matters only at the right end, where rank k has the factor ⟨S Sz, k 0 | S Sz⟩.
"""

from collections import defaultdict

import numpy as np

from automps.base.arrays import Array
from automps.blocks.channels import Channels, Environment
from automps.measurements.probe import IDLE, Change, Channel, Probe
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import member_chain, site_multiplets
from automps.symmetry.spin import clebsch_gordan

_ROUNDING = 1e-14


class SpinProbe(Probe):
    """Measures the member with twice this Sz of a normalized state in reduced form.

    Operators are the ordinary matrices. A change's charge ends with twice its component.
    """

    def __init__(self, state: MPS, sz: int, chain: Chain | None = None) -> None:
        super().__init__(state, chain)
        self._spin, self._sz = state.charge[-1], sz
        self._spaces = site_multiplets(member_chain(state.chain))
        self._rights: dict[int, list[Environment]] = {}

    def _split(self, site: int, matrix: Array) -> dict[tuple[Change, int], Array]:
        charges, parity, members = self._spaces[site]
        labels = [
            (owner, spin, sz)
            for owner, spin in enumerate(charges[:, -1].tolist())
            for sz in range(-spin, spin + 1, 2)
        ]
        vectors, shape = np.hstack(members), (len(members),) * 2
        elements, least = vectors.T @ matrix @ vectors, _ROUNDING * abs(matrix).max()
        found: dict[tuple[Change, int], Array] = defaultdict(lambda: np.zeros(shape))
        for i, j in np.argwhere(abs(elements) > least):
            (bra, a, m_a), (ket, b, m_b) = labels[i], labels[j]
            *others, _ = self.symmetry.added(charges[bra].tolist(), charges[ket].tolist(), -1)
            for rank in range(abs(a - b), a + b + 1, 2):
                share = clebsch_gordan(b, m_b, rank, m_a - m_b, a) * (rank + 1) / (a + 1)
                kind = Change((*others, m_a - m_b), rank), int(parity[bra] ^ parity[ket])
                found[kind][bra, ket] += share * elements[i, j]
        return {kind: part for kind, part in found.items() if abs(part).max() > least}

    def fused(self, first: Change, second: Change) -> list[tuple[Change, float]]:
        charge = self.symmetry.added(first.charge, second.charge)
        spins = first.rank, first.charge[-1], second.rank, second.charge[-1]
        return [
            (Change(charge, rank), share)
            for rank in range(abs(first.rank - second.rank), first.rank + second.rank + 1, 2)
            if (share := clebsch_gordan(*spins, rank))
        ]

    def is_seen(self, change: Change) -> bool:
        return change.charge == self.neutral.charge and self._in_member(change.rank) != 0

    def channel(self, change: Change, odd: int) -> Channel:
        return Channel((*change.charge[:-1], change.rank), odd)

    def right(self, site: int, channel: Channel) -> Environment:
        if not (rank := channel.sector[-1]):
            return super().right(site, channel)
        last = len(self.chain) - 1
        if rank not in self._rights:
            channels, bond = Channels([channel.sector], self.symmetry), self.state.sites[-1].far
            end = Environment.boundary(bond, channels, bond, self.dtype)
            self._rights[rank] = [end.holding(end.data * self._in_member(rank))]
        rights = self._rights[rank]
        for absorbed in range(last + 1 - len(rights), site, -1):
            rights.append(self.step(rights[-1], absorbed, IDLE, channel, channel, LEFTWARD))
        return rights[last - site]

    def _in_member(self, rank: int) -> float:
        return clebsch_gordan(self._spin, self._sz, rank, 0, self._spin)
