"""Excitations by the quasiparticle ansatz (Haegeman et al., Phys. Rev. B 85, 100408, 2012).

    |B, k⟩ = Σₙ exp(ikn)  … ── left ── left ── B ── right ── right ── …

B is orthogonal to `left`, which makes the states of all positions n orthonormal. Its charge is
balanced by a spectator at the far left, so B is a tensor like any other, under SU(2) as well.
"""

import cmath
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from automps.algorithms.infinite.asymptotes import (
    ROOMY,
    in_least_cell,
    left_vacuum,
    right_vacua,
    roomy_right,
    without_zero_mode,
)
from automps.algorithms.infinite.expansion import padded
from automps.algorithms.infinite.moving_sums import MovingSums
from automps.base.arrays import Array
from automps.base.errors import AutompsError, warn
from automps.blocks.gauge import times
from automps.blocks.rows import outside
from automps.blocks.tensor import Tensor
from automps.blocks.threads import on_threads
from automps.diagrams.transitions import SpinTransitions, Transitions
from automps.environments.effective import Effective
from automps.environments.overlap_transfer import mirror_image
from automps.environments.uniform_cache import EXACT, HalfChain, expectation
from automps.environments.uniform_form import density
from automps.environments.uniform_operator import CellOperator
from automps.environments.uniform_spectrum import is_odd, opposite, parity_columns
from automps.krylov.davidson import lowest
from automps.krylov.gmres import Function
from automps.mps.uniform_charges import matrix_with_spectator
from automps.mps.uniform_mpo import UniformMPO
from automps.mps.uniform_mps import UniformMPS
from automps.symmetry.symmetry import Sector

_MAX_MATVECS, _RESIDUAL = 1000, 1e-10


def dispersion(
    state: UniformMPS,
    hamiltonian: UniformMPO,
    momenta: Sequence[float],
    charge: Sector | None = None,
    threads: int | None = None,
) -> list[float]:
    """The lowest excitation energy at each momentum, which is for one site, with this charge.

    A charge that no local operator adds, such as a spinon's, is that of a wall between the state
    and its translation.
    """
    if parity_columns(state) is None:
        raise AutompsError(
            "the dispersion of fermions needs a conserved charge that tells one fermion from a "
            'pair. Add "parity" or "N" to `conserve`, and name its change in `sector`.'
        )
    named = hamiltonian.chain if charge and len(charge) > len(state.symmetry) else state.chain
    changes = dict(zip(named.conserved, charge or named._symmetry.neutral, strict=True))

    def energies() -> list[float]:
        vacuum = in_least_cell(state, len(hamiltonian.sites))
        is_fermion = is_odd(vacuum, tuple(map(changes.__getitem__, vacuum.chain.conserved)))
        vacuum = without_zero_mode(vacuum)
        change = tuple(map(changes.__getitem__, vacuum.chain.conserved))
        vacuum = vacuum.astype(
            np.result_type(vacuum.dtype, complex if hamiltonian.is_complex else float)
        )
        others = right_vacua(vacuum, len(hamiltonian.sites))
        space, found = Excitations(vacuum, others, hamiltonian, change, is_fermion), []
        for momentum in momenta:
            energy, converged = space.lowest(momentum, _MAX_MATVECS, _RESIDUAL)
            if not converged:
                warn(f"the excitation at momentum {momentum:g} has not converged.")
            found.append(energy)
        return found

    return on_threads(threads, energies)


class NoExcitationError(AutompsError):
    """The charges allow none."""


