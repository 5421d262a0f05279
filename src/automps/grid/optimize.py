"""One-site sweeps and the energy gradient of a PEPS, both from the same cached environments."""

from collections.abc import Callable, Iterator, Sequence
from math import prod

import numpy as np

from automps.base.arrays import Array
from automps.grid.comb import IDENTITY, Row
from automps.grid.descent import Point
from automps.grid.environments import Environments
from automps.krylov.generalized import inverse_norm, lowest_factor

_CUTOFF, _DAMPING = 1e-8, 1e-4
_PRECONDITIONER_FLOOR = 1e-3


class Objective:
    """The energy as a function of a PEPS's tensors, contracted at a given boundary bond.

    The terms that finish at each site are shifted by their last known mean, `local_energies`.
    Far terms then add nearly nothing to a site's H, and nor does their truncation error.
    """

    def __init__(
        self, comb: Sequence[Row], shapes: Sequence[tuple[int, ...]], threads: int = 1
    ) -> None:
        self.comb, self.shape, self.threads = comb, (len(comb), len(comb[0])), threads
        self.pause: Callable[[], None] = lambda: None
        self._shapes = shapes
        self._ends = np.cumsum([prod(shape) for shape in shapes])[:-1]
        self.local_energies: Array = np.zeros(self.shape)

    def packed(self, sites: Sequence[Array]) -> Array:
        return np.concatenate([site.ravel() for site in sites])

    def unpacked(self, position: Array) -> list[Array]:
        parts = zip(np.split(position, self._ends), self._shapes, strict=True)
        return [part.reshape(shape) for part, shape in parts]

    def swept(self, sites: Sequence[Array], bond: int) -> list[Array]:
        """Solve H·S = λ N·S at each site in turn, down the grid and back up."""
        sites, environments = list(sites), self._environments(sites, bond)
        path = list(self._snake())
        for row, column in path + path[-2::-1]:
            self.pause()
            index, problem = row * self.shape[1] + column, environments.problem(row, column)
            _, sites[index] = lowest_factor(
                problem.hamiltonian, problem.norm, sites[index], cutoff=_CUTOFF, damping=_DAMPING
            )
            environments.replace(row, column, sites[index])
        return sites

    def point(self, position: Array, bond: int) -> Point:
        """The energy, its gradient (H − λN)·S at every site, and the inverse of each N."""
        sites = self.unpacked(position)

        def at(
            environments: Environments, row: int, column: int
        ) -> tuple[float, Array, Array] | None:
            site, problem = sites[row * self.shape[1] + column], environments.problem(row, column)
            flat = site.reshape(len(problem.norm), -1)
            normed = (problem.norm + problem.norm.conj().T) @ flat
            weight = np.vdot(flat, normed).real / 2
            if not weight > 0:
                return None
            acted = (problem.hamiltonian + problem.hamiltonian.conj().T) @ site.ravel()
            value = np.vdot(site, acted).real / (2 * weight)
            return (
                np.vdot(site, problem.finishing @ site.ravel()).real / weight,
                (acted - value * normed.ravel()) / weight,
                inverse_norm(problem.norm / weight, _PRECONDITIONER_FLOOR),
            )

        found = [each for each in self._environments(sites, bond).at_every_site(at) if each]
        if len(found) < len(sites):
            return Point(position, np.inf, np.zeros_like(position), lambda vector: vector)
        shifts, gradients, inverses = zip(*found, strict=True)
        local = self.local_energies + np.reshape(shifts, self.shape)

        def precondition(vector: Array) -> Array:
            parts = zip(inverses, self.unpacked(vector), strict=True)
            return self.packed([matrix @ part.reshape(len(matrix), -1) for matrix, part in parts])

        return Point(position, float(local.sum()), self.packed(gradients), precondition)

    def _environments(self, sites: Sequence[Array], bond: int) -> Environments:
        shifted = [[list(edges) for edges in row] for row in self.comb]
        for ((row, column), mean), site in zip(
            np.ndenumerate(self.local_energies), sites, strict=True
        ):
            shifted[row][column].append(IDENTITY._replace(matrix=-mean * np.eye(site.shape[-1])))
        return Environments(
            sites, shifted, bond, whole=True, pause=self.pause, threads=self.threads
        )

    def _snake(self) -> Iterator[tuple[int, int]]:
        rows, columns = self.shape
        for row in range(rows):
            for column in range(columns)[:: -1 if row % 2 else 1]:
                yield row, column
