from automps.blocks.channels import Edges, Environment
from automps.blocks.tensor import Tensor
from automps.krylov.operator import LocalOperator

class Effective(LocalOperator):
    ket: Tensor
    def __init__(self, near: Environment, edges: Edges, ket: Tensor, far: Environment) -> None: ...
    def applied(self) -> Tensor: ...
