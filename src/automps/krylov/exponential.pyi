from automps.base.arrays import Array
from automps.krylov.operator import LocalOperator

class Propagated:
    vector: Array
    log_factor: complex
    mean: complex
    matvecs: int

def propagate(
    operator: LocalOperator, start: Array, z: complex, tolerance: float, hermitian: bool
) -> Propagated: ...
