"""The search for one state: where it starts, and when it must start again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from automps.chain.canonical import as_stored
from automps.chain.dmrg.effort import Tally
from automps.chain.dmrg.excited import fitting_penalty
from automps.chain.dmrg.found import Found
from automps.chain.dmrg.local_excitation import best_local_excitation
from automps.chain.dmrg.request import Request
from automps.chain.dmrg.reservoir import frozen_charges
from automps.chain.dmrg.rivals import Solve, basis_state_rivals, ground_state_rivals, roughly
from automps.chain.dmrg.scaled import Scaled
from automps.chain.dmrg.schedule import Schedule
from automps.chain.dmrg.start import START_BOND, prepared, random_state
from automps.chain.dmrg.sweep import sweep
from automps.chain.dmrg.whole import complete_state
from automps.chain.dmrg.workspace import Workspace, normalised
from automps.chain.environments import Tensors
from automps.chain.mps import MPS
from automps.chain.spill import Budget

_WHOLE_PRODUCTS = 1000
_START_NOISE = 1e-3
_MARGIN = 1e-10
_RANDOM_STARTS, _MOST_PARENTS, _WEAKLY_ENTANGLED = 3, 4, 48


class Level:
    """The lowest state that is orthogonal to those in `lower`. `solve` does side runs."""

    def __init__(
        self,
        hamiltonian: Scaled,
        request: Request,
        lower: Sequence[Found],
        start: MPS | None,
        budget: Budget,
        rng: np.random.Generator,
        solve: Solve,
    ) -> None:
        self.operator, self.request, self.lower = hamiltonian.operator, request, lower
        self.hamiltonian = hamiltonian
        self.budget, self.rng, chain = budget, rng, hamiltonian.operator.chain
        self.schedule = Schedule(
            request.bond, request.tolerance, len(chain), hamiltonian.mean, request.most_passes
        )
        self.solve, self.penalty, self.charge_is_frozen = solve, 0.0, False
        self.basis_states_untried = not request.is_side_run
        # The states to excite for other starts, with None for a random one.
        self.parents: list[Found | None] = []
        if lower and not request.is_side_run:
            self.parents = [*[None] * _RANDOM_STARTS, *lower[:_MOST_PARENTS]]
        self.side_runs_untried = not (lower or request.is_side_run)
        if lower:
            guess = max(hamiltonian.mean, *(one.scaled_energy for one in lower))
            self.penalty = fitting_penalty(0, guess, lower)
        if start and request.resuming:
            self._begin(start, settled=True)
        elif complete := complete_state(chain, request.charge):
            self._begin(self._solved_whole(complete, start), settled=True)
            self.schedule.skip_to_the_cap()
            self.basis_states_untried = self.side_runs_untried = False
            self.parents = []
        elif start:
            self._begin(start)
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
            self._begin(self._state())
        elif self.schedule.converged and (rival := self._rival(tally.energy)):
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

    def _solved_whole(self, complete: MPS, start: MPS | None) -> MPS:
        middle = len(complete.sites) // 2
        state = Tensors(complete.sites)
        state[middle] = state[middle].with_data(state[middle].data.astype(self.request.dtype))
        work = self._workspace(state, middle)
        given = work.projection(Tensors(start.sites)) if start else 0
        while True:
            noise = _START_NOISE * normalised(work.random(state[middle].data.size))
            state[middle] = state[middle].with_data(given + noise)
            found = work.solve(_WHOLE_PRODUCTS, 1e-24, 0)
            if not self._penalty_was_too_low(work, found.value + work.shift()):
                state[middle] = found.tensor
                return MPS(complete.chain, as_stored(state))

    def _rival(self, energy: float) -> MPS | None:
        """A state that is clearly lower than the converged one. Each search is made once."""
        operator, request = self.operator, self.request
        energy -= max(_MARGIN * (1 + abs(energy)), self.schedule.truncation)
        if self.basis_states_untried:
            self.basis_states_untried = False
            if rival := next(
                basis_state_rivals(operator, request, self.lower, self.penalty, energy), None
            ):
                return rival
        if self.side_runs_untried:
            self.side_runs_untried, frozen = False, frozen_charges(self.work)
            self.charge_is_frozen = frozen is not None
            bond = self.work.state.widest_bond()
            self.work.release()
            return next(
                ground_state_rivals(operator, request, bond, frozen, energy, self.solve), None
            )
        return self._other_excitation(energy)

    def _other_excitation(self, energy: float) -> MPS | None:
        """An excitation of a weakly entangled state can settle in the wrong place, or on the wrong
        vacuum. There, rough runs from other starts are accurate enough to show it."""
        request = replace(roughly(self.request), resuming=True)
        while self.parents and self.work.state.widest_bond() <= _WEAKLY_ENTANGLED:
            start = None
            if parent := self.parents.pop():
                work = self._workspace(prepared(parent.mps, request.bond, request.dtype), 0)
                start = best_local_excitation(work, request.bond)
            side = Level(
                self.hamiltonian, request, self.lower, start, self.budget, self.rng, self.solve
            )
            while not side.finished:
                for tally in sweep(side.work, side.schedule.effort()):  # noqa: B007
                    if request.interrupt():
                        return None
                side.record(tally)
            if tally.energy < energy:
                return side._state()
        return None

    def _state(self) -> MPS:
        return MPS(self.operator.chain, as_stored(self.work.state))
