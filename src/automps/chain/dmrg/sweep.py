"""The sweep. At each site: widen the bond ahead, solve for one tensor, truncate, and move on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from automps.arrays import Array
from automps.blocks.contract import Effective, extend
from automps.blocks.davidson import Lowest, lowest
from automps.blocks.factor import split
from automps.blocks.tensor import Tensor
from automps.blocks.widen import probes, widened
from automps.chain.canonical import move_centre
from automps.chain.directed import LEFTWARD, RIGHTWARD, Directed, identity_sites
from automps.chain.environments import Environments, Tensors
from automps.chain.spill import Budget

import os
_DAMPING = float(os.environ.get("DAMP", 0.3))
_CHALLENGE_FLOPS = 1e9


@dataclass(frozen=True)
class Effort:
    """How one pass works. Energies are in the units of the scaled Hamiltonian."""

    bond: int
    cutoff: float  # Schmidt weights under this are dropped
    widening: float  # directions offered to each bond beyond those it may keep, as a share
    products: int  # the most for each eigenproblem
    enough: float  # the squared residual that ends one sooner
    reduction: float = 0  # and so does this share of the first squared residual
    single: bool = False  # contract in single precision
    noise: float = 0  # weight stirred in before each truncation
    challenge: bool = False  # look for a lower state from a random start, at the middle site


@dataclass
class Tally:
    """What a pass has done so far."""

    energy: float = 0  # of the latest eigenproblem, before truncation, with any penalty
    first_energy: float = 0  # before the pass
    gained: float = 0  # by the eigenproblems
    lost: float = 0  # by the truncations
    discarded: float = 0  # the largest weight
    total_discarded: float = 0
    products: int = 0
    capped: bool = False
    complete: bool = False
    overturned: bool = False  # a challenge found a lower state


class Sweeper:
    """A state in canonical form, centred on site 0, that sweeps lower in energy.

    Each state in `lower` adds `penalty` times its projector to the operator.
    """

    def __init__(
        self,
        operator: Directed,
        state: Tensors,
        lower: Sequence[Tensors],
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self.operator, self.state, self.budget, self.rng = operator, state, budget, rng
        self.site, self.direction, self.penalty = 0, RIGHTWARD, 1.0
        self.dtype, self.single = state[0].data.dtype, False
        self.environments = self._cache(operator, state, self.dtype)
        identity = Directed(operator.chain, identity_sites(operator.chain))
        self.overlaps = [self._cache(identity, other.copy(), self.dtype) for other in lower]

    def sweep(self, effort: Effort) -> Iterator[Tally]:
        """One pass to the other end. At each yield the state is whole, and within its bond."""
        self._use_precision(effort.single)
        tally, last = Tally(), len(self.state) - 1
        self.direction = RIGHTWARD if self.site == 0 else LEFTWARD
        for step in range(last + 1):
            if effort.widening and step < last:
                self._widen(effort)
            found = self._solve(effort)
            if step == 0:
                tally.energy = tally.first_energy = found.first_value + self._shift()
            tally.lost += found.first_value + self._shift() - tally.energy
            tally.products += found.products
            tally.gained += found.first_value - found.value
            if effort.challenge and step == last // 2 and (rival := self._challenge(found)):
                found, tally.overturned = rival, True
            tally.energy = found.value + self._shift()
            self.state[self.site] = found.tensor
            if step == last:
                self.state[self.site], tally.complete = _unit(found.tensor, found.tensor.data), True
            else:
                if effort.noise:
                    self._stir(effort.noise)
                truncate = partial(split, keep=effort.bond, cutoff=effort.cutoff)
                parts = move_centre(self.state, self.site, self.direction, truncate)
                self.site += self.direction
                tally.discarded = max(tally.discarded, parts.discarded)
                tally.total_discarded += parts.discarded
                tally.capped |= parts.capped
            yield tally

    def energy(self) -> float:
        """Of the present state, without the penalty, in the precision of the latest pass."""
        return lowest(self._effective(), 1, 0, 0).value + self._shift()

    def release(self) -> None:
        """Give back the memory of the environments."""
        for cache in self.environments, *self.overlaps:
            cache.forget(0)
            cache.forget(len(self.state) - 1)

    def lower_vectors(self) -> Array:
        """Each lower state, as a row in the space of the centre tensor."""
        here = self.site, self.direction
        return np.array([cache.effective(*here).applied().data for cache in self.overlaps])

    def _widen(self, effort: Effort) -> None:
        """Give the bond ahead the directions in which the two-site residual is largest.

        ╭─ probes ── k     s     r ─╮
        L ─── W ────────── W ────── R      The rows k sketch those directions.
        ╰─ centre ────── ahead ─────╯
        """
        site, direction, cache = self.site, self.direction, self.environments
        centre, ahead = (self.state.facing(at, direction) for at in (site, site + direction))
        present = centre.far.dimension
        count = round(min(effort.bond, 2 * present) * (1 + effort.widening)) - min(
            present, effort.bond
        )
        seed = int(self.rng.integers(1 << 62))
        random = probes(centre, ahead, count, seed)
        if random.far.count:
            edges = self.operator.edges(site, direction)
            near = extend(cache.behind(site, direction), edges, centre, random)
            far = cache.behind(site + direction, -direction)
            edges = self.operator.edges(site + direction, direction)
            sketch = Effective(near, edges, ahead, far).applied()
            self.state[site], self.state[site + direction] = widened(centre, ahead, sketch, seed)

    def _solve(self, effort: Effort) -> Lowest:
        avoided = np.sqrt(self.penalty) * self.lower_vectors() if self.overlaps else None
        return lowest(self._effective(), effort.products, effort.enough, effort.reduction, _DAMPING, avoided)

    def _challenge(self, holder: Lowest) -> Lowest | None:
        """A lower solution that no Krylov space of this one holds, as in another symmetry sector."""
        self.state[self.site] = _unit(holder.tensor, self._random(holder.tensor.data.size))
        effective = self._effective()
        height = max(lowest(effective, 1, 0, 0).value - holder.value, 1)
        avoided = [np.sqrt(height) * holder.tensor.data]
        avoided += list(np.sqrt(self.penalty) * self.lower_vectors())
        products = int(np.clip(_CHALLENGE_FLOPS / (effective.flops + 5e6), 12, 200))
        rounding = 1e-5 if self.single else 1e-13
        rival = lowest(effective, products, rounding**2, 0, _DAMPING, np.array(avoided))
        return (
            rival if rival.value < holder.value - rounding * (height + abs(holder.value)) else None
        )

    def _stir(self, weight: float) -> None:
        """Mix in each channel's action on the state behind, whatever lies ahead.

        This carries a term across the sites between its factors, where no residual would see it.
        """
        site, direction, cache = self.site, self.direction, self.environments
        centre, far = self.state[site], cache.behind(site, -direction)
        far = far.holding(self._random(far.data.size).astype(far.data.dtype))
        edges = self.operator.edges(site, direction)
        pushed = Effective(cache.behind(site, direction), edges, centre, far).applied().data
        noise = _normalised(pushed) + 0.03 * _normalised(self._random(pushed.size))
        self.state[site] = centre.with_data(centre.data + np.sqrt(weight) * noise)

    def _effective(self) -> Effective:
        return self.environments.effective(self.site, self.direction)

    def _shift(self) -> float:
        return self.environments.left(self.site).shift + self.environments.right(self.site).shift

    def _random(self, size: int) -> Array:
        return self.rng.standard_normal(size * self.dtype.itemsize // 8).view(self.dtype)

    def _use_precision(self, single: bool) -> None:
        if single != self.single:
            halved = np.complex64 if self.dtype.kind == "c" else np.float32
            self.environments = self._cache(
                self.operator, self.state, halved if single else self.dtype
            )
            self.single = single

    def _cache(self, operator: Directed, ket: Tensors, dtype: DTypeLike) -> Environments:
        new_stack = self.budget.new_stack
        return Environments(operator, ket, self.state, dtype, canonical=True, new_stack=new_stack)


def _normalised(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1)


def _unit(tensor: Tensor, data: Array) -> Tensor:
    return tensor.with_data(_normalised(data))
