"""Lowering a network's energy one factor at a time, on the cached partial contractions."""

from collections.abc import Sequence
from dataclasses import replace
from math import exp, prod

import numpy as np

from automps.base.arrays import Array, frozen
from automps.base.errors import AutompsError
from automps.base.limits import require_memory
from automps.blocks.labelled import contract
from automps.krylov.generalized import lowest_factor
from automps.network.expectation import Sandwich, expectation, unit
from automps.network.network import Network
from automps.network.tree import WAY_OUT


class Optimizer:
    """Holds the state as it changes."""

    def __init__(self, state: Network, hamiltonian: Network) -> None:
        self.energy = expectation(state, hamiltonian).real
        _require_hermitian(state, hamiltonian)
        for name, array in zip(state.names, state.arrays, strict=True):
            require_memory(96.0 * array.size**2, f'the eigenproblem of factor "{name}"', WAY_OUT)
        self._start, self._arrays = state, [unit(array)[0] for array in state.arrays]
        self._energy, self._norm = Sandwich(state, hamiltonian), Sandwich(state, None)

    @property
    def state(self) -> Network:
        return replace(self._start, arrays=tuple(frozen(np.array(a)) for a in self._arrays))

    @property
    def contractions(self) -> int:
        return self._energy.tree.contractions + self._norm.tree.contractions

    def sweep(
        self, factors: Sequence[int], passes: int, tolerance: float
    ) -> tuple[tuple[float, ...], bool]:
        """Solve the factors in turn. Returns every energy, and whether they converged."""
        energies = [self.energy]
        for _ in range(passes):
            before = energies[-1]
            energies += map(self.solve, factors)
            if before - energies[-1] <= tolerance * np.abs(energies).max():
                return tuple(energies), True
        return tuple(energies), False

    def solve(self, factor: int) -> float:
        """Give one factor its best value, and return the energy."""
        indices = self._start.indices[factor]
        inner = [index for index in indices if index not in self._start.physical]
        ordered = inner + [index for index in indices if index in self._start.physical]
        order = [indices.index(index) for index in ordered]
        arranged = self._arrays[factor].transpose(order)

        hamiltonian, log_energy = _matrix(self._energy, factor, ordered)
        norm, log_norm = _matrix(self._norm, factor, inner)
        value, best = lowest_factor(
            hamiltonian, norm, arranged.reshape(*arranged.shape[: len(inner)], -1)
        )
        self._arrays[factor] = best.reshape(arranged.shape).transpose(np.argsort(order))
        for sandwich in (self._energy, self._norm):
            sandwich.tree.replace(factor, sandwich.leaf(factor, self._arrays[factor]))
        self.energy = value * exp(log_energy - log_norm)
        return self.energy


def _matrix(sandwich: Sandwich, factor: int, indices: Sequence[str]) -> tuple[Array, float]:
    """All but one factor's bra and ket, as a matrix over these of its indices."""
    rest, log_scale = sandwich.tree.around(factor)
    operands = rest + sandwich.middles[factor]
    output = sandwich.labels(indices, "bra") + sandwich.labels(indices, "ket")
    array = contract(operands, output, WAY_OUT) if operands else np.ones(())
    return array.reshape(prod(array.shape[: len(indices)]), -1), log_scale + sandwich.log_scale


def _require_hermitian(state: Network, hamiltonian: Network) -> None:
    """An operator is Hermitian just when its expectation is real in every product state."""
    random, sizes = np.random.default_rng(0), state.sizes
    indices, values = tuple((index,) for index in state.physical), []
    for _ in range(2):
        kets = tuple(random.standard_normal((sizes[i], 2)) @ [1, 1j] for i in state.physical)
        product = Network(state.physical, indices, kets, state.physical)
        values.append(expectation(product, hamiltonian))
    if np.abs(np.imag(values)).max() > 1e-10 * np.abs(values).max():
        raise AutompsError("this operator is not Hermitian, so it has no lowest state.")
