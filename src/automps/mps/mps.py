"""The matrix product state, as data."""

from dataclasses import dataclass

from automps.blocks.tensor import Basis, Tensor
from automps.diagrams.diagram import Closure
from automps.spaces.lattice import Chain


@dataclass(frozen=True, eq=False)
class MPS:
    """exp(`log_scale`) times the product of the sites' tensors, each with `near` on the left.

    When open, the first bond has one index, of charge zero, and the last has one, which carries
    the state's total charge.
    """

    chain: Chain
    sites: tuple[Tensor, ...]
    log_scale: float = 0.0
    closure: Closure = "open"

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts."""
        return [site.far.dimension for site in self.sites[:-1]]


def bases(chain: Chain) -> list[Basis]:
    """The basis of each site, as its tensor needs it. Equal sites share one."""
    tables = {id(table): table for table in chain.charges}
    made = {key: Basis(table, chain.moduli) for key, table in tables.items()}
    return [made[id(table)] for table in chain.charges]
