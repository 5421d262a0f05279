"""Letters: what one site of a word holds."""

from dataclasses import dataclass
from typing import NamedTuple


class Factor(NamedTuple):
    """A one-site operator by name, such as `Sz` or `|0><1|`, or its adjoint."""

    name: str
    adjoint: bool = False


@dataclass(frozen=True)
class Letter:
    """A product of operators on one site, in reading order, applied to `ket` if there is one.

    Without factors or a ket it is the identity.
    """

    factors: tuple[Factor, ...] = ()
    ket: str | None = None

    def __str__(self) -> str:
        parts = [name + "†" * adjoint for name, adjoint in self.factors]
        if self.ket is not None:
            parts.append(f"|{self.ket}>")
        return "@".join(parts) or "I"


IDENTITY = Letter()
