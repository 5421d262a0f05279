"""The basis states of a sector, numbered in the order that they have in a dense vector."""

from dataclasses import dataclass

import numpy as np

from automps.base.arrays import Array, Indices, offsets
from automps.base.errors import AutompsError
from automps.base.limits import require_memory
from automps.spaces.lattice import Chain
from automps.spaces.sectors import even_paths, sector_text

MAX_STATES = 2**26


@dataclass(frozen=True, eq=False)
class SectorBasis:
    """A node is a total of the charge left of a cut, and a basis state is a walk over nodes.

    For each site, `following` is [node, site's state]: the next node, or −1 if the sector is then
    out of reach. A state's number is the sum of `skipped`, indexed alike, along its walk.
    `completions` counts the walks onward from each node of each cut.
    """

    following: tuple[Indices, ...]
    skipped: tuple[Indices, ...]
    completions: tuple[Indices, ...]

    def __len__(self) -> int:
        return int(self.completions[0][0])


def sector_basis(chain: Chain, total: Indices | None) -> SectorBasis:
    """Of the states with this total charge or, for None, of all states."""
    if total is None:
        chain, total = chain.without_charges(), np.zeros(0, np.int64)
    for width in 8, MAX_STATES:  # a narrow search is quick to find that there are too many
        cuts = even_paths(chain, total, width)
        if sum(cuts[-1].values()) > MAX_STATES:
            holder = f"the sector {sector_text(chain, total)}" if len(total) else "the whole space"
            raise AutompsError(
                f"on these {len(chain)} sites, {holder} has more than {MAX_STATES:,} basis "
                "states, which is the limit. Use fewer sites, or give a smaller `sector`."
            )
    following, skipped, completions = [], [], [np.ones(1, np.int64)]
    for site in reversed(range(len(chain))):
        nodes = {charge: node for node, charge in enumerate(cuts[site + 1])}
        steps = chain.charges[site].tolist()
        ends = [[chain._symmetry.added(left, step) for step in steps] for left in cuts[site]]
        following.append(np.array([[nodes.get(end, -1) for end in row] for row in ends]))
        starts = offsets(np.append(completions[-1], 0)[following[-1]].T).T
        skipped.append(starts[:, :-1])
        completions.append(starts[:, -1])
    return SectorBasis(tuple(following[::-1]), tuple(skipped[::-1]), tuple(completions[::-1]))


def configurations(basis: SectorBasis) -> Indices:
    """[basis state, site]."""
    shape = len(basis), len(basis.following)
    require_memory(8 * shape[0] * shape[1], "this list of states", "Give a smaller `sector`.")
    states, nodes = np.empty(shape, np.int64), np.zeros(1, np.int64)
    for site, following in enumerate(basis.following):
        walk, state = np.nonzero(following[nodes] >= 0)
        nodes = following[nodes[walk], state]
        states[:, site] = np.repeat(state, basis.completions[site + 1][nodes])
    return states


def beginnings(basis: SectorBasis, cut: int) -> list[Indices]:
    """For each node of a cut, the number of the first state of each walk that leads to it."""
    nodes, numbers = np.zeros((2, 1), np.int64)
    for following, skipped in zip(basis.following[:cut], basis.skipped, strict=False):
        walk, state = np.nonzero(following[nodes] >= 0)
        numbers = numbers[walk] + skipped[nodes[walk], state]
        nodes = following[nodes[walk], state]
    return np.split(numbers[np.argsort(nodes, kind="stable")], np.cumsum(np.bincount(nodes))[:-1])


def middle_cut(basis: SectorBasis) -> int:
    """The cut with the fewest half-states on its two sides together."""
    arrivals: Array = np.ones(1)
    sizes = [1.0 + len(basis)]
    for following, completions in zip(basis.following, basis.completions[1:], strict=True):
        node, state = np.nonzero(following >= 0)
        arrivals = np.bincount(following[node, state], arrivals[node])
        sizes.append(arrivals.sum() + completions.sum())
    return int(np.argmin(sizes))
