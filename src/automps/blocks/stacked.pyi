from automps.base.arrays import Array
from automps.blocks.channels import Edges
from automps.blocks.tensor import Tensor

def extend_each(stack: Array, edges: Edges, tensor: Tensor) -> Array: ...
