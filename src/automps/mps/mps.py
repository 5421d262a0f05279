"""The matrix product state, as data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from automps.base.arrays import Array
from automps.base.limits import require_memory
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.diagrams.diagram import Closure
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector


@dataclass(frozen=True, eq=False)
class MPS:
    """exp(`log_scale`) times the product of the sites' tensors, each with `near` on the left.

    When open, the first bond has one index, of charge zero, and the last has one, which carries
    the state's total charge. A trace closes only chains that conserve nothing.
    """

    chain: Chain
    sites: tuple[Tensor, ...]
    log_scale: float = 0.0
    closure: Closure = "open"

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts."""
        return [site.far.dimension for site in self.sites[:-1]]

    @property
    def charge(self) -> Sector:
        return self.sites[-1].far.sectors[0]

    @property
    def dtype(self) -> np.dtype:
        """Complex if any tensor is."""
        return np.result_type(*{site.data.dtype for site in self.sites})

    def opened(self) -> "MPS":
        """The same state without a trace. That squares its bond."""
        if self.closure == "open":
            return self
        arrays = opened_arrays([site.dense() for site in self.sites])
        return replace(uncharged(self.chain, arrays), log_scale=self.log_scale)


def bases(chain: Chain) -> list[Basis]:
    """The basis of each site, as its tensor needs it. Equal sites share one."""
    tables = {id(table): table for table in chain.charges}
    made = {key: Basis(table, chain._symmetry) for key, table in tables.items()}
    return [made[id(table)] for table in chain.charges]


def dimensions(chain: Chain) -> list[int]:
    """The number of basis states of each site."""
    return [site.dimension for site in chain.sites]


def zero_state(chain: Chain) -> MPS:
    neutral = Bond([chain._symmetry.neutral], [1])
    return MPS(chain, tuple(Tensor(neutral, basis, neutral) for basis in bases(chain)), -math.inf)


def uncharged(chain: Chain, arrays: Sequence[Array], closure: Closure = "open") -> MPS:
    """From arrays [left, basis state, right], on a chain that conserves nothing."""
    dtype = np.result_type(float, *{array.dtype for array in arrays})
    sites = (
        Tensor(Bond([()], [len(array)]), basis, Bond([()], array.shape[2:]), data)
        for array, basis in zip(arrays, bases(chain), strict=True)
        for data in [array.astype(dtype).ravel()]
    )
    return MPS(chain, tuple(sites), closure=closure)


def opened_arrays(arrays: Sequence[Array]) -> list[Array]:
    """A trace over arrays [left, state, right], as a row whose bond is (first, present)."""
    identity = np.eye(len(arrays[0]))
    require_memory(3 * identity.size * sum(a.nbytes for a in arrays), "measuring this ring")
    row = [np.kron(identity[:, None], array) for array in arrays]
    row[0] = np.tensordot(identity.reshape(1, -1), row[0], 1)
    row[-1] = row[-1] @ identity.reshape(-1, 1)
    return row
