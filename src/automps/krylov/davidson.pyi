from automps.arrays import Array
from automps.blocks.contract import Effective
from automps.blocks.tensor import Tensor

class Lowest:
    tensor: Tensor
    value: float
    first_value: float
    products: int

def lowest(
    operator: Effective,
    most_products: int,
    enough: float,
    reduction: float,
    avoided: Array | None = None,
) -> Lowest: ...
