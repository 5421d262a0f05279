from numpy.typing import ArrayLike

from automps.base.arrays import Array, Indices
from automps.symmetry.symmetry import Sector, Symmetry

class Bond:
    charges: Indices
    dims: Indices
    sectors: list[Sector]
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
    symmetry: Symmetry
    states: Indices
    owners: Indices
    charges: Indices
    dimension: int
    direction: int
    def __init__(self, states: ArrayLike, symmetry: Symmetry, direction: int = 1) -> None: ...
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
    @staticmethod
    def size_of(near: Bond, basis: Basis, far: Bond) -> int: ...
    def with_data(self, data: ArrayLike) -> Tensor: ...
    def mirrored(self) -> Tensor:
        """The same numbers with near and far exchanged."""
    def matrix(self, sector: int, data: Array | None = None) -> Array:
        """[near index, (basis state, far index)] of one near sector."""
    def matrices(self) -> dict[Sector, Array]:
        """The same for every near sector, by its charge."""
    def blocks(self, data: Array | None = None) -> list[tuple[int, int, int, Array]]:
        """Near sector, basis state, far sector, and the block: a view of `data`, if it is given."""
    def elements(self) -> tuple[Indices, Indices, Indices, Array]:
        """The near index, basis state, far index and value of each element that is not zero."""
    @staticmethod
    def from_elements(
        near: Bond,
        basis: Basis,
        far: Bond,
        rows: Indices,
        states: Indices,
        columns: Indices,
        values: Array,
    ) -> Tensor: ...
    def dense(self) -> Array:
        """[near index, basis state, far index]."""
    @staticmethod
    def from_dense(near: Bond, basis: Basis, far: Bond, array: ArrayLike) -> Tensor:
        """The elements of [near index, basis state, far index] that the charges allow."""
