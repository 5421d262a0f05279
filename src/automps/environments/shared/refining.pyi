from typing import Any

from automps.base.arrays import Array, Indices

class Annealing:
    heaviest: float
    def __init__(
        self, needs: Any, links: Any, prices: Array, adding: Array, ranks: Indices, size: int
    ) -> None: ...
    def run(self, ends: Indices, moves: int, heat: float) -> None: ...
