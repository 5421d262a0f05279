"""The tensors of a state that is being changed."""

import weakref
from collections.abc import Callable, Iterable
from functools import partial

from automps.blocks.factor import Split, orthonormalize, split
from automps.blocks.tensor import Tensor

RIGHTWARD, LEFTWARD = 1, -1


class Tensors:
    """Each tensor faces whichever way it was made. Watchers hear of every replacement."""

    def __init__(self, tensors: Iterable[Tensor]) -> None:
        self._tensors = list(tensors)
        self._watchers: list[weakref.WeakMethod[Callable[[int], None]]] = []

    def __len__(self) -> int:
        return len(self._tensors)

    def __getitem__(self, site: int) -> Tensor:
        return self._tensors[site]

    def __setitem__(self, site: int, tensor: Tensor) -> None:
        self._tensors[site] = tensor
        for reference in self._watchers:
            if forget := reference():
                forget(site)

    def facing(self, site: int, direction: int) -> Tensor:
        """The tensor with its far bond in this direction."""
        tensor = self._tensors[site]
        return tensor if tensor.basis.direction == direction else tensor.mirrored()

    def as_stored(self) -> tuple[Tensor, ...]:
        """The tensors as an MPS holds them."""
        return tuple(self.facing(site, RIGHTWARD) for site in range(len(self)))

    def widest_bond(self) -> int:
        return max(max(tensor.near.dimension, tensor.far.dimension) for tensor in self._tensors)

    @property
    def center(self) -> int:
        """The first site that is not known to be left-orthonormal, or else the last."""
        flags = (
            t.far_orthonormal if t.basis.direction > 0 else t.near_orthonormal
            for t in self._tensors
        )
        return next((site for site, flag in enumerate(flags) if not flag), len(self) - 1)

    def narrowed(self, bond: int) -> "Tensors":
        """A copy of a canonical state, cut to this bond, and centered on an end."""
        state, center, last = self.copy(), self.center, len(self) - 1
        cut, too_wide = partial(split, keep=bond, cutoff=1e-16), self.widest_bond() > bond
        for site in range(center, 0, -1) if center < last else ():
            state.move_center(site, LEFTWARD, cut if too_wide else orthonormalize)
        if too_wide:
            direction = LEFTWARD if center == last else RIGHTWARD
            for site in range(len(self))[::direction][:-1]:
                state.move_center(site, direction, cut)
        return state

    def watch(self, forget: Callable[[int], None]) -> None:
        """Call this method with each site that is replaced, for as long as its object lives."""
        self._watchers.append(weakref.WeakMethod(forget))

    def copy(self) -> "Tensors":
        """The present state, which later changes to this one leave alone."""
        return Tensors(self._tensors)

    def move_center(
        self, site: int, direction: int, factorize: Callable[[Tensor], Split] = orthonormalize
    ) -> Split:
        """Leave `site` orthonormal, and pass the remainder to its neighbour in this direction."""
        parts = factorize(self.facing(site, -direction))
        neighbour = parts.absorbed(self.facing(site + direction, direction))
        self[site], self[site + direction] = parts.isometry, neighbour
        return parts
