from collections.abc import Sequence

from numpy.typing import ArrayLike, DTypeLike

from automps.arrays import Array, Indices
from automps.blocks.tensor import Bond

class Channels:
    groups: Bond
    count: int
    identity: int
    finished: int
    position: Indices
    def __init__(
        self,
        charges: ArrayLike,
        identity: int = -1,
        finished: int = -1,
        partner: Sequence[int] = (),
        factor: Sequence[complex] = (),
    ) -> None: ...

class Edges:
    near: Channels
    far: Channels
    dimension: int
    is_complex: bool
    def __init__(
        self,
        near: Channels,
        far: Channels,
        dimension: int,
        source: Indices,
        target: Indices,
        bra: Indices,
        ket: Indices,
        value: Array,
    ) -> None: ...

class Environment:
    bra: Bond
    ket: Bond
    channels: Channels
    data: Array
    identity: int
    shift: float
    log_scale: float
    @staticmethod
    def boundary(
        bra: Bond, channels: Channels, ket: Bond, moduli: Indices, dtype: DTypeLike
    ) -> Environment: ...
    def holding(self, data: Array | None, log_scale: float = 0) -> Environment: ...
