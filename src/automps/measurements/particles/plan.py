"""Which products of 2k ladder operators each environment holds, and where two of them meet.

A product has its factors in the order of the sites, and each half of it is a channel. It is closed
as near to the chain's center as leaves k factors at most on the outer side. So the environments
with k factors span half of the chain only, and serve all the products that share them.

Ranks share the halves out by the indices of their first two factors. Shorter ones, which are few,
are held by all the ranks and counted by one.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices, offsets, ranges
from automps.blocks.channels import Channels, Edges
from automps.measurements.particles.ladders import site_moves
from automps.mps.mps import bases
from automps.mps.tensors import LEFTWARD, RIGHTWARD
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector

_MIXING = 1009  # a prime, so that any number of ranks get equal shares


class Halves(NamedTuple):
    """The channels of one side of a cut. `orbitals` and `code` add up with the other side's."""

    orbitals: Indices  # [channel, k creators and then k annihilators]
    code: Indices
    creators: Indices
    annihilators: Indices
    share: Array  # ½ where the adjoint is listed too, if adjoints are to be added
    opening: Indices  # a number made of the sites of the first two factors
    channels: Channels


class Part(NamedTuple):
    """Channels of one charge, sorted by their `word`."""

    branches: Indices  # [channel, branch], as the environment numbers them
    word: Indices
    code: Indices
    share: Array


Groups = dict[Sector, tuple[Indices, dict[int, Part]]]
"""Words [word, orbital], and their part for each spin. A word is a half without its steps."""


class Meeting(NamedTuple):
    """A left and a right group of the same key make whole products."""

    left: Groups
    right: Groups


class Plan(NamedTuple):
    """By direction: the edges up to the center, and then those beyond it with their meetings."""

    ends: dict[int, Channels]
    inward: dict[int, list[Edges]]
    center: Meeting
    outward: dict[int, list[tuple[Edges, Meeting]]]


