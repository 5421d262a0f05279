"""A state that the solver has reached, and its energy."""

import math
from functools import cached_property

from automps.algorithms.dmrg.scaled import Scaled
from automps.algorithms.sweep.records import Evidence
from automps.blocks.threads import on_threads
from automps.environments.cache import Environments
from automps.environments.spill import Latest
from automps.mps.mps import MPS
from automps.mps.tensors import Tensors


class Found:
    """A normalized state. What costs a walk along the chain is done only when asked for."""

    evidence: Evidence | None = None  # once its solve has ended

    def __init__(
        self,
        hamiltonian: Scaled,
        state: Tensors,
        threads: int | None,
        scaled_energy: float | None = None,
    ) -> None:
        self._hamiltonian, self.tensors, self._threads = hamiltonian, state.copy(), threads
        if scaled_energy is not None:
            self.scaled_energy = scaled_energy

    @cached_property
    def scaled_energy(self) -> float:
        operator, state = self._hamiltonian.operator, self.tensors
        walk = Environments(operator, state, state, state[0].data.dtype, new_stack=Latest)
        value, log_scale = on_threads(self._threads, walk.total)
        return value.real * math.exp(log_scale)

    @property
    def energy(self) -> float:
        """<H>, in double precision."""
        return float(self.scaled_energy * self._hamiltonian.unit)

    @cached_property
    def mps(self) -> MPS:
        return MPS(self._hamiltonian.operator.chain, self.tensors.as_stored())
