"""Growing a bond towards a site that takes no part, such as a phonon between two electrons.

The two-site residual is zero there, and a new charge sector would have to appear on both of that
site's bonds at once. So the bond gains each channel's action on the sites behind, at zero
amplitude, and the next step finds out which of those states it can use.
"""

from functools import partial

import numpy as np

from automps.arrays import Array
from automps.blocks.channels import Environment
from automps.blocks.contract import Effective
from automps.blocks.factor import Split, split
from automps.blocks.tensor import Bond, Tensor
from automps.mps.canonical import move_center
from automps.algorithms.sweep.parameters import Effort
from automps.mps.random import bond_of
from automps.algorithms.sweep.center import Workspace, normalized
from automps.symmetry.charges import wrapped
from automps.spaces.sectors import Total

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


def cross_bridge(work: Workspace, effort: Effort, weight: float) -> Split:
    """Move the center on, with the new states. In a full bond they compete with this weight."""
    site, direction, state = work.site, work.direction, work.state
    center, ahead = state[site], state.facing(site + direction, direction)
    near, edges = work.environments.behind(site, direction), work.operator.edges(site, direction)
    truncate = partial(split, keep=effort.bond, cutoff=effort.cutoff)
    extra = _reached(center)
    room = effort.bond - truncate(center.mirrored()).isometry.near.dimension
    if room >= 2 * extra.count:  # they displace nothing, so they can all be heavy enough to stay
        share = min(1, (room - extra.count) / extra.dimension)
        extra, weight = Bond(extra.charges, np.ceil(share * extra.dims)), _WEIGHT_IN_FREE_ROOM
    elif room:
        weight = max(weight, _WEIGHT_IN_SOME_ROOM)
    far = Environment.boundary(extra, edges.far, center.far, center.basis.moduli, near.data.dtype)
    far = far.holding(work.random(far.data.size).astype(far.data.dtype))
    pushed = Effective(near, edges, center, far).applied()
    pushed = pushed.with_data(max(weight, _LEAST_WEIGHT) ** 0.5 * normalized(pushed.data))
    state[site] = _stacked(center.mirrored(), pushed.mirrored())
    state[site + direction] = _stacked(ahead, Tensor(extra, ahead.basis, ahead.far))
    parts = move_center(state, site, direction, truncate)
    onward = state[site + direction]
    state[site + direction] = onward.with_data(normalized(onward.data))
    return parts


def _reached(center: Tensor) -> Bond:
    """Every sector that the site leads to, with half the dimension of its largest source."""
    basis, dims = center.basis, dict[Total, int]()
    for charge, dim in zip(center.near.charges, center.near.dims.tolist(), strict=True):
        for row in wrapped(charge + basis.direction * basis.charges, basis.moduli).tolist():
            dims[tuple(row)] = max(dims.get(tuple(row), 0), 2 + dim // 2)
    return bond_of(dims, len(basis.moduli))


def _stacked(one: Tensor, other: Tensor) -> Tensor:
    """The direct sum over the near bond."""
    matrices: dict[Total, list[Array]] = {}
    for tensor in one, other:
        for sector, charge in enumerate(tensor.near.charges.tolist()):
            matrices.setdefault(tuple(charge), []).append(tensor.matrix(sector))
    dims = {charge: sum(map(len, parts)) for charge, parts in matrices.items()}
    data = np.concatenate([part.ravel() for key in sorted(matrices) for part in matrices[key]])
    return Tensor(bond_of(dims, len(one.basis.moduli)), one.basis, one.far, data)
