"""The simple update: imaginary-time evolution, with bond weights in place of the environment.

Terms on two neighbours act as gates. Every other term acts through its mean field. The result is a
cheap starting state.

Source: Jiang, Weng and Xiang, Phys. Rev. Lett. 101, 090603 (2008).
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from automps.automata.agents.tiling import DOWN, LEFT, RIGHT, UP
from automps.base.arrays import Array, thin_svd
from automps.grid.mean_field import product_state
from automps.grid.terms import Factors, Terms

# (time step in units of the strongest coupling, sweeps)
_SCHEDULE = ((0.2, 10), (0.08, 8), (0.02, 6))


def simple_update(
    terms: Terms,
    shape: tuple[int, int],
    bond: int,
    random: np.random.Generator,
    interrupt: Callable[[], bool],
) -> list[Array]:
    """Sites with bonds of at most `bond`, each bond's weights shared between its two ends.

    The largest weight in `terms` should be 1.
    """
    # Strong fields alone must not make the time step too short for the couplings.
    couplings = (abs(weight) for weight, factors in terms.products if len(factors) > 1)
    terms = terms.divided(max(max(couplings, default=1.0), 1e-3))
    evolution = _Evolution(terms, shape, product_state(terms, random))
    for step, sweeps in _SCHEDULE:
        for _ in range(sweeps):
            if not interrupt():
                evolution.sweep(step, bond)
    return [evolution.shared(site) for site in range(len(terms.dimensions))]


class _Evolution:
    """Each site is kept with the whole weights of all its bonds multiplied in."""

    def __init__(self, terms: Terms, shape: tuple[int, int], kets: list[Array]) -> None:
        self._matrices, self._columns = terms.matrices, shape[1]
        self._sites = [ket.reshape(1, 1, 1, 1, -1) for ket in kets]
        self._weights = [[np.ones(1)] * 4 for _ in self._sites]
        self._gates: dict[tuple[int, int], Array] = {}
        self._others: list[tuple[complex, Factors]] = []
        for weight, factors in terms.products:
            pair = (factors[0][0], factors[-1][0])
            if len(factors) == 2 and self._legs(*pair):
                term = weight * reduce(np.kron, (terms.matrices[number] for _, number in factors))
                self._gates[pair] = self._gates.get(pair, 0) + term
            else:
                self._others.append((weight, factors))
        self._degrees = np.bincount(
            np.ravel(list(self._gates)).astype(int), minlength=len(self._sites)
        )

    def _legs(self, first: int, second: int) -> tuple[int, int] | None:
        if second - first == self._columns:
            return DOWN, UP
        return (RIGHT, LEFT) if second - first == 1 and second % self._columns else None

    def shared(self, site: int) -> Array:
        """A site with only the square roots of its bonds' weights."""
        tensor = self._sites[site]
        for leg, weights in enumerate(self._weights[site]):
            tensor = tensor * (weights**-0.5).reshape(-1, *[1] * (4 - leg))
        return np.asarray(tensor / np.linalg.norm(tensor))

    def sweep(self, step: float, cap: int) -> None:
        fields = self._mean_fields()
        for site in np.flatnonzero(self._degrees == 0):
            evolved = self._sites[site] @ _exponential(fields[site], step).T
            self._sites[site] = evolved / np.linalg.norm(evolved)
        for (first, second), coupling in self._gates.items():
            left, right = (fields[site] / self._degrees[site] for site in (first, second))
            shared = np.kron(left, np.eye(len(right))) + np.kron(np.eye(len(left)), right)
            self._apply(_exponential(coupling + shared, step), first, second, cap)

    def _mean_fields(self) -> list[Array]:
        flat = [site.reshape(-1, site.shape[-1]) for site in self._sites]
        fields = [np.zeros((matrix.shape[1],) * 2) for matrix in flat]
        means = {}
        for factor in {factor for _, factors in self._others for factor in factors}:
            tensor, matrix = flat[factor[0]], self._matrices[factor[1]]
            means[factor] = np.vdot(tensor, tensor @ matrix.T) / np.vdot(tensor, tensor).real
        for weight, factors in self._others:
            for site, number in factors:
                rest = np.prod([means[factor] for factor in factors if factor[0] != site])
                fields[site] = fields[site] + weight * rest * self._matrices[number]
        return fields

    def _apply(self, gate: Array, first: int, second: int, cap: int) -> None:
        """Act on the two small factors that hold the bond and the basis states."""
        ends = list(zip((first, second), self._legs(first, second) or (), strict=True))
        outer, inner = [], []
        for site, leg in ends:
            moved = np.moveaxis(self._sites[site], leg, 3)
            q, r = np.linalg.qr(moved.reshape(-1, moved.shape[3] * moved.shape[4]))
            outer.append(q.reshape(*moved.shape[:3], -1))
            inner.append(r.reshape(-1, *moved.shape[3:]))
        old = self._weights[first][ends[0][1]]
        pair = np.einsum("aks,k,bkt->abst", inner[0], 1 / old, inner[1])
        evolved = (pair.reshape(*pair.shape[:2], -1) @ gate.T).reshape(pair.shape)
        matrix = evolved.transpose(0, 2, 1, 3).reshape(pair.shape[0] * pair.shape[2], -1)
        left, values, right = thin_svd(matrix)
        values = values[:cap][values[:cap] > 1e-6 * values[0]]
        weights = values / np.linalg.norm(values)
        for (site, leg), q, vectors in zip(ends, outer, (left, right.T), strict=True):
            factor = (vectors[:, : len(weights)] * weights).reshape(q.shape[3], -1, len(weights))
            self._sites[site] = np.moveaxis(np.tensordot(q, factor, 1), 4, leg)
            self._weights[site][leg] = weights


def _exponential(hamiltonian: Array, step: float) -> Array:
    energies, vectors = np.linalg.eigh(hamiltonian + hamiltonian.conj().T)
    decay = np.exp(-step / 2 * (energies - energies[0]).clip(max=40 / step))
    return np.asarray(vectors * decay @ vectors.conj().T)
