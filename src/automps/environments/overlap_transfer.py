"""The transfer operator with no operator between the bra and the ket, in any sector."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from automps.base.arrays import Array
from automps.blocks.channels import Channels, Edges, Environment
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.environments.transfer import Transfer
from automps.mps.uniform_mps import diagonal_places
from automps.symmetry.symmetry import Sector, Symmetry


def overlap_transfer(
    kets: Sequence[Tensor],
    bras: Sequence[Tensor],
    charge: Sector | None = None,
    dtype: DTypeLike = float,
) -> tuple[Transfer, Environment]:
    """Across a cell, in the direction that the tensors face, and the layout of its vectors.

    `charge` is the bra's less the ket's on the first cut. The cells hold the same total charge.
    """
    symmetry = kets[0].basis.symmetry
    charge, edges = charge or symmetry.neutral, []
    for ket, bra in zip(kets, bras, strict=True):
        onward, basis = charge, ket.basis
        if bra.basis is not basis:
            step = (bra.basis.states[0] - basis.states[0]).tolist()
            onward = symmetry.added(charge, step, basis.direction)
        spins = (0,) * basis.dimension if symmetry.is_abelian else basis.states[:, -1].tolist()
        edges.append(_identity(symmetry, tuple(spins), basis.direction, charge, onward))
        charge = onward
    dtype = np.result_type(dtype, kets[0].data, bras[0].data)
    layout = Environment.boundary(bras[0].near, edges[0].near, kets[0].near, dtype)
    return Transfer(layout, edges, kets, bras), layout


@lru_cache(maxsize=512)
def _identity(
    symmetry: Symmetry, spins: Sector, direction: int, near: Sector, far: Sector
) -> Edges:
    """Edges need no more of a basis than its spins."""
    table = np.zeros((len(spins), len(symmetry)), np.int64)
    table[:, -1:] = np.reshape(spins, (-1, 1))
    states, zeros = np.arange(len(spins)), np.zeros(len(spins), np.int64)
    first, second = (Channels(np.reshape(q, (1, len(symmetry))), symmetry) for q in (near, far))
    basis = Basis(table, symmetry, direction)
    return Edges(first, second, basis, zeros, zeros, states, states, 1.0 + zeros)


def unit_vector(bond: Bond) -> Array:
    """The unit matrix on a bond, as a vector of the neutral sector."""
    vector = np.zeros(bond.dims @ bond.dims)
    vector[diagonal_places(bond)] = 1
    return vector


def square_blocks(bond: Bond, vector: Array) -> list[Array]:
    """A vector of the neutral sector, as a matrix [ket, bra] for each sector of the bond."""
    parts = np.split(vector, np.cumsum(bond.dims**2)[:-1])
    return [part.reshape(dim, dim) for part, dim in zip(parts, bond.dims.tolist(), strict=True)]


def mirror_image(tensors: Sequence[Tensor]) -> list[Tensor]:
    """The same cell, for a walk in the other direction."""
    return [tensor.mirrored() for tensor in reversed(tensors)]
