"""The cache of environments, for any operator between any two states.

Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008):

    L(i+1) = L(i) · E(i)        R(i−1) = E(i) · R(i)

Each side is a stack, and replacing a tensor pops whatever was built from it. Tensors and
environments are read-only, so there is no other way to change one, and the cache cannot go stale.
A move to a neighbouring site costs one extension, whatever the length of the chain.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from automps.blocks.channels import Environment
from automps.blocks.contract import close, extend
from automps.blocks.tensor import Tensor
from automps.diagrams.transitions import Transitions
from automps.environments.effective import Effective
from automps.environments.spill import Latest
from automps.mps.mpo import MPO, identity
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors


class Stack(Protocol):
    """Environments by the number of sites that they hold. A list is one."""

    def __len__(self) -> int: ...
    def __getitem__(self, depth: int, /) -> Environment: ...
    def __delitem__(self, depths: slice, /) -> None: ...
    def append(self, environment: Environment, /) -> None: ...


class Environments:
    """The environments of <bra|operator|ket>, built on demand, in numbers of `dtype`.

    A solver keeps its state in canonical form, and says so with `canonical`: energies are then
    held as shifts. Otherwise each environment is scaled as needed, so that none overflows.
    `boundaries` stand for whatever lies left of the first site and right of the last.
    """

    def __init__(
        self,
        operator: MPO,
        ket: Tensors,
        bra: Tensors,
        dtype: DTypeLike,
        *,
        canonical: bool = False,
        new_stack: Callable[[], Stack] = list,
        boundaries: tuple[Environment | None, Environment | None] = (None, None),
    ) -> None:
        self.operator, self.ket, self.bra, self.canonical = operator, ket, bra, canonical
        self.extensions, self._last = 0, len(ket) - 1
        self._stacks = {RIGHTWARD: new_stack(), LEFTWARD: new_stack()}
        ends = (RIGHTWARD, 0, 0), (LEFTWARD, len(ket) - 1, len(ket))
        for (direction, site, cut), given in zip(ends, boundaries, strict=True):
            bra_end, ket_end = bra.facing(site, direction).near, ket.facing(site, direction).near
            channels = operator.channels(cut, direction)
            self._stacks[direction].append(
                given or Environment.boundary(bra_end, channels, ket_end, dtype)
            )
        for state in {ket, bra}:
            state.watch(self.forget)

    def forget(self, site: int) -> None:
        """Drop every environment that holds this site."""
        del self._stacks[RIGHTWARD][site + 1 :]
        del self._stacks[LEFTWARD][self._last + 1 - site :]

    def left(self, site: int) -> Environment:
        """Of the sites before this one."""
        return self.behind(site, RIGHTWARD)

    def right(self, site: int) -> Environment:
        """Of the sites after this one."""
        return self.behind(site, LEFTWARD)

    def behind(self, site: int, direction: int) -> Environment:
        """Of the sites that a walk in this direction passes before it comes to `site`."""
        stack, last = self._stacks[direction], self._last
        depth = site if direction == RIGHTWARD else last - site
        while (known := len(stack) - 1) < depth:
            absorbed = known if direction == RIGHTWARD else last - known
            ket = self.ket.facing(absorbed, direction)
            bra = ket if self.bra is self.ket else self.bra.facing(absorbed, direction)
            self._absorb(absorbed, direction, ket, bra)
            self.extensions += 1
        return stack[depth]

    def effective(self, site: int, direction: int) -> Effective:
        """The operator on one site: everything contracted but that site's tensors."""
        near, far = self.behind(site, direction), self.behind(site, -direction)
        edges = self.operator.edges(site, direction)
        return Effective(near, edges, self.ket.facing(site, direction), far)

    def spanning(self, first: int, last: int, ket: Tensor, site: Transitions) -> Effective:
        """On the sites `first` to `last`, the way that `ket` faces, whose operator is `site`.

        A bond has no sites, so its `last` comes before its `first`.
        """
        direction = ket.basis.direction
        near, far = self.behind(first, direction), self.behind(last, -direction)
        edges = self.operator._forms.edges(site, ket.basis, near.channels, far.channels)
        return Effective(near, edges, ket, far)

    def sketched(self, site: int, ket: Tensor, ahead: Tensor, probes: Tensor) -> Tensor:
        """The operator applied to this site and the next, with `probes` as this site's bra."""
        edges, direction = self.operator.edges, ket.basis.direction
        onward = site + direction
        near = extend(self.behind(site, direction), edges(site, direction), ket, probes)
        far = self.behind(onward, -direction)
        return Effective(near, edges(onward, direction), ahead, far).applied()

    def closed_by(self, near: Environment, site: int, ket: Tensor) -> Tensor:
        """The operator on one site applied to `ket`, with another environment on its near side."""
        direction = ket.basis.direction
        edges, far = self.operator.edges(site, direction), self.behind(site, -direction)
        return Effective(near, edges, ket, far).applied()

    def total(self) -> tuple[complex, float]:
        """The whole network, as a number and the logarithm of a factor on it. Not with shifts."""
        # Meeting at the center of a canonical state spares the identity channels on both sides.
        cut = self.ket.center
        left, right = self.left(cut), self.right(cut - 1)
        return close(left, right), left.log_scale + right.log_scale

    def _absorb(self, site: int, direction: int, ket: Tensor, bra: Tensor) -> None:
        stack, edges = self._stacks[direction], self.operator.edges(site, direction)
        longer = extend(stack[len(stack) - 1], edges, ket, bra, self.canonical)
        if not self.canonical:
            longer = in_range(longer, float(np.abs(longer.data).max(initial=0)))
        stack.append(longer)


def in_range(environment: Environment, largest: float) -> Environment:
    """The same environment, with its `largest` size moved into `log_scale` if far from 1."""
    if environment.identity >= 0 or largest == 0 or 1e-30 < largest < 1e30:
        return environment
    return environment.holding(environment.data / largest, math.log(largest))


def between(
    bra: MPS, operator: MPO | None, ket: MPS, new_stack: Callable[[], Stack] = list
) -> Environments:
    """The environments of open states and an open operator, or the identity for None."""
    operator = operator or identity(ket.chain, [site.basis for site in ket.sites])
    dtype = np.result_type(bra.dtype, ket.dtype, complex if operator.is_complex else float)
    kets = Tensors(ket.sites)
    bras = kets if bra is ket else Tensors(bra.sites)
    return Environments(operator, kets, bras, dtype, new_stack=new_stack)


def expectation(bra: MPS, operator: MPO | None, ket: MPS) -> tuple[complex, float]:
    """<bra|operator|ket> in O(N), as a number and the logarithm of a factor on it."""
    value, log_scale = between(bra, operator, ket, Latest).total()
    outside = bra.log_scale + ket.log_scale + (operator.log_scale if operator else 0)
    return value, log_scale + outside
