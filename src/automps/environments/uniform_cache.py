"""The environments of half an infinite chain.

The channels are solved in the automaton's order (Michel and McCulloch, arXiv:1008.4667). The first
is the unit matrix. Inner ones are a finite sum, or a geometric one if they have loops. The last
is a geometric sum once the energy of each cell is taken out.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.blocks.channels import Environment
from automps.blocks.tensor import Tensor
from automps.environments.overlap_transfer import overlap_transfer, unit_vector
from automps.environments.transfer import Transfer
from automps.environments.uniform_form import density
from automps.environments.uniform_operator import CellOperator
from automps.krylov.gmres import Deflated, Function, geometric_sum
from automps.mps.uniform_mpo import UniformMPO
from automps.mps.uniform_mps import UniformMPS

MAX_MATVECS = 1000
_LEAST_WEIGHT = 1e-5  # of a Schmidt state, in the norm of a residual
EXACT = 1e-14


class Half(NamedTuple):
    """The environment before each site of a cell, and the energy of a site."""

    environments: list[Environment]
    energy: complex


class HalfChain:
    """Solves for the environments of any cell that has the bonds and the direction of `tensors`."""

    def __init__(self, operator: CellOperator, tensors: Sequence[Tensor]) -> None:
        self.operator, self.direction = operator, tensors[0].basis.direction
        self.edges = operator.edges(len(tensors), self.direction)
        dtype = np.result_type(tensors[0].data, complex if operator.cell.is_complex else float)
        layouts = [
            Environment.boundary(site.near, edges.near, site.near, dtype)
            for site, edges in zip(tensors, self.edges, strict=True)
        ]
        owners = [layout.channel_of_each_number() for layout in layouts]
        ends = [(len(edges.near.charges) - 1) * (self.direction > 0) for edges in self.edges]
        self._layout, self._owners = layouts[0], owners[0]
        self.finished = [np.flatnonzero(cut == end) for cut, end in zip(owners, ends, strict=True)]
        bond = tensors[0].near
        self._unit, dims = unit_vector(bond), np.repeat(bond.dims, bond.dims)
        self._diagonal = np.flatnonzero(self._unit)
        self._rows = np.repeat(self._diagonal, dims)
        firsts = np.repeat(np.cumsum(bond.dims) - bond.dims, bond.dims**2)
        within = np.arange(len(firsts)) - np.repeat(np.cumsum(dims) - dims, dims)
        self._columns = self._diagonal[firsts + within]

    def solved(
        self, tensors: Sequence[Tensor], matrix: Tensor, enough: float, guess: Array | None = None
    ) -> Half:
        """For orthonormal tensors, with the matrix that is beyond them on the first cut.

        `enough` is the residual allowed. A `guess` has been extended across these very tensors.
        """
        beyond, unit, first = density(matrix), self._unit, self.finished[0]
        cuts = self._inner(tensors, beyond, enough, guess)
        gathered = cuts[-1].data[first]
        energy = beyond @ gathered
        start = 0 * gathered if guess is None else guess[first] - (beyond @ guess[first]) * unit
        transfer, _ = overlap_transfer(tensors, tensors, dtype=gathered.dtype)
        weights = np.sqrt(abs(beyond[self._rows] + beyond[self._columns]) + _LEAST_WEIGHT)
        deflated = Deflated(transfer, unit, beyond)
        total = geometric_sum(
            deflated, gathered - energy * unit, start, enough, MAX_MATVECS, weights
        )
        carried, environments = transfer.along(total), []
        for cut, earlier, places in zip(cuts, carried, self.finished, strict=False):
            data = cut.data.copy()
            data[places] += earlier.data
            environments.append(cut.holding(data))
        # This is exact if either the matrix or the sum is.
        energy += beyond @ (carried[-1].data - total)
        return Half(environments, complex(energy) / len(tensors))

    def energy(self, tensors: Sequence[Tensor], matrix: Tensor) -> complex:
        """Of a site, in a state that is exactly canonical."""
        beyond = density(matrix)
        gathered = self._inner(tensors, beyond, EXACT, None)[-1].data[self.finished[0]]
        return complex(beyond @ gathered) / len(tensors)

    def _inner(
        self, tensors: Sequence[Tensor], beyond: Array, enough: float, guess: Array | None
    ) -> list[Environment]:
        """At each cut, with both ends. The last channel holds only what ends in the cell."""
        transfer = Transfer(self._layout, self.edges, tensors, tensors)
        data = 0 * self._layout.data if guess is None else guess.copy()
        if math.isinf(reach := self.operator.reach):
            constant, last = transfer(0 * data), len(self.edges[0].near.charges) - 1
            loops = self.operator.identity_loops(len(tensors), self.direction)
            data += looped_sum(
                lambda vector: transfer(vector) - constant,
                transfer(data) - data,
                self._owners,
                loops,
                (self._unit, beyond),
                enough,
                last,
            )
        else:
            for _ in range(math.ceil(reach / len(tensors)) - (guess is not None)):
                data = transfer(data)
        data[self.finished[0]] = 0
        return transfer.along(data)


def looped_sum(
    step: Callable[[Array], Array],
    term: Array,
    owners: Indices,
    loops: tuple[Indices, Array],
    fixed: tuple[Array, Array] | None,
    enough: float,
    last: int,
) -> Array:
    """The x for which x = `term` + step(x) on the inner channels, which lie under `last`.

    A slow loop sums the `fixed` point of the plain transfer operator, given as a column and a row,
    to a huge number. That part is summed in closed form, and GMRES is left with the rest.
    """
    inner, (channels, matrix) = (owners > 0) & (owners < last), loops
    sums = np.linalg.solve(np.eye(len(matrix)) - matrix, matrix)
    places = np.array([np.flatnonzero(owners == channel) for channel in channels], np.int64)

    def summed(vector: Array) -> Array:
        result = vector.copy()
        if fixed and len(channels):
            result[places] += np.outer(vector[places] @ fixed[1] @ sums, fixed[0])
        return result

    def conditioned(vector: Array) -> Array:
        whole = summed(vector)
        return np.where(inner, step(whole) + (vector - whole), 0)

    operator = Function(conditioned, len(term), term.dtype)
    return summed(geometric_sum(operator, term * inner, 0 * term, enough, MAX_MATVECS))


def expectation(state: UniformMPS, operator: UniformMPO) -> complex:
    """For each site. The state may conserve fewer charges than the operator."""
    scaled = CellOperator(operator, state.chain)
    return energy_of(state, scaled) * scaled.unit


def energy_of(state: UniformMPS, operator: CellOperator) -> complex:
    """In the operator's units."""
    tensors = state.left * (math.lcm(len(state), operator.period) // len(state))
    return HalfChain(operator, tensors).energy(tensors, state.matrices[0])
