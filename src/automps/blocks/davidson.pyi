from automps.arrays import Array
from automps.blocks.contract import Effective
from automps.blocks.tensor import Tensor

class Lowest:
    tensor: Tensor
    value: float
    first_value: float
    residual: float
    first_residual: float
    products: int

def lowest(
    operator: Effective,
    most_products: int,
    enough: float,
    reduction: float,
    damping: float = 0,
    avoided: Array | None = None,
) -> Lowest: ...
