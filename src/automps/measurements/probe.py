"""A state between its cached environments, and the steps that carry an operator across a site."""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.blocks.channels import Channels, Edges, Environment
from automps.blocks.contract import close, extend
from automps.blocks.stacked import extend_each
from automps.blocks.tensor import Tensor
from automps.environments.cache import Environments, between
from automps.measurements.overlaps import has_one_parity
from automps.mps.mpo import fermion_parity
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import member_chain
from automps.symmetry.symmetry import Sector


class Change(NamedTuple):
    """What an operator adds to a state: a charge and, for a spherical tensor, twice its rank."""

    charge: Sector
    rank: int = 0


class Part(NamedTuple):
    """`factor` times the probe's real matrix number `matrix`. It makes one definite `change`."""

    factor: complex
    matrix: int
    change: Change
    odd: int


class Channel(NamedTuple):
    """What a product carries across a cut: a charge, and whether its factors ahead are `odd`."""

    sector: Sector
    odd: int


IDLE = -1
"""The number of the identity matrix."""


class Probe:
    """Measures a normalized open state. Sites count along the MPS.

    An operator is split into parts of one charge and one parity. Only products whose charges
    add to zero count, so `Sx Sx` is right on a state of fixed Sz. An odd part puts the
    Jordan–Wigner sign on every site to its left. Operators are matrices on the sites of `chain`,
    which is the state's own unless a subclass's `_split` takes them there.
    """

    def __init__(self, state: MPS, chain: Chain | None = None) -> None:
        self.state, self.dtype = state, state.dtype
        self.chain = chain or member_chain(state.chain)
        self.symmetry = state.chain._symmetry
        self.neutral = Change(self.symmetry.neutral)
        self.expansions: dict[object, object] = {}
        self._strings: dict[int, Environments] = {}
        self._parts: dict[tuple[int, bytes], list[Part]] = {}
        self._matrices: list[tuple[Array, int]] = []
        self._numbers: dict[object, int] = {}
        self._edges: dict[object, Edges] = {}

    @cached_property
    def kinds(self) -> list[int]:
        """For each site, the first one that has the same states and charges."""
        first: dict[object, int] = {}
        sites = zip(self.chain.sites, map(id, self.state.chain.charges), strict=True)
        return [first.setdefault(kind, site) for site, kind in enumerate(sites)]

    @cached_property
    def parities(self) -> tuple[int, ...]:
        """Those that a whole product can have, if its expectation value is not to be zero."""
        return (0, 1) if self.chain.has_fermions and not has_one_parity(self.state) else (0,)

    def parts(self, site: int, matrix: Array) -> list[Part]:
        """The parts that add up to an operator on a site. Those in proportion share a matrix."""
        key = self.kinds[site], matrix.tobytes()
        if key not in self._parts:
            self._parts[key] = [
                Part(phase * size, self._numbered(part / size, change.rank), change, odd)
                for phase, numbers in ((1, matrix.real), (1j, matrix.imag))
                for (change, odd), part in self._split(site, numbers).items()
                for size in [float(part.flat[abs(part).argmax()])]
            ]
        return self._parts[key]

    def fused(self, first: Change, second: Change) -> list[tuple[Change, float]]:
        """The changes of a product, each with its coefficient."""
        return [(Change(self.symmetry.added(first.charge, second.charge)), 1.0)]

    def is_seen(self, change: Change) -> bool:
        """Whether a whole product with this change can have an expectation value."""
        return change == self.neutral

    def channel(self, change: Change, odd: int) -> Channel:
        """The one that carries a change."""
        return Channel(change.charge, odd)

    def left(self, site: int, channel: Channel) -> Environment:
        """Of the sites before this one, for a product that has yet to begin."""
        return self._string(channel.odd).left(site)

    def right(self, site: int, channel: Channel) -> Environment:
        """Of the sites after this one, for a product that has ended with a change that is seen."""
        return self._string(0).right(site)

    def step(
        self, env: Environment, site: int, matrix: int, left: Channel, right: Channel, way: int
    ) -> Environment:
        """Absorb a site, with this matrix on it and these channels beside it."""
        tensor = self._facing(site, way)
        return extend(env, self._across(site, tensor, matrix, left, right), tensor, tensor)

    def step_each(
        self, stack: Array, site: int, matrix: int, left: Channel, right: Channel, way: int
    ) -> Array:
        """The same for many environments, whose numbers are the rows of `stack`."""
        tensor = self._facing(site, way)
        return extend_each(stack, self._across(site, tensor, matrix, left, right), tensor)

    def _split(self, site: int, matrix: Array) -> dict[tuple[Change, int], Array]:
        """A real matrix, by change and parity."""
        table, parity = self.state.chain.charges[site], self.state.chain.sites[site].parity
        found: dict[tuple[Change, int], Array] = defaultdict(lambda: np.zeros(matrix.shape))
        for bra, ket in np.argwhere(matrix):
            charge = self.symmetry.added(table[bra].tolist(), table[ket].tolist(), -1)
            found[Change(charge), int(parity[bra] ^ parity[ket])][bra, ket] = matrix[bra, ket]
        return found

    def _numbered(self, matrix: Array, rank: int) -> int:
        mantissas, exponents = np.frexp(matrix[held := matrix != 0])
        key = held.tobytes(), mantissas.round(14).tobytes(), exponents.tobytes(), rank
        if key not in self._numbers:
            self._numbers[key] = len(self._matrices)
            self._matrices.append((matrix, rank))
        return self._numbers[key]

    def _facing(self, site: int, way: int) -> Tensor:
        tensor = self.state.sites[site]
        return tensor.mirrored() if way == LEFTWARD else tensor

    def _across(
        self, site: int, tensor: Tensor, number: int, left: Channel, right: Channel
    ) -> Edges:
        """The matrix acts after the site's parity if what lies to its right is odd."""
        way = tensor.basis.direction
        if (key := (self.kinds[site], way, number, left, right)) not in self._edges:
            parity = self.state.chain.sites[site].parity
            matrix, rank = (np.eye(len(parity)), 0) if number == IDLE else self._matrices[number]
            bra, ket = np.nonzero(matrix)
            near, far = (Channels([end.sector], self.symmetry) for end in (left, right)[::way])
            zeros, values = 0 * bra, matrix[bra, ket] * (1 - 2 * right.odd * parity[ket])
            self._edges[key] = Edges(
                near, far, tensor.basis, zeros, zeros, bra, ket, values, zeros + rank
            )
        return self._edges[key]

    def _string(self, odd: int) -> Environments:
        """The environments of the identity or, if `odd`, of the parity of every site."""
        if odd not in self._strings:
            string = fermion_parity(self.state.chain) if odd else None
            self._strings[odd] = between(self.state, string, self.state)
        return self._strings[odd]


def closed(left: Environment, right: Environment) -> complex:
    return close(left, right) * math.exp(left.log_scale + right.log_scale)


def numbers_of(env: Environment) -> Array:
    """Those of an environment that has taken a step. Those of one cut contract by a dot product."""
    return env.data * math.exp(env.log_scale) if env.log_scale else env.data
