"""A whole run: the states one after another, each by passes until its schedule ends."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from automps.arrays import Indices
from automps.blocks.threads import using_threads
from automps.chain.dmrg.excited import ORTHOGONAL, adapt_penalty, remove_overlaps
from automps.chain.dmrg.extrapolation import extrapolate
from automps.chain.dmrg.found import Found
from automps.chain.dmrg.scaled import Scaled
from automps.chain.dmrg.schedule import Schedule
from automps.chain.dmrg.start import START_BOND, prepared, random_state
from automps.chain.dmrg.sweep import Sweeper, Tally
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
        tensors = [site for start in request.starts for site in start.sites]
        is_complex = any(np.iscomplexobj(site.data) for site in tensors)
        self.dtype = (
            np.complex128 if is_complex or self.hamiltonian.operator.is_complex else np.float64
        )
        # States that were resumed stay in every result until their turn comes again.
        starts = [prepared(start, request.bond, self.dtype) for start in request.starts]
        self.progress = Progress(tuple(self._found(start, None) for start in starts))

    def __iter__(self) -> Iterator[Progress]:
        converged = True
        for level in range(self.request.states):
            sweeper, schedule = self._begin(level)
            while True:
                with using_threads(self.request.threads):
                    self._one_pass(level, sweeper, schedule)
                    if self.progress.interrupted or self.progress.target_reached:
                        break
                    if schedule.converged or schedule.exhausted:
                        converged &= self._finish(level, sweeper, schedule)
                        break
                yield self.progress
            if self.progress.interrupted or self.progress.target_reached:
                yield self.progress
                return
            if level + 1 < self.request.states:
                yield self.progress
        del sweeper
        self.progress = replace(self.progress, converged=converged)
        yield self._extrapolated() if self.request.extrapolate else self.progress

    def _begin(self, level: int) -> tuple[Sweeper, Schedule]:
        request, operator, found = self.request, self.hamiltonian.operator, self.progress.found
        if level < len(found):
            state = found[level].tensors.copy()
        else:
            start = random_state(operator.chain, request.charge, START_BOND, self.rng, self.dtype)
            state = prepared(start, request.bond, self.dtype)
        lower = [earlier.tensors for earlier in found[:level]]
        sweeper = Sweeper(operator, state, lower, self.budget, self.rng)
        if lower:
            adapt_penalty(
                sweeper,
                max(self.hamiltonian.mean, found[level - 1].scaled_energy),
                found[0].scaled_energy,
            )
        settled = request.resuming and level < len(found)
        mean = self.hamiltonian.mean
        return sweeper, Schedule(
            request.bond, request.tolerance, len(state), mean, _bond(state), settled
        )

    def _one_pass(self, level: int, sweeper: Sweeper, schedule: Schedule) -> None:
        interrupted, reached, checks_left = False, None, 1
        for step, tally in enumerate(sweeper.sweep(schedule.effort()), 1):
            if step == 1:
                first = tally.energy + tally.gained
            last = step == len(sweeper.state)
            if (checks_left or last) and self._may_be_under_target(sweeper, tally, last):
                checks_left -= sweeper.single
                if (reached := self._snapshot(sweeper)).energy <= self.request.stop_below:
                    break
                reached = None
            if interrupted := self.request.interrupt():
                break
        else:
            schedule.record(tally)
            if level and adapt_penalty(sweeper, tally.energy, self.progress.found[0].scaled_energy):
                schedule.unsettle()
        found = reached or self._snapshot(sweeper)
        unit, seconds = self.hamiltonian.unit, time.perf_counter() - self.began
        energy = found.scaled_energy if reached or interrupted else tally.energy
        done = Pass(
            level,
            energy * unit,
            (energy - first) * unit,
            tally.discarded,
            _bond(sweeper.state),
            seconds,
        )
        self._keep(level, found)
        self.progress = replace(
            self.progress,
            passes=(*self.progress.passes, done),
            interrupted=interrupted,
            target_reached=reached is not None,
        )

    def _may_be_under_target(self, sweeper: Sweeper, tally: Tally, last: bool) -> bool:
        """Whether the energy is worth measuring. In single precision that costs a walk."""
        if self.request.stop_below is None:
            return False
        rounding = 1e-7 * (len(sweeper.state) ** 0.5 + abs(tally.energy)) if sweeper.single else 0
        target = self.request.stop_below / self.hamiltonian.unit + (rounding if last else -rounding)
        return tally.energy <= target and (last or sweeper.energy() <= target)

    def _finish(self, level: int, sweeper: Sweeper, schedule: Schedule) -> bool:
        orthogonal = True
        if level:
            orthogonal = remove_overlaps(sweeper) < ORTHOGONAL
            self._keep(level, self._snapshot(sweeper))
        limited = self.progress.bond_limited or schedule.bond_limited or not orthogonal
        self.progress = replace(self.progress, bond_limited=limited)
        return schedule.converged and orthogonal

    def _extrapolated(self) -> Progress:
        request, lowest = self.request, min(self.progress.found, key=lambda found: found.energy)
        if not self.progress.bond_limited:
            change = next(done.change for done in reversed(self.progress.passes) if done.level == 0)
            error = max(abs(change), request.tolerance * abs(lowest.energy))
            return replace(
                self.progress, extrapolation=Extrapolation(lowest.energy, error, (), (), ())
            )
        with using_threads(request.threads):
            state = prepared(lowest.mps, request.bond, self.dtype)
            sweeper = Sweeper(self.hamiltonian.operator, state, [], self.budget, self.rng)
            fit = extrapolate(sweeper, _bond(state), self.hamiltonian.unit, request.interrupt)
        return replace(self.progress, extrapolation=fit)

    def _snapshot(self, sweeper: Sweeper) -> Found:
        return self._found(sweeper.state, None if sweeper.single else sweeper.energy())

    def _found(self, state: Tensors, scaled_energy: float | None) -> Found:
        return Found(self.hamiltonian, state, self.request.threads, scaled_energy)

    def _keep(self, level: int, found: Found) -> None:
        others = self.progress.found
        self.progress = replace(self.progress, found=(*others[:level], found, *others[level + 1 :]))


def _bond(state: Tensors) -> int:
    return max(
        max(state[site].near.dimension, state[site].far.dimension) for site in range(len(state))
    )
