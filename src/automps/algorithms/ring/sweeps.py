"""The lowest trace-closed MPS, by the eigenproblem H·S = λ N·S at one site after another.

No gauge makes N the identity on a ring, so N has environments of its own. The bond doubles from
a small start, since the slow part of the convergence is cheap there.
"""

from collections.abc import Callable, Iterator, Sequence
from math import exp, prod

import numpy as np

from automps.base.arrays import Array
from automps.base.limits import require_memory
from automps.environments.ring import RingEnvironments
from automps.krylov.generalized import lowest_factor

MAX_PASSES = 200
_TOLERANCE = 1e-6
_GROWTH_TOLERANCE, _GROWTH_PASSES = 1e-4, 8
_NOISE = 0.05
_ROUNDING = 1e-14


def passes(
    operator: Sequence[Array],
    *,
    bond: int,
    start: Sequence[Array] | None,
    random: np.random.Generator,
    tolerance: float | None,
    interrupt: Callable[[], bool],
) -> Iterator[tuple[list[Array], float, bool]]:
    """The sites, their energy and whether it has converged, after each pass there and back.

    The operator's tensors are [left, right, bra, ket], and the sites [left, right, basis state].
    """
    sizes = [tensor.shape[2] for tensor in operator]
    # An open chain of this bond already holds every state.
    whole = max(min(prod(sizes[:cut]), prod(sizes[cut:])) for cut in range(min(len(sizes), 64)))
    cap = min(bond, whole)
    widest = max([cap, *map(len, start or ())])
    channels = sum(len(tensor) + 1 for tensor in operator)
    largest = max(tensor[:, 0].size for tensor in operator)
    need = 16.0 * widest**4 * (channels + 3 * largest + 6 * max(sizes) ** 2)
    require_memory(need, f"a ring state of bond {widest}", 'Lower `bond`, or use ansatz = "mps".')

    present = max(min(cap, 3), *map(len, start)) if start else min(cap, 3)
    nothing = [np.zeros((1, 1, size)) for size in sizes]
    ring = _Ring(operator, _widened(start or nothing, present, random))
    best, earlier, since_growth = (ring.sites[:], np.inf), np.inf, 0
    for _ in range(MAX_PASSES):
        energy, stopped = ring.sweep(interrupt)
        best = min(best, (ring.sites[:], energy), key=lambda found: found[1])
        gain, earlier, since_growth = earlier - energy, energy, since_growth + 1
        default = 1e-12 if cap == whole else _TOLERANCE
        limit = default if tolerance is None else tolerance
        converged = (
            present >= cap and gain <= limit * ring.size + _ROUNDING * abs(energy) and not stopped
        )
        yield *best, converged
        if converged or stopped:
            return
        settled = gain <= _GROWTH_TOLERANCE * ring.size or since_growth == _GROWTH_PASSES
        if present < cap and settled:
            present, earlier, since_growth = min(cap, 2 * present), np.inf, 0
            ring = _Ring(operator, _widened(ring.sites, present, random))


class _Ring:
    def __init__(self, operator: Sequence[Array], sites: list[Array]) -> None:
        self.sites = sites
        self.size = 0.0  # of the energy, or of a site's H if the energy is near zero
        self._constant = _mean_level(operator)
        self._energy = RingEnvironments(operator, sites)
        self._norm = RingEnvironments([np.ones((1, 1, 1, 1))] * len(sites), sites)

    def sweep(self, interrupt: Callable[[], bool]) -> tuple[float, bool]:
        """The energy after a pass, and whether the pass was cut short."""
        last = len(self.sites) - 1
        route = [(index, 1) for index in range(last)] + [(i, -1) for i in range(last, 0, -1)]
        for index, direction in route or [(0, 0)]:
            energy = self._solve(index)
            if interrupt():
                return energy, True
            if direction:
                self._shift_weight(index, direction)
        return energy, False

    def _solve(self, index: int) -> float:
        hamiltonian, log_energy = self._energy.matrix(index)
        norm, log_norm = self._norm.matrix(index)
        value, site = lowest_factor(hamiltonian, norm, self.sites[index])
        self._replace(index, site)
        scale = exp(log_energy - log_norm)
        energy = scale * value
        # A constant in the operator must not loosen a relative tolerance.
        rest = scale * hamiltonian - self._constant * np.kron(norm, np.eye(site.shape[2]))
        typical = np.linalg.norm(rest) / np.linalg.norm(norm)
        self.size = max(min(abs(energy), abs(energy - self._constant)), 1e-2 * float(typical))
        return energy

    def _shift_weight(self, index: int, direction: int) -> None:
        """Leave an isometry behind, as on an open chain. It keeps N as near 1 as a ring allows."""
        site, ahead = self.sites[index], self.sites[index + direction]
        if direction < 0:
            site, ahead = site.swapaxes(0, 1), ahead.swapaxes(0, 1)
        isometry, rest = np.linalg.qr(site.swapaxes(1, 2).reshape(-1, site.shape[1]))
        site = isometry.reshape(len(site), -1, site.shape[1]).swapaxes(1, 2)
        ahead = np.tensordot(rest, ahead, 1)
        for at, tensor in ((index, site), (index + direction, ahead)):
            self._replace(at, tensor if direction > 0 else tensor.swapaxes(0, 1))

    def _replace(self, index: int, site: Array) -> None:
        self.sites[index] = site
        self._energy.replace(index, site)
        self._norm.replace(index, site)


def _mean_level(operator: Sequence[Array]) -> float:
    """The mean of all the operator's eigenvalues."""
    carried = np.ones(1)
    for tensor in operator:
        carried = carried @ np.einsum("lrss->lr", tensor) / tensor.shape[2]
    return float(carried.sum().real)


def _widened(sites: Sequence[Array], bond: int, random: np.random.Generator) -> list[Array]:
    """Padded with a little noise, without which the new states would never be used."""
    if all(site.shape[:2] == (bond, bond) and site.any() for site in sites):
        return list(sites)
    widened = []
    for site in sites:
        padded = np.pad(site, [(0, bond - site.shape[0]), (0, bond - site.shape[1]), (0, 0)])
        noise = random.standard_normal(padded.shape)
        widened.append(
            padded / (np.linalg.norm(site) or 1) + _NOISE * noise / np.linalg.norm(noise)
        )
    return widened
