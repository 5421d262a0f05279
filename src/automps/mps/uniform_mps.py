"""The uniform MPS of an infinite chain, in mixed canonical form, as data.

    … ── left[i − 1] ── matrices[i] ── right[i] ── right[i + 1] ── …

Vanderstraeten, Haegeman and Verstraete, SciPost Phys. Lect. Notes 7 (2019), section 2.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import cycle

import numpy as np
from numpy.typing import DTypeLike

from automps.base.arrays import Array, Indices, frozen, offsets, ranges
from automps.blocks.gauge import known_orthonormal, times
from automps.blocks.rows import singular, widths
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector, Symmetry


@dataclass(frozen=True, eq=False)
class UniformMPS:
    """One unit cell of `len(self)` sites, a multiple of the period that `chain` holds.

    Every tensor has `near` on the left. `left` are left-orthonormal and `right` right-orthonormal.
    `matrices[i]`, of norm 1, is on the cut before site i, and left[i] · matrices[i + 1] =
    matrices[i] · right[i]. A tensor's basis may have an offset taken from all its charges. The
    offsets add up to the charge of the cell, so that the bonds repeat at any filling.
    """

    chain: Chain
    left: tuple[Tensor, ...]
    right: tuple[Tensor, ...]
    matrices: tuple[Tensor, ...]

    def __post_init__(self) -> None:
        for name, near in ("left", False), ("right", True):
            marked = tuple(known_orthonormal(site, near) for site in getattr(self, name))
            object.__setattr__(self, name, marked)

    def __reduce__(self) -> tuple[object, ...]:
        return UniformMPS, (self.chain, self.left, self.right, self.matrices)

    def __len__(self) -> int:
        return len(self.left)

    @property
    def bonds(self) -> list[int]:
        """The dimension of the cut before each site."""
        return [site.near.dimension for site in self.left]

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*{site.data.dtype for site in self.left})

    @property
    def symmetry(self) -> Symmetry:
        return self.chain._symmetry

    @property
    def charge(self) -> Sector:
        """Of one cell."""
        total = np.array([self.offset(site) for site in range(len(self))], np.int64).sum(axis=0)
        return tuple(self.symmetry.wrapped(total).tolist())

    def offset(self, site: int) -> Sector:
        """What is taken from the charges of this site's basis."""
        own = self.chain.charges[site % len(self.chain)][0]
        held = self.left[site % len(self)].basis.states[0]
        return self.symmetry.added(own.tolist(), held.tolist(), -1)

    def center(self, site: int) -> Tensor:
        """The tensor of norm 1 that has `left` to its left and `right` to its right."""
        return times(self.matrices[site % len(self)], self.right[site % len(self)])

    def schmidt_weights(self, cut: int) -> dict[Sector, Array]:
        """Descending in each sector, with sum 1. A multiplet's is that of all its members."""
        matrix = self.matrices[cut % len(self)]
        weights = np.split(singular(matrix, matrix.basis)[1] ** 2, np.cumsum(matrix.near.dims)[:-1])
        return dict(zip(matrix.near.sectors, weights, strict=True))

    def entropy(self, cut: int) -> float:
        """Von Neumann's, across the cut before this site."""
        matrix = self.matrices[cut % len(self)]
        weights = singular(matrix, matrix.basis)[1] ** 2
        members = 1 if self.symmetry.is_abelian else matrix.near.index_charges[:, -1] + 1
        return -float(weights @ np.log(weights.clip(1e-300) / members))

    def transformed(self, unitaries: Sequence[Array]) -> "UniformMPS":
        """With a unitary that changes no charge on each site of the chain's period."""
        left, right = (tuple(map(acted_on, s, cycle(unitaries))) for s in (self.left, self.right))
        return replace(self, left=left, right=right).astype(np.result_type(self.dtype, *unitaries))

    def astype(self, dtype: DTypeLike) -> "UniformMPS":
        return self.mapped(lambda data: data.astype(dtype, copy=False))

    def mapped(self, function: Callable[[Array], Array]) -> "UniformMPS":
        """With a function that keeps the canonical form, applied to every tensor's numbers."""
        left, right, matrices = (
            tuple(tensor.with_data(function(tensor.data)) for tensor in part)
            for part in (self.left, self.right, self.matrices)
        )
        return UniformMPS(self.chain, left, right, matrices)

    def repeated(self, count: int) -> "UniformMPS":
        """The same state, with a cell that many times as long."""
        return UniformMPS(self.chain, self.left * count, self.right * count, self.matrices * count)

    def translated(self, sites: int) -> "UniformMPS":
        """The state whose cell begins at this site of ours, a multiple of the chain's period."""
        at = sites % len(self)
        left, right, matrices = (p[at:] + p[:at] for p in (self.left, self.right, self.matrices))
        return replace(self, left=left, right=right, matrices=matrices)


def cell_bases(chain: Chain, length: int, charge: Sequence[int]) -> list[Basis]:
    """For a cell of this many sites and this total charge, which the last site's offset holds."""
    tables = [chain.charges[site % len(chain)] for site in range(length)]
    tables[-1] = chain._symmetry.wrapped(tables[-1] - np.array(charge, np.int64))
    return [Basis(table, chain._symmetry) for table in tables]


@lru_cache(maxsize=32)
def matrix_basis(symmetry: Symmetry, direction: int = 1) -> Basis:
    """That of a matrix on a bond."""
    return Basis([symmetry.neutral], symmetry, direction)


def bond_matrix(symmetry: Symmetry, near: Bond, far: Bond, blocks: Sequence[Array]) -> Tensor:
    """From a block for each sector that both bonds have, in their order."""
    data = np.concatenate([block.ravel() for block in blocks])
    return Tensor(near, matrix_basis(symmetry), far, data)


def places(bond: Bond) -> tuple[Indices, Indices]:
    """For each index, its sector and its place there."""
    return _layout(tuple(bond.dims.tolist()))[:2]


def diagonal_places(bond: Bond) -> Indices:
    """Where the diagonal lies among the numbers of a square matrix on this bond."""
    return _layout(tuple(bond.dims.tolist()))[2]


@lru_cache(maxsize=256)
def _layout(sizes: tuple[int, ...]) -> tuple[Indices, Indices, Indices]:
    dims = np.array(sizes, np.int64)
    sector, rank = ranges(0 * dims, dims)
    diagonal = offsets(dims**2)[sector] + rank * (dims[sector] + 1)
    return frozen(sector), frozen(rank), frozen(diagonal)


def scaled_rows(tensor: Tensor, factors: Array) -> Tensor:
    """With a factor on each near index."""
    columns = np.repeat(widths(tensor.near, tensor.basis, tensor.far), tensor.near.dims)
    return tensor.with_data(tensor.data * np.repeat(factors, columns))


def between(before: Tensor, tensor: Tensor, after: Tensor) -> Tensor:
    """before · tensor · after, for two matrices on its bonds."""
    return times(before, times(after.mirrored(), tensor.mirrored()).mirrored())


def acted_on(tensor: Tensor, operator: Array) -> Tensor:
    """With a matrix on its basis states. Elements that would change a charge are ignored."""
    data = np.zeros(tensor.data.size, np.result_type(tensor.data, operator))
    owners, sources = tensor.basis.owners, defaultdict(list)
    for near, state, far, block in tensor.blocks():
        sources[near, far].append((owners[state], block))
    for near, state, far, view in tensor.blocks(data):
        view += sum(operator[owners[state], other] * block for other, block in sources[near, far])
    return tensor.with_data(data)
