"""Choosing the rank of each edge of a site, so that the busiest rank has least to do.

A channel whose edges go to several ranks is multiplied on each, which is all the work that is
repeated. To repeat little, the edges are lined up so that those with a channel in common adjoin,
and the line is cut into stretches of equal cost. In a molecule, that deals out the pair operators
by their symmetry. On a lattice it repeats next to nothing. Annealing then improves on it.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from automps.base.arrays import Array, Indices
from automps.blocks.tensor import Basis, Bond
from automps.diagrams.transitions import Transitions
from automps.environments.shared.division import Cut, Division, graph
from automps.environments.shared.refining import Annealing
from automps.mps.mpo import MPO
from automps.mps.mps import bases
from automps.mps.tensors import LEFTWARD, RIGHTWARD

# Where the products of a neutral channel cost 1: adding along an edge, and holding the channel.
_ADDING, _HOLDING = 0.004, 0.1
_BISECTIONS = 12
_MOVES, _MOST_MOVES = 12, 400  # for each channel: on each rank, and on all
_HEAT = 0.25
_WORTH_MOVING = 0.98  # of the busiest rank's cost


def divisions(operator: MPO, size: int) -> list[Division]:
    """For each site, whatever the state. Those that repeat are one object."""
    symmetry, sites = operator.chain._symmetry, operator.sites

    @cache
    def cut_of(site: Transitions, after: bool, *known: Any) -> Cut:
        return Cut(site.target_charges if after else site.source_charges, symmetry, *known)

    @cache
    def division(site: Transitions, basis: Basis, left: Cut, right: Cut, before: bytes) -> Division:
        return divided(site, basis, left, right, np.frombuffer(before, bool).reshape(size, -1))

    paired, found = operator._forms.adjoints, []
    cuts = [
        cut_of(
            sites[max(cut - 1, 0)],
            cut > 0,
            identities,
            *(paired and paired(direction)[cut] for direction in (RIGHTWARD, LEFTWARD)),
        )
        for cut, identities in enumerate(zip(*operator.identities, strict=True))
    ]
    before = np.ones((size, 1), bool)
    for site, basis, left, right in zip(sites, bases(operator.chain), cuts, cuts[1:], strict=False):
        found.append(division(site, basis, left, right, before.tobytes()))
        before = found[-1].far(RIGHTWARD).needs
    return found


def useful_ranks(found: Sequence[Division]) -> int:
    """How many have work at the site with the most channels."""
    widest = max(found, key=lambda one: min(len(cut.charges) for cut in one.cuts))
    return max(len(np.unique(widest.ranks)), 1)


def divided(site: Transitions, basis: Basis, left: Cut, right: Cut, before: Array) -> Division:
    """`before` [rank, channel] says where the left channels are already. They tend to stay."""
    links = _Links(site, left, right, left.costs(None), right.costs(None))
    return Division(
        site, basis, (left, right), links.in_stretches(before)[links.of_edge], len(before)
    )


def fitted(division: Division, bonds: Sequence[Bond | None]) -> Indices:
    """Better ranks for its edges, given the state's bonds on the left and on the right."""
    (left, right), before = division.cuts, division.near(RIGHTWARD).needs
    links = _Links(division.site, left, right, left.costs(bonds[0]), right.costs(bonds[1]))
    basis = division.basis(RIGHTWARD)
    return links.annealed(links.in_stretches(before), basis, len(before))[links.of_edge]