@lru_cache(4)  # CASSCF asks for the same one at every step
def planned(
    chain: Chain, particles: int, change: Sector, halved: bool, rank: int, ranks: int
) -> Plan:
    """`change` is the bra's charge less the ket's. If `halved`, adjoints are left out."""
    planner, length = _Planner(chain, particles, halved, rank, ranks), len(chain)
    sites = {RIGHTWARD: range(length), LEFTWARD: range(length)[::-1]}
    depths = {RIGHTWARD: length // 2, LEFTWARD: length - length // 2}
    sides = {RIGHTWARD: [planner.end(chain._symmetry.neutral)], LEFTWARD: [planner.end(change)]}
    inward: dict[int, list[Edges]] = {RIGHTWARD: [], LEFTWARD: []}
    for direction, side in sides.items():
        for site in sites[direction][: depths[direction]]:
            edges, grown = planner.grown(side[-1], site, direction, is_inward=True)
            inward[direction].append(edges)
            side.append(grown)
    center = planner.meeting(sides[RIGHTWARD][-1], sides[LEFTWARD][-1])
    plan = Plan({way: side[0].channels for way, side in sides.items()}, inward, center, {})
    for direction, (*_, near) in sides.items():
        plan.outward[direction] = []
        beyond = sites[direction][depths[direction] :]
        for site, far in zip(beyond, sides[-direction][-2::-1], strict=True):
            edges, near = planner.grown(near, site, direction, is_inward=False)
            plan.outward[direction].append((edges, planner.meeting(*(near, far)[::direction])))
    return plan


class _Planner:
    def __init__(self, chain: Chain, particles: int, halved: bool, rank: int, ranks: int) -> None:
        self.rank, self.ranks = rank, ranks
        self.chain, self.particles, self.halved = chain, particles, halved
        self.symmetry, self.bases = chain._symmetry, bases(chain)
        self.orbitals = chain.orbitals or chain.order.tolist()
        self.coupled = not self.symmetry.is_abelian
        self.moves = site_moves(particles, self.coupled)
        self.spin = list(chain.conserved).index("S" if self.coupled else "Sz")

    def end(self, charge: Sector) -> Halves:
        zero, orbitals = np.zeros(1, np.int64), np.zeros((1, 2 * self.particles), np.int64)
        channels = Channels([charge], self.symmetry)
        return Halves(orbitals, zero, zero, zero, np.full(1, 0.5), zero, channels)

    def grown(
        self, near: Halves, site: int, direction: int, *, is_inward: bool
    ) -> tuple[Edges, Halves]:
        """Inward, a half may have up to k factors. Outward, it ends once it has k or more."""
        moves, most = self.moves, self.particles
        entry, exit_ = (moves.left, moves.right)[::direction]
        before, added = near.creators + near.annihilators, moves.creators + moves.annihilators
        fits = (near.channels.charges[:, -1] if self.coupled else before % 2)[:, None] == entry
        fits &= before[:, None] + added <= most if is_inward else before[:, None] < most
        if self.halved and direction == RIGHTWARD:
            fits &= (before[:, None] > 0) | (moves.creators > 0) | (added == 0)
        source, move = np.nonzero(fits)
        counts = np.array([near.creators, near.annihilators])[:, source]
        totals = counts + np.array([moves.creators, moves.annihilators])[:, move]
        after, ahead = totals.sum(axis=0), (len(self.chain) - 1 - site, site)[direction < 0]
        can_end = ((totals <= most) & (totals + 2 * ahead >= most)).all(axis=0)
        can_end &= exit_[move] <= 2 * most - after
        opening, goes_on = near.opening[source], (before[source] < 2) & (added[move] > 0)
        opening = np.where(goes_on, _MIXING * opening + site + 1, opening)
        can_end &= (after < 2) | (opening % self.ranks == self.rank)
        source, move, after = source[can_end], move[can_end], after[can_end]
        counts, totals = counts.T[can_end, :, None], totals.T[can_end, :, None]

        slots = np.arange(most)[::direction]
        filled = ((counts <= slots) & (slots < totals)).reshape(-1, 2 * most)
        place = before[source] if direction == RIGHTWARD else 2 * most - after
        opens = (before[source] == 0) & (added[move] > 0) & (moves.annihilators[move] == 0)
        table, first = self.chain.charges[site], moves.first[move]
        charges = near.channels.charges[source] + direction * (
            table[moves.bra[first]] - table[moves.ket[first]]
        )
        if self.coupled:
            charges[:, -1] = exit_[move]
        far = Halves(
            near.orbitals[source] + filled * self.orbitals[site],
            near.code[source] + (moves.code[move] << 2 * place),
            totals[:, 0, 0],
            totals[:, 1, 0],
            np.where(opens, 1.0, near.share[source]),
            opening[can_end],
            Channels(self.symmetry.wrapped(charges), self.symmetry),
        )
        target, at = ranges(first, moves.first[move + 1] - first)
        basis = self.bases[site] if direction == RIGHTWARD else self.bases[site].mirrored()
        elements = moves.bra[at], moves.ket[at], moves.value[at], moves.rank[at]
        return Edges(near.channels, far.channels, basis, source[target], target, *elements), far

    def meeting(self, left: Halves, right: Halves) -> Meeting:
        """Of the halves that have 2k factors between them."""
        return Meeting(self._groups(left, is_left=True), self._groups(right, is_left=False))

    def _groups(self, side: Halves, *, is_left: bool) -> Groups:
        """By the factors on the left and the charges but spin: the words, and a part by spin."""
        charges, counts = side.channels.charges, np.array([side.creators, side.annihilators]).T
        counts = counts if is_left else self.particles - counts
        keys, spins = np.hstack([counts, np.delete(charges, self.spin, 1)]), charges[:, self.spin]
        order = np.lexsort([*side.orbitals.T, *keys.T])
        order = order[side.opening[order] % self.ranks == self.rank]
        starts = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
        first_branch = offsets(spins * self.coupled + 1)
        groups: Groups = {}
        for members in np.split(order, starts) if len(order) else ():
            orbitals, parts = side.orbitals[members], {}
            is_new = np.append(True, (orbitals[1:] != orbitals[:-1]).any(axis=1))
            word = np.cumsum(is_new) - 1
            for spin in set(spins[members].tolist()):
                chosen = members[own := spins[members] == spin]
                branches = first_branch[chosen, None] + np.arange(spin * self.coupled + 1)
                share = side.share[chosen] if self.halved and is_left else np.ones(len(chosen))
                parts[spin] = Part(
                    side.channels.position[branches], word[own], side.code[chosen], share
                )
            groups[tuple(keys[members[0]].tolist())] = orbitals[is_new], parts
        return groups
