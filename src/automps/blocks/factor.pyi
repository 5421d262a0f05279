from automps.base.arrays import Array
from automps.blocks.tensor import Tensor

class Split:
    isometry: Tensor
    discarded: float
    capped: bool
    spectrum: Array
    def absorbed(self, neighbour: Tensor) -> Tensor: ...

def split(
    tensor: Tensor, keep: int, cutoff: float = 0, allowed: float = 0, by_svd: bool = False
) -> Split: ...
def orthonormalize(tensor: Tensor) -> Split: ...