class _Links:
    """A link is all the edges between two ends. An end is a channel, with its adjoint."""

    def __init__(self, site: Transitions, left: Cut, right: Cut, *costs: Array) -> None:
        self._site, self._left = site, left.group
        rights = left.group.max() + 1 + right.group
        groups = np.concatenate([left.group, rights])
        identities = np.concatenate([left.is_identity, right.is_identity])
        self._is_free = np.bincount(groups, identities) > 0
        # An identity channel is free from its own side, and one product from the other.
        self._costs = np.bincount(groups, np.concatenate(costs)) / (1 + self._is_free)
        count = len(self._costs)
        pairs = left.group[site.source] * count + rights[site.target]
        pairs, self.of_edge = np.unique(pairs, return_inverse=True)
        self._ends = np.array(np.divmod(pairs, count))  # [side, link]
        self._adding = _ADDING * np.bincount(self.of_edge, costs[0][site.source], len(pairs))

    def in_stretches(self, before: Array) -> Indices:
        size = len(before)
        order = self._lined_up(np.arange(size) @ before / np.maximum(before.sum(axis=0), 1))
        ranks = np.empty(len(order), np.int64)
        ranks[order] = _stretches(self._ends[:, order], self._costs, self._adding[order], size)
        return ranks

    def annealed(self, ranks: Indices, basis: Basis, size: int) -> Indices:
        """A rank multiplies a channel only for the basis states that its edges have."""
        if not len(ranks):
            return ranks
        outcomes = np.bincount(basis.owners) / basis.dimension
        prices = np.outer(self._costs, np.append(outcomes, _HOLDING))
        firsts = self._ends[:, self.of_edge] * prices.shape[1]
        wanted = np.append(
            firsts + np.array([self._site.ket, self._site.bra]), firsts + len(outcomes)
        )
        needs = csr_array((np.ones(len(wanted)), (np.tile(self.of_edge, 4), wanted)))
        both = np.tile(np.arange(len(ranks)), 2)
        links = csr_array((np.ones(len(both)), (self._ends.ravel(), both)))
        better = ranks.copy()
        annealing = Annealing(needs, links, prices.ravel(), self._adding, better, size)
        heaviest = annealing.heaviest
        annealing.run(self._ends, len(self._costs) * min(_MOVES * size, _MOST_MOVES), _HEAT)
        return better if annealing.heaviest < _WORTH_MOVING * heaviest else ranks

    def _lined_up(self, places: Array) -> Indices:
        """An order of the links: by connected part, and by a walk outward within each.

        A link stands with the end that has fewer others, so that the busier is the one repeated.
        """
        ends, is_free, count = self._ends, self._is_free, len(self._costs)
        inner = ends[:, ~is_free[ends].any(axis=0)]
        joined = graph(inner[0], inner[1], count)
        part = connected_components(joined)[1]
        position = np.argsort(reverse_cuthill_mckee(joined, symmetric_mode=True))
        degree = np.diff(joined.indptr)
        busy = np.where(is_free, np.inf, np.where(degree == 1, count, degree))[ends]
        home, other = np.where(busy[0] <= busy[1], ends, ends[::-1])
        members = np.bincount(part[self._left], minlength=count)
        earlier = np.bincount(part[self._left], places, count) / np.maximum(members, 1)
        return np.lexsort((position[other], position[home], part[home], earlier[part[home]]))


def _stretches(links: Indices, costs: Array, adding: Array, size: int) -> Indices:
    """The rank of each link in the line, such that the dearest stretch costs least."""
    count, prices = len(adding), costs[links]
    previous = np.full(links.shape, -1)  # the last link before it with the same end
    for ends, row in zip(links, previous, strict=True):
        order = np.argsort(ends, kind="stable")
        repeats = np.flatnonzero(np.diff(ends[order]) == 0)
        row[order[repeats + 1]] = order[repeats]

    @cache
    def totals(start: int) -> Array:
        firsts = prices[:, start:] * (previous[:, start:] < start)
        return np.cumsum(adding[start:] + firsts.sum(axis=0))

    def ends_within(limit: float) -> list[int]:
        ends = [0]
        while len(ends) <= size and ends[-1] < count:
            ends.append(ends[-1] + int(totals(ends[-1]).searchsorted(limit, "right")))
        return ends

    high = float(totals(0)[-1]) if count else 0.0
    low = high / size
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if ends_within(middle)[-1] == count else (middle, high)
    lengths = np.diff(ends_within(high))
    return np.repeat(np.arange(len(lengths)), lengths)
