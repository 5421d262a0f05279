"""What is asked of a run on an infinite chain, and what all its candidates share."""

from dataclasses import dataclass

import numpy as np

from automps.algorithms.sweep.run import Control
from automps.environments.uniform_operator import CellOperator
from automps.mps.uniform_mpo import UniformMPO
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.lattice import Chain

_ROUNDING = 4e-15


@dataclass(frozen=True)
class Request:
    """Under SU(2) the Hamiltonian is in reduced form. Its `line` gives the filling."""

    hamiltonian: UniformMPO
    bond: int
    tolerance: float
    seed: int
    control: Control
    cell: int | None = None
    start: UniformMPS | None = None
    search: str = "default"


class Problem:
    """Energies are for one site, and in units of `unit`."""

    def __init__(self, request: Request) -> None:
        hamiltonian = request.hamiltonian
        self.request, self.line = request, hamiltonian.line
        self.operator = CellOperator(hamiltonian)
        self.chain, self.unit = self.operator.chain, self.operator.unit
        self.least_cell = self.line.least_cell(self.operator.period)
        self.rng = np.random.default_rng(request.seed)
        self.dtype = np.dtype(complex if hamiltonian.is_complex else float)
        self.cutoff = min(max(1e-3 * request.tolerance, 1e-15), 1e-10)

    def operator_on(self, chain: Chain) -> CellOperator:
        """For a state on this chain, which may have given up a charge."""
        is_whole = len(chain.conserved) == len(self.chain.conserved)
        return self.operator if is_whole else CellOperator(self.request.hamiltonian, chain)

    def threshold(self, energy: float) -> float:
        """The change in energy that counts as none. A constant in H must not loosen it."""
        scale = min(abs(energy), abs(energy - self.operator.mean))
        return max(self.request.tolerance * scale, _ROUNDING * (1 + abs(energy)))
