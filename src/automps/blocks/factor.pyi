from automps.base.arrays import Array
from automps.blocks.tensor import Basis, Tensor

class Split:
    isometry: Tensor
    discarded: float
    heaviest_cut: float
    capped: bool
    spectrum: Array
    def on_bond(self, basis: Basis) -> Tensor: ...
    def absorbed(self, neighbour: Tensor) -> Tensor: ...

def split(
    tensor: Tensor,
    keep: int,
    cutoff: float = 0,
    allowed: float = 0,
    by_svd: bool = False,
    steep: float = 0,
    least: int = 1,
) -> Split: ...
def orthonormalize(tensor: Tensor) -> Split: ...
def across_bond(matrix: Tensor, neighbour: Tensor) -> Tensor: ...
