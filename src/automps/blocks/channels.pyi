from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike, DTypeLike

from automps.base.arrays import Array, Indices
from automps.blocks.tensor import Basis, Bond
from automps.symmetry.symmetry import Sector, Symmetry

class Channels:
    charges: Indices
    groups: Bond
    count: int
    identity: int
    finished: int
    position: Indices
    def __init__(
        self,
        charges: ArrayLike,
        symmetry: Symmetry,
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
        basis: Basis,
        source: Indices,
        target: Indices,
        bra: Indices,
        ket: Indices,
        value: Array,
        rank: Indices | None = None,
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
    def boundary(bra: Bond, channels: Channels, ket: Bond, dtype: DTypeLike) -> Environment: ...
    @staticmethod
    def of_columns(
        channels: Channels, ket: Bond, columns: Mapping[Sector, Array], dtype: DTypeLike
    ) -> Environment: ...
    def channel_of_each_number(self) -> Indices: ...
    def holding(self, data: Array | None, log_scale: float = 0) -> Environment: ...
