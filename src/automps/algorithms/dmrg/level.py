"""The descent to one state: where it starts, and when it must start again."""

from collections.abc import Sequence

import numpy as np

from automps.mps.canonical import as_stored
from automps.algorithms.sweep.parameters import Tally
from automps.algorithms.dmrg.excited import fitting_penalty
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.request import Request
from automps.algorithms.dmrg.scaled import Scaled
from automps.algorithms.dmrg.schedule import Schedule
from automps.mps.random import START_BOND, prepared, random_state
from automps.algorithms.dmrg.escapes.whole import complete_state
from automps.algorithms.sweep.center import Workspace, normalized
from automps.environments.cache import Tensors
from automps.mps.mps import MPS
from automps.environments.spill import Budget

_WHOLE_PRODUCTS = 1000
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
            request.bond, request.tolerance, len(chain), hamiltonian.mean, request.most_passes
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
            self.begin(start or random_state(chain, request.charge, START_BOND, rng, request.dtype))

    @property
    def finished(self) -> bool:
        return self.schedule.converged or self.schedule.exhausted

    def begin(self, start: MPS, settled: bool = False) -> None:
        """Go on from this state. One that is `settled` needs no warm-up."""
        self.work = self._workspace(prepared(start, self.request.bond, self.request.dtype), 0)
        self.schedule.restart(self.work.state.widest_bond(), settled)

    def record(self, tally: Tally) -> None:
        """Take in a finished pass."""
        self.schedule.record(tally)
        if self._raise_penalty(self.work, tally.energy):
            self.begin(self.found().mps)

    def found(self) -> Found:
        """The present state."""
        energy = None if self.work.single else self.work.energy()
        return Found(self.hamiltonian, self.work.state, self.request.threads, energy)

    def _workspace(self, state: Tensors, site: int) -> Workspace:
        lower = [one.tensors for one in self.lower]
        work = Workspace(self.hamiltonian.operator, state, lower, self.budget, self.rng, site)
        work.penalty = self.penalty
        return work

    def _raise_penalty(self, work: Workspace, energy: float) -> bool:
        """Fit the penalty to a state of this energy, and say whether it was too low."""
        earlier = self.penalty
        if self.lower:
            work.penalty = self.penalty = fitting_penalty(earlier, energy, self.lower)
        return self.penalty > earlier

    def _solved_whole(self, complete: MPS, start: MPS | None) -> MPS:
        middle = len(complete.sites) // 2
        state = Tensors(complete.sites)
        state[middle] = state[middle].with_data(state[middle].data.astype(self.request.dtype))
        work = self._workspace(state, middle)
        given = work.projection(Tensors(start.sites)) if start else 0
        while True:
            noise = _START_NOISE * normalized(work.random(state[middle].data.size))
            state[middle] = state[middle].with_data(given + noise)
            found = work.solve(_WHOLE_PRODUCTS, 1e-24, 0)
            if not self._raise_penalty(work, found.value + work.shift()):
                state[middle] = found.tensor
                return MPS(complete.chain, as_stored(state))
