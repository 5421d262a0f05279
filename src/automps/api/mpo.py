"""The public matrix product operator."""

from automps.arrays import Array
from automps.chain import mpo
from automps.chain.dense import dense_matrix
from automps.spaces.lattice import Chain


class MPO:
    """A matrix product operator. Get one from an expression's `.mpo(chain)`."""

    def __init__(self, core: mpo.MPO) -> None:
        self._core = core

    @property
    def chain(self) -> Chain:
        """The sites that it acts on."""
        return self._core.chain

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts."""
        return self._core.bonds

    def dense(self) -> Array:
        """The matrix, with site 0 the most significant index. At most 16,384 rows."""
        return dense_matrix(self._core)
