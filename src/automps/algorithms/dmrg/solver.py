"""A whole run: the states one after another, and the record of their passes."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from automps.blocks.threads import on_threads
from automps.algorithms.dmrg.excited import orthogonalized
from automps.algorithms.dmrg.extrapolation import extrapolate
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.level import Level
from automps.algorithms.dmrg.escapes.mixing import unmixed
from automps.algorithms.dmrg.request import Request
from automps.algorithms.dmrg.escapes.rivals import Rivals
from automps.algorithms.dmrg.scaled import Scaled
from automps.mps.random import prepared
from automps.algorithms.sweep.sweep import sweep
from automps.algorithms.dmrg.target import Target
from automps.algorithms.sweep.center import Workspace
from automps.environments.cache import Tensors
from automps.algorithms.sweep.records import Extrapolation, Pass
from automps.environments.spill import Budget
from automps.spaces.sectors import require_states


@dataclass(frozen=True)
class Progress:
    """Where a run stands. Only the last one of a run can be `converged`."""

    found: tuple[Found, ...] = ()
    passes: tuple[Pass, ...] = ()
    converged: bool = False
    bond_limited: bool = False
    interrupted: bool = False
    target_reached: bool = False
    localized: bool = False
    extrapolation: Extrapolation | None = None


class Run:
    """Iterating over it does the work, and yields the progress after each pass."""

    def __init__(self, request: Request) -> None:
        self.request, self.began = request, time.perf_counter()
        require_states(request.hamiltonian.chain, request.charge, request.states)
        self.hamiltonian = Scaled(request.hamiltonian)
        self.budget, self.rng = Budget(request.memory), np.random.default_rng(request.seed)
        # States that were resumed stay in every result until their turn comes again.
        starts = [prepared(start, request.bond, request.dtype) for start in request.starts]
        self.progress = Progress(tuple(self._found(start) for start in starts))
        self.all_converged = True

    def __iter__(self) -> Iterator[Progress]:
        request, rivals = self.request, None
        for index in range(request.states):
            found = self.progress.found
            start = found[index].mps if index < len(found) else None
            begin = partial(
                Level, self.hamiltonian, request, found[:index], start, self.budget, self.rng
            )
            level = on_threads(request.threads, begin)
            rivals = Rivals(level, rivals)
            while not level.finished:
                on_threads(request.threads, partial(self._pass, index, level, rivals))
                yield self.progress
                if self.progress.interrupted or self.progress.target_reached:
                    return

    def _pass(self, index: int, level: Level, rivals: Rivals) -> None:
        work, effort = level.work, level.schedule.effort()
        target = Target(self.request.stop_below, self.hamiltonian.unit, level.found)
        for tally in sweep(work, effort):
            reached = target.reached(work, tally)
            interrupted = not reached and self.request.interrupt()
            if reached or interrupted:
                break
        found = reached or level.found()
        self._keep(index, found)
        energy = found.scaled_energy if reached or interrupted else tally.energy
        unit, seconds = self.hamiltonian.unit, time.perf_counter() - self.began
        change, bond = energy - tally.first_energy, work.state.widest_bond()
        # A pass that does not widen cuts nothing, so the pass before says what the cap costs.
        discarded = tally.discarded if effort.widening else self.progress.passes[-1].discarded
        rough = effort.single and not (reached or interrupted)
        done = Pass(index, energy * unit, change * unit, discarded, bond, seconds, rough)
        self._update(passes=(*self.progress.passes, done))
        if reached or interrupted:
            self._update(interrupted=interrupted, target_reached=not interrupted)
            return
        level.record(tally)
        if level.schedule.converged and (rival := rivals.lower_than(found)):
            level.begin(rival, settled=True)
        self._update(localized=rivals.localized)
        if level.schedule.converged and self.request.interrupt():
            self._update(interrupted=True)  # the side runs may have been cut short
        elif level.finished:
            self._finish(index, level)

    def _finish(self, index: int, level: Level) -> None:
        orthogonal = True
        if index:
            state, orthogonal = orthogonalized(
                level.work, level.lower, self.request.bond, level.schedule.accuracy()
            )
            self._keep(index, self._found(state))
        level.work.release()
        self.all_converged &= level.schedule.converged and orthogonal
        if level.schedule.bond_limited or not orthogonal:
            self._update(bond_limited=True)
        if index + 1 == self.request.states:
            self._update(converged=self.all_converged)
            if index and self.all_converged and not self.progress.bond_limited:
                self._unmix(level.schedule.threshold())
            if self.request.extrapolate:
                self._update(extrapolation=self._extrapolation())

    def _unmix(self, threshold: float) -> None:
        bond, dtype = self.request.bond, self.request.dtype
        better, too_narrow = unmixed(self.hamiltonian, self.progress.found, bond, threshold)
        for index, state in better.items():
            self._keep(index, self._found(prepared(state, bond, dtype)))
        self._update(bond_limited=too_narrow)

    def _extrapolation(self) -> Extrapolation | None:
        request, lowest = self.request, min(self.progress.found, key=lambda found: found.energy)
        if not self.progress.bond_limited:
            change = next(done.change for done in reversed(self.progress.passes) if done.level == 0)
            error = max(abs(change), request.tolerance * abs(lowest.energy))
            return Extrapolation(lowest.energy, error, (), (), ())
        state = prepared(lowest.mps, request.bond, request.dtype)
        work = Workspace(self.hamiltonian.operator, state, [], self.budget, self.rng)
        return extrapolate(work, self.hamiltonian.unit, request.interrupt)

    def _found(self, state: Tensors) -> Found:
        return Found(self.hamiltonian, state, self.request.threads)

    def _keep(self, level: int, found: Found) -> None:
        others = self.progress.found
        self._update(found=(*others[:level], found, *others[level + 1 :]))

    def _update(self, **changes: Any) -> None:
        self.progress = replace(self.progress, **changes)
