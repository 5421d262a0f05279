"""The start for a sector so small that one tensor can hold all of it.

With a complete basis on both sides, the middle site's eigenproblem is the whole problem, which has
no local minima.
"""

from collections import Counter

import numpy as np

from automps.base.arrays import Indices
from automps.blocks.assembly import bond_of
from automps.blocks.factor import orthonormalize
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.mps.mps import MPS, bases
from automps.spaces.lattice import Chain
from automps.spaces.sectors import even_paths

MAX_STATES = 1 << 14
_WIDEST_BOND = 256


def complete_state(chain: Chain, charge: Indices) -> MPS | None:
    """A state canonical about the middle site, whose bonds hold every basis state of the sector."""
    for width in 2, MAX_STATES:  # a narrow search rules out a large sector at once
        from_left = even_paths(chain, charge, width)
        if sum(from_left[-1].values()) > MAX_STATES:
            return None
    middle, counts = len(chain) // 2, list(from_left)
    counts[-1] = dict.fromkeys(counts[-1], 1)
    for cut in range(len(chain) - 1, middle, -1):
        from_right: Counter[tuple[int, ...]] = Counter()
        for total in from_left[cut]:
            for onward in chain.charges[cut].tolist():
                from_right[total] += counts[cut + 1].get(chain._symmetry.added(total, onward), 0)
        counts[cut] = from_right
    if max(sum(cut.values()) for cut in counts) > _WIDEST_BOND:
        return None
    bonds = [bond_of(cut, len(charge)) for cut in counts]
    sites = []
    for site, basis in enumerate(bases(chain)):
        left, right = bonds[site : site + 2]
        if site < middle:
            sites.append(_unit_matrices(right, basis.mirrored(), left).mirrored())
        else:
            sites.append((Tensor if site == middle else _unit_matrices)(left, basis, right))
    return MPS(chain, tuple(sites))


def _unit_matrices(near: Bond, basis: Basis, far: Bond) -> Tensor:
    zero = Tensor(near, basis, far)
    shapes = (zero.matrix(sector).shape for sector in range(near.count))
    units = zero.with_data(np.concatenate([np.eye(*shape).ravel() for shape in shapes]))
    return orthonormalize(units).isometry
