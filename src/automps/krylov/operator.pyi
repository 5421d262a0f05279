from collections.abc import Sequence

from automps.base.arrays import Array

class LocalOperator:
    size: int
    flops: float
    def __call__(self, vector: Array) -> Array: ...

class Sum(LocalOperator):
    def __init__(self, terms: Sequence[tuple[complex, LocalOperator]]) -> None: ...

class Penalized(LocalOperator):
    def __init__(self, operator: LocalOperator, rows: Array) -> None: ...

class Matrix(LocalOperator):
    def __init__(self, matrix: object, diagonal: Array) -> None: ...
