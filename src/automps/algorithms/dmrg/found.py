"""A state that the solver has reached, and its energy."""

import math
from functools import cached_property

from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.sweep.records import Evidence
from automps.blocks.threads import on_threads
from automps.environments.choice import new_cache
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.tensors import RIGHTWARD, Tensors


class Found:
    """A normalized state within `bond`. What costs a walk along the chain waits until asked."""

    evidence: Evidence | None = None  # once its solve has ended

    def __init__(
        self, problem: Problem, state: Tensors, bond: int, scaled_energy: float | None = None
    ) -> None:
        self._problem, self._state, self._bond = problem, state.copy(), bond
        if scaled_energy is not None:
            self.scaled_energy = scaled_energy

    @cached_property
    def tensors(self) -> Tensors:
        if self._state.widest_bond() > self._bond:
            self._state = self._state.narrowed(self._bond)
        return self._state

    @cached_property
    def scaled_energy(self) -> float:
        return self.element(self._problem.operator, self).real

    @property
    def energy(self) -> float:
        """⟨H⟩, in double precision."""
        return float(self.scaled_energy * self._problem.unit)

    @property
    def mps(self) -> MPS:
        for site in range(len(self.tensors)):  # in place, so that no second copy is held
            self.tensors[site] = self.tensors.facing(site, RIGHTWARD)
        return MPS(self._problem.chain, self.tensors.as_stored())

    @property
    def margin(self) -> float:
        """By how much another state must be lower, to count as better."""
        error = self.evidence.error / self._problem.unit if self.evidence else 0
        return max(10 * self._problem.threshold(self.scaled_energy), 0.1 * error)

    def narrowed(self, bond: int) -> MPS:
        return MPS(self._problem.chain, self.tensors.narrowed(bond).as_stored())

    def element(self, operator: MPO, ket: "Found") -> complex:
        """⟨self|operator|ket⟩."""

        def walk() -> complex:
            dtype = self._problem.request.dtype
            value, log_scale = new_cache(operator, ket.tensors, self.tensors, dtype).total()
            return value * math.exp(log_scale)

        self._problem.count_walk(operator, self.tensors, ket.tensors)
        return on_threads(self._problem.request.threads, walk)

    def overlap(self, ket: "Found") -> complex:
        return self.element(self._problem.identity, ket)
