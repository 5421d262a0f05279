from automps.base.arrays import Array
from automps.krylov.operator import LocalOperator

class Lowest:
    vector: Array
    value: float
    first_value: float
    matvecs: int

def lowest(
    operator: LocalOperator, start: Array, max_matvecs: int, enough: float, reduction: float
) -> Lowest: ...
