"""The descent to one state: where it starts, and when it must start again."""

from collections.abc import Sequence

import numpy as np

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.escapes.whole import complete_state
from automps.algorithms.dmrg.excited import fitting_penalty
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.request import Request
from automps.algorithms.dmrg.scaled import Scaled
from automps.algorithms.dmrg.schedule import Schedule
from automps.algorithms.sweep.center import normalized, prepared
from automps.algorithms.sweep.parameters import Tally
from automps.environments.spill import Budget
from automps.mps.mps import MPS
from automps.mps.random import random_state
from automps.mps.tensors import Tensors

_START_BOND, _WHOLE_MATVECS = 14, 1000
_START_NOISE = 1e-3


class Level:
    """The lowest state that is orthogonal to those in `lower`, as far as sweeps can find it."""

    def __init__(
        self,
        hamiltonian: Scaled,
        request: Request,
        lower: Sequence[Found],
        start: MPS | None,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self.hamiltonian, self.request, self.lower = hamiltonian, request, lower
        self.budget, self.rng, chain = budget, rng, hamiltonian.operator.chain
        self.schedule = Schedule(
            request.bond, request.tolerance, len(chain), hamiltonian.mean, request.max_passes
        )
        self.penalty = 0.0
        if lower:
            guess = max(hamiltonian.mean, *(one.scaled_energy for one in lower))
            self.penalty = fitting_penalty(0, guess, lower)
        if start and request.resuming:
            self.begin(start, settled=True)
        elif complete := complete_state(chain, request.charge):
            self.begin(self._solved_whole(complete, start), settled=True)
            self.schedule.skip_to_the_cap()
        else:
            self.begin(
                start or random_state(chain, request.charge, _START_BOND, rng, request.dtype)
            )

    @property
    def finished(self) -> bool:
        return self.schedule.converged or self.schedule.exhausted

    def begin(self, start: MPS, settled: bool = False) -> None:
        """Go on from this state. One that is `settled` needs no warm-up."""
        self.center = self._center(prepared(start, self.request.bond, self.request.dtype), 0)
        self.schedule.restart(self.center.state.widest_bond(), settled)

    def record(self, tally: Tally) -> None:
        """Take in a finished pass."""
        self.schedule.record(tally)
        if self._raise_penalty(self.center, tally.energy):
            self.begin(self.found().mps)

    def found(self) -> Found:
        """The present state."""
        energy = None if self.center.single else self.center.energy()
        return Found(self.hamiltonian, self.center.state, self.request.threads, energy)

    def _center(self, state: Tensors, site: int) -> Minimizer:
        lower = [one.tensors for one in self.lower]
        center = Minimizer(self.hamiltonian.operator, state, lower, self.budget, self.rng, site)
        center.penalty = self.penalty
        return center

    def _raise_penalty(self, center: Minimizer, energy: float) -> bool:
        """Fit the penalty to a state of this energy, and say whether it was too low."""
        earlier = self.penalty
        if self.lower:
            center.penalty = self.penalty = fitting_penalty(earlier, energy, self.lower)
        return self.penalty > earlier

    def _solved_whole(self, complete: MPS, start: MPS | None) -> MPS:
        middle = len(complete.sites) // 2
        state = Tensors(complete.sites)
        state[middle] = state[middle].with_data(state[middle].data.astype(self.request.dtype))
        center = self._center(state, middle)
        given = center.projection(Tensors(start.sites)) if start else 0
        while True:
            noise = _START_NOISE * normalized(center.random(state[middle].data.size))
            state[middle] = state[middle].with_data(given + noise)
            found = center.solve(_WHOLE_MATVECS, 1e-24, 0)
            if not self._raise_penalty(center, found.value + center.shift()):
                return MPS(complete.chain, state.as_stored())