class Excitations:
    """Between `state` and the first of `others` that fits. Each comes with its translation."""

    def __init__(
        self,
        state: UniformMPS,
        others: Iterable[tuple[int, UniformMPS]],
        hamiltonian: UniformMPO,
        charge: Sector,
        is_fermion: bool = False,
        room: int = ROOMY,
    ) -> None:
        energy, tables = expectation(state, hamiltonian).real, hamiltonian.chain.charges
        sites = (
            _less(site, len(table), energy)
            for site, table in zip(hamiltonian.sites, tables, strict=True)
        )
        self._operator = operator = CellOperator(
            replace(hamiltonian, sites=tuple(sites)), state.chain
        )
        spectator = opposite(state.symmetry, charge)
        self._left = left_vacuum(state, spectator, is_fermion)
        shift, beyond = self._choose_right_vacuum(others, room)

        solver = HalfChain(operator, self._left)
        matrices = [matrix_with_spectator(state.matrices[cut], spectator) for cut in (0, shift)]
        self._edges = solver.edges
        self._nears = solver.solved(self._left, matrices[0], EXACT).environments
        right, matrix = mirror_image(self._right), padded(beyond.matrices[0], self._right[0].near)
        self._fars = (
            HalfChain(operator, right).solved(right, matrix.mirrored(), EXACT).environments[::-1]
        )
        # The energy without an excitation, with what the sites that a wall leaves out would add.
        near = (
            HalfChain(operator, beyond.left)
            .solved(beyond.left, beyond.matrices[0], EXACT)
            .environments[0]
        )
        center = times(matrix, self._right[0])
        image = Effective(near, self._edges[0], center, self._fars[0]).applied()
        left_out = density(matrices[1]) @ self._nears[shift].data[solver.finished[shift]]
        self._zero = (np.vdot(center.data, image.data) + left_out).real

    def _choose_right_vacuum(
        self, others: Iterable[tuple[int, UniformMPS]], room: int
    ) -> tuple[int, UniformMPS]:
        for shift, beyond in others:
            self._right = roomy_right(beyond, room)
            self._layouts = [
                Tensor(a.near, a.basis, b.far) for a, b in zip(self._left, self._right, strict=True)
            ]
            size = sum(layout.data.size for layout in self._layouts)
            self._start = self._projected(np.random.default_rng(0).normal(size=size))
            if np.linalg.norm(self._start) > 1e-8:
                return shift, beyond
        raise NoExcitationError(
            "this state has no excitation with that change of charge on a few sites. Check the "
            "sector."
        )

    def lowest(self, momentum: float, matvecs: int, residual: float) -> tuple[float, bool]:
        """The energy, and whether it has converged. If not, it is too high."""
        phase = cmath.exp(1j * momentum * len(self._left))
        is_real = abs(phase.imag) < 1e-12 and self._nears[0].data.dtype.kind != "c"
        dtype, factor = (float, phase.real) if is_real else (complex, phase)
        nears, fars = (
            [one.holding(one.data.astype(dtype)) for one in side]
            for side in (self._nears, self._fars)
        )
        behind = MovingSums(self._operator, nears, self._left, self._right, np.conj(factor))
        ahead = MovingSums(
            self._operator, fars[::-1], mirror_image(self._right), mirror_image(self._left), factor
        )

        def image(vector: Array) -> Array:
            tensors, parts = self._tensors(vector), []
            lefts, rights = behind.of(tensors), ahead.of(mirror_image(tensors))[::-1]
            for k, edges in enumerate(self._edges):
                terms = (
                    (nears[k], tensors[k], fars[k]),
                    (lefts[k], self._right[k], fars[k]),
                    (nears[k], self._left[k], rights[k]),
                )
                parts.append(
                    sum(Effective(near, edges, ket, far).applied().data for near, ket, far in terms)
                )
            return np.asarray(self._projected(np.concatenate(parts)) - self._zero * vector)

        start = self._start.astype(dtype)
        ceiling = abs(np.vdot(start, image(start)) / np.vdot(start, start)) + 1

        def penalized(vector: Array) -> Array:
            """What is not orthogonal to `left` must not count as a level at zero."""
            inside = self._projected(vector)
            return np.asarray(image(inside) + ceiling * (vector - inside))

        found = lowest(Function(penalized, len(start), dtype), start, matvecs, residual, 0)
        return float(found.value * self._operator.unit), found.matvecs < matvecs

    def _tensors(self, vector: Array) -> list[Tensor]:
        ends = np.cumsum([layout.data.size for layout in self._layouts])
        return list(map(Tensor.with_data, self._layouts, np.split(vector, ends[:-1])))

    def _projected(self, vector: Array) -> Array:
        pairs = zip(self._tensors(vector), self._left, strict=True)
        return np.concatenate(
            [outside(b.mirrored(), a.mirrored()).mirrored().data for b, a in pairs]
        )


def _less(site: Transitions, dimension: int, energy: float) -> Transitions:
    """With this energy taken from the site."""
    states, zeros = np.arange(dimension), np.zeros(dimension, np.int64)
    finished = zeros + len(site.target_charges) - 1
    added = {
        "source": zeros,
        "target": finished,
        "bra": states,
        "ket": states,
        "value": zeros - energy,
    }
    added |= {"rank": zeros} if isinstance(site, SpinTransitions) else {}
    return replace(site, **{key: np.append(getattr(site, key), new) for key, new in added.items()})
