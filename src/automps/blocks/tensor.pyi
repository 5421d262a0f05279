from numpy.typing import ArrayLike

from automps.arrays import Array, Indices

class Bond:
    charges: Indices
    dims: Indices
    count: int
    dimension: int
    def __init__(self, charges: ArrayLike, dims: ArrayLike) -> None: ...
    @staticmethod
    def grouping(charges: ArrayLike) -> tuple[Bond, Indices]:
        """The bond whose indices carry these charges, and the order that sorts them into it."""
    @property
    def index_charges(self) -> Indices:
        """[index, conserved charge]."""

class Basis:
    charges: Indices
    moduli: Indices
    dimension: int
    direction: int
    def __init__(self, charges: ArrayLike, moduli: ArrayLike, direction: int = 1) -> None: ...
    def mirrored(self) -> Basis: ...

class Tensor:
    near: Bond
    basis: Basis
    far: Bond
    data: Array
    near_orthonormal: bool
    far_orthonormal: bool
    def __init__(
        self, near: Bond, basis: Basis, far: Bond, data: ArrayLike | None = None
    ) -> None: ...
    def with_data(self, data: ArrayLike) -> Tensor: ...
    def mirrored(self) -> Tensor:
        """The same numbers with near and far exchanged."""
    def matrix(self, sector: int) -> Array:
        """[near index, (basis state, far index)] of one near sector."""
    def blocks(self) -> list[tuple[int, int, int, Array]]:
        """Near sector, basis state, far sector, and the block [near index, far index]."""
    def dense(self) -> Array:
        """[near index, basis state, far index]."""
    @staticmethod
    def from_dense(near: Bond, basis: Basis, far: Bond, array: ArrayLike) -> Tensor:
        """The elements of [near index, basis state, far index] that the charges allow."""
