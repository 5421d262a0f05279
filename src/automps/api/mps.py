"""The public matrix product state."""

from typing import Any

from automps.spaces.lattice import Chain


class MPS:
    """A matrix product state."""

    def __init__(self, core: Any) -> None:
        self._core = core

    @property
    def chain(self) -> Chain:
        """The sites that it lives on."""
        chain: Chain = self._core.chain
        return chain

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts."""
        return list(self._core.bonds)
