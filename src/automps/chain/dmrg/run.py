"""A whole run: the states one after another, each by passes until its schedule ends."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from automps.arrays import Indices
from automps.blocks.threads import on_threads
from automps.chain.dmrg.excited import ORTHOGONAL, adapt_penalty, remove_overlaps
from automps.chain.dmrg.extrapolation import extrapolate
from automps.chain.dmrg.found import Found
from automps.chain.dmrg.scaled import Scaled
from automps.chain.dmrg.schedule import Schedule
from automps.chain.dmrg.start import START_BOND, prepared, random_state
from automps.chain.dmrg.sweep import Sweeper
from automps.chain.dmrg.target import Target
from automps.chain.environments import Tensors
from automps.chain.mpo import MPO
from automps.chain.mps import MPS
from automps.chain.progress import Extrapolation, Pass
from automps.chain.spill import Budget


@dataclass(frozen=True)
class Request:
    """What is asked of a run. `starts` may cover only the first states."""

    hamiltonian: MPO
    charge: Indices
    bond: int
    states: int
    starts: Sequence[MPS]
    resuming: bool
    tolerance: float
    seed: int
    threads: int | None
    memory: float
    stop_below: float | None
    extrapolate: bool
    interrupt: Callable[[], bool]


@dataclass(frozen=True)
class Progress:
    """Where a run stands. Only the last one of a run can be `converged`."""

    found: tuple[Found, ...] = ()
    passes: tuple[Pass, ...] = ()
    converged: bool = False
    bond_limited: bool = False
    interrupted: bool = False
    target_reached: bool = False
    extrapolation: Extrapolation | None = None


class Run:
    """Iterating over it does the work, and yields the progress after each pass."""

    def __init__(self, request: Request) -> None:
        self.request, self.began = request, time.perf_counter()
        self.hamiltonian = Scaled(request.hamiltonian)
        self.budget, self.rng = Budget(request.memory), np.random.default_rng(request.seed)
        given = (np.iscomplexobj(site.data) for start in request.starts for site in start.sites)
        self.dtype = np.dtype(complex if self.hamiltonian.operator.is_complex or any(given) else float)
        # States that were resumed stay in every result until their turn comes again.
        starts = [prepared(start, request.bond, self.dtype) for start in request.starts]
        self.progress = Progress(tuple(self._found(start, None) for start in starts))
        self.all_converged = True

    def __iter__(self) -> Iterator[Progress]:
        for level in range(self.request.states):
            sweeper, schedule = self._begin(level)
            while not (schedule.converged or schedule.exhausted):
                on_threads(self.request.threads, partial(self._pass, level, sweeper, schedule))
                yield self.progress
                if self.progress.interrupted or self.progress.target_reached:
                    return

    def _begin(self, level: int) -> tuple[Sweeper, Schedule]:
        request, operator, found = self.request, self.hamiltonian.operator, self.progress.found
        if level < len(found):
            state = found[level].tensors.copy()
        else:
            start = random_state(operator.chain, request.charge, START_BOND, self.rng, self.dtype)
            state = prepared(start, request.bond, self.dtype)
        lower = found[:level]
        sweeper = Sweeper(operator, state, [one.tensors for one in lower], self.budget, self.rng)
        if lower:
            adapt_penalty(sweeper, max(self.hamiltonian.mean, lower[-1].scaled_energy), lower)
        settled = request.resuming and level < len(found)
        mean, bond = self.hamiltonian.mean, state.widest_bond()
        return sweeper, Schedule(request.bond, request.tolerance, len(state), mean, bond, settled)

    def _pass(self, level: int, sweeper: Sweeper, schedule: Schedule) -> None:
        target = Target(self.request.stop_below, self.hamiltonian.unit, self._snapshot)
        for tally in sweeper.sweep(schedule.effort()):
            reached = target.reached(sweeper, tally)
            interrupted = not reached and self.request.interrupt()
            if reached or interrupted:
                break
        found = reached or self._snapshot(sweeper)
        energy = found.scaled_energy if reached or interrupted else tally.energy
        unit, seconds = self.hamiltonian.unit, time.perf_counter() - self.began
        change, bond = energy - tally.first_energy, sweeper.state.widest_bond()
        done = Pass(level, energy * unit, change * unit, tally.discarded, bond, seconds)
        self._keep(level, found)
        self._update(passes=(*self.progress.passes, done))
        if reached or interrupted:
            self._update(interrupted=interrupted, target_reached=not interrupted)
            return
        schedule.record(tally)
        if level and adapt_penalty(sweeper, tally.energy, self.progress.found[:level]):
            schedule.unsettle()
        if schedule.converged or schedule.exhausted:
            self._finish(level, sweeper, schedule)

    def _finish(self, level: int, sweeper: Sweeper, schedule: Schedule) -> None:
        orthogonal = True
        if level:
            orthogonal = remove_overlaps(sweeper) < ORTHOGONAL
            self._keep(level, self._snapshot(sweeper))
        sweeper.release()
        self.all_converged &= schedule.converged and orthogonal
        if schedule.bond_limited or not orthogonal:
            self._update(bond_limited=True)
        if level + 1 == self.request.states:
            self._update(converged=self.all_converged)
            if self.request.extrapolate:
                self._update(extrapolation=self._extrapolation())

    def _extrapolation(self) -> Extrapolation | None:
        request, lowest = self.request, min(self.progress.found, key=lambda found: found.energy)
        if not self.progress.bond_limited:
            change = next(done.change for done in reversed(self.progress.passes) if done.level == 0)
            error = max(abs(change), request.tolerance * abs(lowest.energy))
            return Extrapolation(lowest.energy, error, (), (), ())
        state = prepared(lowest.mps, request.bond, self.dtype)
        sweeper = Sweeper(self.hamiltonian.operator, state, [], self.budget, self.rng)
        return extrapolate(sweeper, self.hamiltonian.unit, request.interrupt)

    def _snapshot(self, sweeper: Sweeper) -> Found:
        return self._found(sweeper.state, None if sweeper.single else sweeper.energy())

    def _found(self, state: Tensors, scaled_energy: float | None) -> Found:
        return Found(self.hamiltonian, state, self.request.threads, scaled_energy)

    def _keep(self, level: int, found: Found) -> None:
        others = self.progress.found
        self._update(found=(*others[:level], found, *others[level + 1 :]))

    def _update(self, **changes: Any) -> None:
        self.progress = replace(self.progress, **changes)
