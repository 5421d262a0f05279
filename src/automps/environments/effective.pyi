from collections.abc import Callable

from automps.base.arrays import Array
from automps.blocks.channels import Edges, Environment
from automps.blocks.tensor import Tensor
from automps.krylov.operator import LocalOperator

class Effective(LocalOperator):
    ket: Tensor
    def __init__(self, near: Environment, edges: Edges, ket: Tensor, far: Environment) -> None: ...
    def applied(self) -> Tensor: ...
    def times(self, vector: Array) -> Array: ...
    def own_diagonal(self) -> Array: ...

class Summed(Effective):
    def __init__(
        self,
        term: Effective,
        flops: float,
        ket: Tensor,
        multiply: Callable[[Array], Array],
        find_diagonal: Callable[[], Array],
    ) -> None: ...
