from automps.base.arrays import Array
from automps.krylov.operator import LocalOperator

def correction(
    operator: LocalOperator,
    vector: Array,
    value: float,
    gradient: Array,
    reduction: float,
    max_matvecs: int,
) -> Array | None: ...
