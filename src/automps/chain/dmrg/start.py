"""Where a run starts."""

import numpy as np
from numpy.typing import DTypeLike

from automps.arrays import Indices
from automps.blocks.tensor import Bond, Tensor
from automps.chain.canonical import canonical
from automps.chain.mps import MPS, bases
from automps.spaces.lattice import Chain
from automps.spaces.sectors import even_paths


def random_state(
    chain: Chain,
    charge: Indices,
    bond: int,
    rng: np.random.Generator,
    dtype: DTypeLike = np.float64,
) -> MPS:
    """A normalised random state of about this bond dimension, with its charge spread evenly."""
    bonds = []
    for counts in even_paths(chain, charge, min(bond, 1 + 4 * len(charge))):
        totals = sorted(counts)
        dims = [min(counts[total], max(1, bond // len(totals))) for total in totals]
        bonds.append(Bond(np.reshape(totals, (len(totals), len(charge))), dims))
    bonds[-1] = Bond(bonds[-1].charges, [1])
    sites = []
    for near, basis, far in zip(bonds, bases(chain), bonds[1:], strict=False):
        zero = Tensor(near, basis, far)
        parts = np.dtype(dtype).itemsize // 8
        sites.append(zero.with_data(rng.standard_normal(parts * zero.data.size).view(dtype)))
    return MPS(chain, canonical(MPS(chain, tuple(sites))).sites)
