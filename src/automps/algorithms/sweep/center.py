"""The moving center: a state in mixed canonical form, with the caches that follow it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from automps.algorithms.sweep.parameters import SweepParameters
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.factor import Split, split
from automps.blocks.tensor import Tensor
from automps.environments.cache import Environments
from automps.environments.choice import is_outgrown, new_cache
from automps.environments.effective import Effective
from automps.environments.spill import Budget
from automps.mps.canonical import canonical
from automps.mps.mpo import MPO, identity
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors


class Center:
    """The state is canonical about `site`, and always in double precision.

    An algorithm is a subclass that says how to `update` the center's tensor. The overlaps with
    `others` are cached too.
    """

    def __init__(
        self,
        operator: MPO,
        state: Tensors,
        others: Sequence[Tensors],
        budget: Budget,
        rng: np.random.Generator,
        site: int = 0,
    ) -> None:
        self.operator, self.state, self.budget, self.rng = operator, state, budget, rng
        self.site, self.direction = site, RIGHTWARD
        self.dtype, self.single = state[site].data.dtype, False
        self.environments = self._cache(operator, state, self.dtype)
        unit = identity(operator.chain) if others else operator
        self.overlaps = [self._cache(unit, other.copy(), self.dtype) for other in others]

    @property
    def tensor(self) -> Tensor:
        """The center's, facing the way that it moves."""
        return self.state.facing(self.site, self.direction)

    def update(self, parameters: SweepParameters) -> tuple[float, float]:
        """Replace the center's tensor, and return the energies before and after."""
        raise NotImplementedError

    def advance(self, parameters: SweepParameters) -> Split:
        """Truncate the bond ahead, and move across it."""
        truncate = partial(split, keep=parameters.bond, cutoff=parameters.cutoff)
        parts = self.state.move_center(self.site, self.direction, truncate)
        self.site += self.direction
        return parts

    def move_to(self, site: int) -> None:
        """Without changing the state."""
        while self.site != site:
            self.direction = RIGHTWARD if self.site < site else LEFTWARD
            self.state.move_center(self.site, self.direction)
            self.site += self.direction

    def use_precision(self, single: bool) -> None:
        """Before each pass. The environments are begun again if they no longer suit it."""
        if single != self.single or is_outgrown(self.environments):
            halved = np.complex64 if self.dtype.kind == "c" else np.float32
            dtype = halved if single else self.dtype
            self.environments, self.single = self._cache(self.operator, self.state, dtype), single

    def effective(self) -> Effective:
        return self.environments.effective(self.site, self.direction)

    def shift(self) -> float:
        """What the effective operator leaves out of every energy."""
        return self.environments.left(self.site).shift + self.environments.right(self.site).shift

    def energy(self) -> float:
        """Of the present state, in the present precision."""
        operator = self.effective()
        vector = normalized(operator.ket.data)
        return float(np.vdot(vector, operator(vector)).real) + self.shift()

    def projections(self) -> list[Array]:
        """Each of the other states, projected into the space of the center's tensor."""
        return [
            cache.effective(self.site, self.direction).applied().data for cache in self.overlaps
        ]

    def random(self, size: int) -> Array:
        return self.rng.uniform(-1, 1, size * self.dtype.itemsize // 8).view(self.dtype)

    def release(self) -> None:
        """Give back the memory of the environments."""
        for cache in self.environments, *self.overlaps:
            cache.forget(0)
            cache.forget(len(self.state) - 1)

    def _cache(self, operator: MPO, ket: Tensors, dtype: DTypeLike) -> Environments:
        return new_cache(operator, ket, self.state, dtype, self.budget)


def prepared(start: MPS, bond: int, dtype: DTypeLike) -> Tensors:
    """A state as a sweep begins with it: normalized, centered on an end, and within the bond."""
    sites = tuple(site.with_data(site.data.astype(dtype)) for site in start.sites)
    unit = canonical(MPS(start.chain, sites))
    if -np.inf in (unit.log_scale, start.log_scale):
        raise AutompsError("the state to start from is zero.")
    return Tensors(unit.sites).narrowed(bond)


def normalized(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1)
