"""A state being optimized, with the caches that follow it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from automps.arrays import Array
from automps.blocks.contract import Effective
from automps.krylov.davidson import Lowest, lowest
from automps.chain.directed import RIGHTWARD, Directed, identity_sites
from automps.environments.cache import Environments, Tensors
from automps.environments.spill import Budget


class Workspace:
    """The state is canonical about `site`, and always in double precision.

    Each state in `lower` adds `penalty` times its projector to the operator.
    """

    def __init__(
        self,
        operator: Directed,
        state: Tensors,
        lower: Sequence[Tensors],
        budget: Budget,
        rng: np.random.Generator,
        site: int = 0,
    ) -> None:
        self.operator, self.state, self.budget, self.rng = operator, state, budget, rng
        self.site, self.direction, self.penalty = site, RIGHTWARD, 1.0
        self.dtype, self.single = state[site].data.dtype, False
        self.environments = self._cache(operator, state, self.dtype)
        self.overlaps = [self._overlap_cache(other) for other in lower]

    def use_precision(self, single: bool) -> None:
        if single != self.single:
            halved = np.complex64 if self.dtype.kind == "c" else np.float32
            dtype = halved if single else self.dtype
            self.environments, self.single = self._cache(self.operator, self.state, dtype), single

    def effective(self) -> Effective:
        return self.environments.effective(self.site, self.direction)

    def shift(self) -> float:
        """What the effective operator leaves out of every energy."""
        return self.environments.left(self.site).shift + self.environments.right(self.site).shift

    def energy(self) -> float:
        """Of the present state, without the penalty, in the present precision."""
        return lowest(self.effective(), 1, 0, 0).value + self.shift()

    def solve(self, products: int, enough: float, reduction: float, *avoided: Array) -> Lowest:
        """The local eigenproblem from the center tensor, with |v><v| added for each avoided v."""
        rows = [*avoided, *(self.penalty**0.5 * vector for vector in self.lower_vectors())]
        penalties = np.array(rows) if rows else None
        return lowest(self.effective(), products, enough, reduction, penalties)

    def lower_vectors(self) -> list[Array]:
        """Each lower state, projected into the space of the center tensor."""
        here = self.site, self.direction
        return [cache.effective(*here).applied().data for cache in self.overlaps]

    def projection(self, other: Tensors) -> Array:
        """Any state, projected into the space of the center tensor."""
        return self._overlap_cache(other).effective(self.site, self.direction).applied().data

    def random(self, size: int) -> Array:
        return self.rng.uniform(-1, 1, size * self.dtype.itemsize // 8).view(self.dtype)

    def release(self) -> None:
        """Give back the memory of the environments."""
        for cache in self.environments, *self.overlaps:
            cache.forget(0)
            cache.forget(len(self.state) - 1)

    def _overlap_cache(self, other: Tensors) -> Environments:
        identity = Directed(self.operator.chain, identity_sites(self.operator.chain))
        return self._cache(identity, other.copy(), self.dtype)

    def _cache(self, operator: Directed, ket: Tensors, dtype: DTypeLike) -> Environments:
        new_stack = self.budget.new_stack
        return Environments(operator, ket, self.state, dtype, canonical=True, new_stack=new_stack)


def normalized(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1)
