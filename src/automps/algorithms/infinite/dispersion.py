"""Excitations by the quasiparticle ansatz (Haegeman et al., Phys. Rev. B 85, 100408, 2012).

    |B, k⟩ = Σₙ exp(ikn)  … ── left ── left ── B ── right ── right ── …

B is orthogonal to `left`, which makes the states of all positions n orthonormal. Its charge is
balanced by a spectator at the far left, so B is a tensor like any other, under SU(2) as well.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from automps.algorithms.infinite.moving_sums import MovingSums
from automps.base.arrays import Array
from automps.base.errors import AutompsError, warn
from automps.blocks.gauge import known_orthonormal
from automps.blocks.tensor import Tensor
from automps.blocks.threads import on_threads
from automps.diagrams.transitions import SpinTransitions, Transitions
from automps.environments.effective import Effective
from automps.environments.gmres import Function
from automps.environments.overlap_transfer import mirror_image
from automps.environments.uniform_cache import EXACT, HalfChain, expectation
from automps.environments.uniform_form import density
from automps.environments.uniform_operator import CellOperator
from automps.environments.uniform_spectrum import is_odd, opposite
from automps.krylov.davidson import lowest
from automps.mps.uniform_charges import (
    kept_columns,
    matrix_with_spectator,
    relabelled,
    with_spectator,
)
from automps.mps.uniform_mpo import UniformMPO
from automps.mps.uniform_mps import UniformMPS, acted_on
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
    if charge is not None and len(charge) > len(state.symmetry):
        charge = tuple(charge[k] for k in kept_columns(hamiltonian.chain, state.chain.conserved))
    state = _in_least_cell(state, len(hamiltonian.sites))

    def energies() -> list[float]:
        space = _Excitations(state, hamiltonian, charge or state.symmetry.neutral)
        return [space.lowest(momentum) for momentum in momenta]

    return on_threads(threads, energies)


def _in_least_cell(state: UniformMPS, period: int) -> UniformMPS:
    """A cell that merely repeats would fold the momenta."""
    period = math.lcm(period, len(state.chain))
    state = state.repeated(math.lcm(period, len(state)) // len(state))
    length = next(
        size
        for size in range(period, len(state) + 1, period)
        if all(map(_are_equal, state.left, state.translated(size).left))
    )
    return UniformMPS(
        state.chain, state.left[:length], state.right[:length], state.matrices[:length]
    )


def _are_equal(one: Tensor, other: Tensor) -> bool:
    return one.near == other.near and np.array_equal(one.data, other.data)


class _Excitations:
    def __init__(self, state: UniformMPS, hamiltonian: UniformMPO, charge: Sector) -> None:
        energy, chain = expectation(state, hamiltonian).real, state.chain
        sites = map(
            _less,
            hamiltonian.sites,
            map(len, hamiltonian.chain.charges),
            [energy] * len(hamiltonian.sites),
        )
        self._operator = operator = CellOperator(replace(hamiltonian, sites=tuple(sites)), chain)
        spectator = opposite(state.symmetry, charge)
        left = [with_spectator(tensor, spectator) for tensor in state.left]
        if is_odd(state, charge):  # a fermion's string
            signs = [np.diag(1.0 - 2 * site.parity) for site in chain.sites]
            left = list(map(acted_on, left, signs * (len(state) // len(chain))))
        self._left = [known_orthonormal(tensor, near=False) for tensor in left]
        shift, beyond = self._other_vacuum(state)
        self._right = beyond.right

        solver = HalfChain(operator, self._left)
        matrices = [matrix_with_spectator(state.matrices[cut], spectator) for cut in (0, shift)]
        self._edges, self._nears = (
            solver.edges,
            solver.solved(self._left, matrices[0], EXACT).environments,
        )
        right, matrix = mirror_image(beyond.right), beyond.matrices[0]
        self._fars = (
            HalfChain(operator, right).solved(right, matrix.mirrored(), EXACT).environments[::-1]
        )
        # The energy without an excitation, with what the sites that a wall leaves out would add.
        near = HalfChain(operator, beyond.left).solved(beyond.left, matrix, EXACT).environments[0]
        center = beyond.center(0)
        self._zero = np.vdot(
            center.data, Effective(near, self._edges[0], center, self._fars[0]).applied().data
        ).real
        self._zero += (density(matrices[1]) @ self._nears[shift].data[solver.finished[shift]]).real

    def _other_vacuum(self, state: UniformMPS) -> tuple[int, UniformMPS]:
        """The least translation of the state that can follow an excitation of this charge."""
        symmetry, length = state.symmetry, len(state)
        offsets = np.array([state.offset(site) for site in range(2 * length)], np.int64)
        for shift in range(0, length, self._operator.period):
            passed = [Fraction(total * shift, length) for total in state.charge * symmetry.additive]
            if any(part.denominator > 1 for part in passed):
                continue
            moved, bases = state.translated(shift), [site.basis for site in state.left]
            labels = [
                symmetry.wrapped(
                    site.near.index_charges
                    + offsets[k : k + shift].sum(axis=0)
                    - np.array(passed, np.int64)
                )
                for k, site in enumerate(moved.left)
            ]
            beyond = relabelled(moved, state.chain, bases, labels)
            self._layouts = [
                Tensor(a.near, a.basis, b.far)
                for a, b in zip(self._left, beyond.right, strict=True)
            ]
            if any(
                _room(layout, left) for layout, left in zip(self._layouts, self._left, strict=True)
            ):
                return shift, beyond
        raise AutompsError(
            "no excitation of one site has this charge in this state. Check the sector. A state "
            "with a larger bond holds larger charges."
        )

    def lowest(self, momentum: float) -> float:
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
            return self._projected(np.concatenate(parts)) - self._zero * vector

        size = sum(layout.data.size for layout in self._layouts)
        start = self._projected(np.random.default_rng(0).normal(size=size).astype(dtype))
        ceiling = abs(np.vdot(start, image(start)) / np.vdot(start, start)) + 1

        def penalized(vector: Array) -> Array:
            """What is not orthogonal to `left` would otherwise count as a level at zero."""
            inside = self._projected(vector)
            return image(inside) + ceiling * (vector - inside)

        found = lowest(Function(penalized, size, dtype), start, _MAX_MATVECS, _RESIDUAL, 0)
        if found.matvecs == _MAX_MATVECS:
            warn(
                f"the excitation at momentum {momentum:g} has not converged, so its energy is too high."
            )
        return float(found.value * self._operator.unit)

    def _tensors(self, vector: Array) -> list[Tensor]:
        ends = np.cumsum([layout.data.size for layout in self._layouts])
        return list(map(Tensor.with_data, self._layouts, np.split(vector, ends[:-1])))

    def _projected(self, vector: Array) -> Array:
        parts = []
        for tensor, left in zip(self._tensors(vector), self._left, strict=True):
            mirror, known = tensor.mirrored(), left.mirrored().matrices()
            data = mirror.data.copy()
            for at, sector in enumerate(mirror.near.sectors):
                if sector in known:
                    rows = mirror.matrix(at, data)
                    rows -= rows @ known[sector].conj().T @ known[sector]
            parts.append(mirror.with_data(data).mirrored().data)
        return np.concatenate(parts)


def _room(layout: Tensor, left: Tensor) -> int:
    """How many numbers a tensor has, if it is orthogonal to `left`."""
    taken = dict(zip(left.far.sectors, left.far.dims.tolist(), strict=True))
    blocks = layout.mirrored().matrices()
    return sum(len(rows) * (rows.shape[1] - taken.get(key, 0)) for key, rows in blocks.items())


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
