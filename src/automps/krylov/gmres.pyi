from collections.abc import Callable

from numpy.typing import DTypeLike

from automps.base.arrays import Array
from automps.krylov.operator import LocalOperator

class Function(LocalOperator):
    def __init__(self, function: Callable[[Array], Array], size: int, dtype: DTypeLike) -> None: ...

class Deflated(LocalOperator):
    def __init__(self, operator: LocalOperator, column: Array, row: Array) -> None: ...

def geometric_sum(
    operator: LocalOperator,
    term: Array,
    start: Array,
    enough: float,
    max_matvecs: int,
    weights: Array | None = None,
) -> Array: ...
