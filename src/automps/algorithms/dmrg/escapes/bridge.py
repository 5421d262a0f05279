"""Growing a bond towards a site that takes no part, such as a phonon between two electrons.

The two-site residual is zero there, and a new charge sector would have to appear on both of that
site's bonds at once. So the bond gains each channel's action on the sites behind, at zero
amplitude, and the next step finds out which of those states it can use.
"""

from functools import partial

import numpy as np

from automps.algorithms.sweep.center import Center, normalized
from automps.algorithms.sweep.parameters import SweepParameters
from automps.base.arrays import Array
from automps.blocks.assembly import bond_of, direct_sum
from automps.blocks.channels import Environment
from automps.blocks.factor import Split, split
from automps.blocks.tensor import Bond, Tensor
from automps.environments.effective import Effective
from automps.symmetry.symmetry import Sector

_PURE = 0.98
_LEAST_WEIGHT, _WEIGHT_IN_SOME_ROOM, _WEIGHT_IN_FREE_ROOM = 1e-11, 1e-5, 0.1


def needs_bridge(ahead: Tensor, thorough: bool) -> bool:
    """Whether a site carries no charge or, if there is time to look, is hardly entangled."""
    charges = ahead.basis.charges
    if any(len(set(column)) == 1 for column in charges.T.tolist()):
        return True
    if not thorough:
        return False
    alike: dict[tuple[int, int], dict[int, Array]] = {}
    for near, state, far, block in ahead.blocks():
        alike.setdefault((near, far), {})[state] = block.ravel()
    density = np.zeros((ahead.basis.dimension,) * 2, ahead.data.dtype)
    for blocks in alike.values():
        rows = np.array(list(blocks.values()))
        density[np.ix_(list(blocks), list(blocks))] += rows @ rows.conj().T
    return bool(np.linalg.norm(density) > _PURE * density.trace().real)


def cross_bridge(center: Center, parameters: SweepParameters, weight: float) -> Split:
    """Move the center on, with the new states. In a full bond they compete with this weight."""
    site, direction, state = center.site, center.direction, center.state
    tensor, ahead = center.tensor, state.facing(site + direction, direction)
    near, edges = (
        center.environments.behind(site, direction),
        center.operator.edges(site, direction),
    )
    truncate = partial(split, keep=parameters.bond, cutoff=parameters.cutoff)
    extra = _reached(tensor)
    room = parameters.bond - truncate(tensor.mirrored()).isometry.near.dimension
    if room >= 2 * extra.count:  # they displace nothing, so they can all be heavy enough to stay
        share = min(1, (room - extra.count) / extra.dimension)
        extra, weight = Bond(extra.charges, np.ceil(share * extra.dims)), _WEIGHT_IN_FREE_ROOM
    elif room:
        weight = max(weight, _WEIGHT_IN_SOME_ROOM)
    far = Environment.boundary(extra, edges.far, tensor.far, near.data.dtype)
    far = far.holding(center.random(far.data.size).astype(far.data.dtype))
    pushed = Effective(near, edges, tensor, far).applied()
    pushed = pushed.with_data(max(weight, _LEAST_WEIGHT) ** 0.5 * normalized(pushed.data))
    state[site] = direct_sum([tensor, pushed], near=False)
    state[site + direction] = direct_sum([ahead, Tensor(extra, ahead.basis, ahead.far)], far=False)
    parts = state.move_center(site, direction, truncate)
    center.site += direction
    state[center.site] = center.tensor.with_data(normalized(center.tensor.data))
    return parts


def _reached(tensor: Tensor) -> Bond:
    """Every sector that the site leads to, with half the dimension of its largest source."""
    basis, dims = tensor.basis, dict[Sector, int]()
    for charge, dim in zip(tensor.near.sectors, tensor.near.dims.tolist(), strict=True):
        for step in basis.charges.tolist():
            sector = basis.symmetry.added(charge, step, basis.direction)
            dims[sector] = max(dims.get(sector, 0), 2 + dim // 2)
    return bond_of(dims, len(basis.symmetry))
