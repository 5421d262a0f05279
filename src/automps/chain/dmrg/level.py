"""The search for one state: where it starts, and when it must start again."""

from collections.abc import Sequence

import numpy as np

from automps.chain.canonical import as_stored
from automps.chain.construction import state_from_tensors
from automps.chain.dmrg.classical import lowest_basis_states
from automps.chain.dmrg.effort import Tally
from automps.chain.dmrg.excited import fitting_penalty, overlap
from automps.chain.dmrg.found import Found
from automps.chain.dmrg.request import Request
from automps.chain.dmrg.scaled import Scaled
from automps.chain.dmrg.schedule import Schedule
from automps.chain.dmrg.start import START_BOND, prepared, random_state
from automps.chain.dmrg.whole import complete_state
from automps.chain.dmrg.workspace import Workspace, normalised
from automps.chain.environments import Tensors
from automps.chain.mps import MPS
from automps.chain.spill import Budget

_WHOLE_PRODUCTS = 1000
_START_NOISE = 1e-3


class Level:
    """The lowest state that is orthogonal to those in `lower`."""

    def __init__(
        self,
        hamiltonian: Scaled,
        request: Request,
        lower: Sequence[Found],
        start: Found | None,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self.operator, self.request, self.lower = hamiltonian.operator, request, lower
        self.budget, self.rng, chain = budget, rng, hamiltonian.operator.chain
        self.schedule = Schedule(request.bond, request.tolerance, len(chain), hamiltonian.mean)
        self.penalty, self.tried_basis_states = 0.0, False
        if lower:
            guess = max(hamiltonian.mean, *(one.scaled_energy for one in lower))
            self.penalty = fitting_penalty(0, guess, lower)
        if start and request.resuming:
            self._begin(start.mps, settled=True)
        elif complete := complete_state(chain, request.charge):
            self._begin(self._solved_whole(complete, start), settled=True)
            self.schedule.skip_to_the_cap()
        elif start:
            self._begin(start.mps)
        else:
            self._begin(random_state(chain, request.charge, START_BOND, rng, request.dtype))

    @property
    def finished(self) -> bool:
        return self.schedule.converged or self.schedule.exhausted

    def record(self, tally: Tally) -> None:
        """Take in a finished pass."""
        self.schedule.record(tally)
        if self.schedule.exhausted:
            return
        if self._penalty_was_too_low(self.work, tally.energy):
            self._begin(MPS(self.operator.chain, as_stored(self.work.state)))
        elif self.schedule.converged and (rival := self._lower_basis_state(tally.energy)):
            self._begin(rival, settled=True)

    def _begin(self, start: MPS, settled: bool = False) -> None:
        self.work = self._workspace(prepared(start, self.request.bond, self.request.dtype), 0)
        self.schedule.restart(self.work.state.widest_bond(), settled)

    def _workspace(self, state: Tensors, site: int) -> Workspace:
        lower = [one.tensors for one in self.lower]
        work = Workspace(self.operator, state, lower, self.budget, self.rng, site)
        work.penalty = self.penalty
        return work

    def _penalty_was_too_low(self, work: Workspace, energy: float) -> bool:
        earlier = self.penalty
        if self.lower:
            work.penalty = self.penalty = fitting_penalty(earlier, energy, self.lower)
        return self.penalty > earlier

    def _solved_whole(self, complete: MPS, start: Found | None) -> MPS:
        middle = len(complete.sites) // 2
        state = Tensors(complete.sites)
        state[middle] = state[middle].with_data(state[middle].data.astype(self.request.dtype))
        work = self._workspace(state, middle)
        given = work.projection(start.tensors) if start else 0
        while True:
            noise = _START_NOISE * normalised(work.random(state[middle].data.size))
            state[middle] = state[middle].with_data(given + noise)
            found = work.solve(_WHOLE_PRODUCTS, 1e-24, 0)
            if not self._penalty_was_too_low(work, found.value + work.shift()):
                state[middle] = found.tensor
                return MPS(complete.chain, as_stored(state))

    def _lower_basis_state(self, energy: float) -> MPS | None:
        """A basis state that beats the converged one, penalty included. It is looked for once."""
        if self.tried_basis_states:
            return None
        self.tried_basis_states, chain = True, self.operator.chain
        margin = 1e-10 * (1 + abs(energy))
        candidates = lowest_basis_states(self.operator, self.request.charge, len(self.lower) + 1)
        for own, configuration in candidates:
            if own < energy - margin:
                pairs = zip(chain.sites, configuration, strict=True)
                state = state_from_tensors(
                    chain, [np.eye(s.dimension)[None, :, [k]] for s, k in pairs]
                )
                shared = sum(abs(overlap(one.mps, state)) ** 2 for one in self.lower)
                if own + self.penalty * shared < energy - margin:
                    return state
        return None
