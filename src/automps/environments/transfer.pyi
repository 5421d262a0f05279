from collections.abc import Sequence

from automps.base.arrays import Array
from automps.blocks.channels import Edges, Environment
from automps.blocks.tensor import Tensor
from automps.krylov.operator import LocalOperator

class Transfer(LocalOperator):
    def __init__(
        self,
        near: Environment,
        edges: Sequence[Edges],
        kets: Sequence[Tensor],
        bras: Sequence[Tensor],
    ) -> None: ...
    def along(self, vector: Array) -> list[Environment]: ...
