"""A random state of a sector."""

import numpy as np
from numpy.typing import DTypeLike

from automps.base.arrays import Indices
from automps.blocks.assembly import bond_of
from automps.blocks.tensor import Bond, Tensor
from automps.mps.canonical import canonical
from automps.mps.mps import MPS, bases
from automps.spaces.lattice import Chain
from automps.spaces.sectors import even_paths


def random_state(
    chain: Chain,
    charge: Indices,
    bond: int,
    rng: np.random.Generator,
    dtype: DTypeLike = np.float64,
) -> MPS:
    """A normalized random state of about this bond dimension, with its charge spread evenly."""
    bonds = []
    for counts in even_paths(chain, charge, min(bond, 1 + 4 * len(charge))):
        share = max(1, bond // len(counts))
        bonds.append(bond_of({total: min(n, share) for total, n in counts.items()}, len(charge)))
    bonds[-1] = Bond(bonds[-1].charges, [1])
    sites = []
    for near, basis, far in zip(bonds, bases(chain), bonds[1:], strict=False):
        zero = Tensor(near, basis, far)
        parts = np.dtype(dtype).itemsize // 8
        sites.append(zero.with_data(rng.standard_normal(parts * zero.data.size).view(dtype)))
    return MPS(chain, canonical(MPS(chain, tuple(sites))).sites)
