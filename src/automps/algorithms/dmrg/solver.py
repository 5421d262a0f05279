"""The lowest states one after another, each with a penalty on the earlier ones."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.escapes.mixing import unmixed
from automps.algorithms.dmrg.escapes.searches import Searches
from automps.algorithms.dmrg.excited import orthogonalized
from automps.algorithms.dmrg.extrapolation import extrapolate
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.level import Level
from automps.algorithms.dmrg.request import Request
from automps.algorithms.dmrg.scaled import Scaled
from automps.algorithms.dmrg.target import Target
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.records import Evidence, Extrapolation, Pass
from automps.algorithms.sweep.result import Deferred, Result
from automps.algorithms.sweep.sweep import sweep
from automps.environments.spill import Budget
from automps.mps.tensors import Tensors
from automps.spaces.sectors import require_states


class Solver:
    """Iterating over it does the work, and yields the result so far after each pass."""

    def __init__(self, request: Request) -> None:
        self.request = request
        require_states(request.hamiltonian.chain, request.charge, request.states)
        self.hamiltonian = Scaled(request.hamiltonian)
        self.budget, self.rng = Budget(request.memory), np.random.default_rng(request.seed)
        # States that were resumed stay in every result until their turn comes again.
        self.found = [self._found(prepared(s, request.bond, request.dtype)) for s in request.starts]
        for found, evidence in zip(self.found, request.evidence, strict=False):
            found.evidence = evidence if evidence and self._still_holds(evidence) else None
        self.found.sort(key=lambda found: found.evidence is None)
        self.passes: list[Pass] = []
        self.localized = any(found.evidence and found.evidence.localized for found in self.found)

    def __iter__(self) -> Iterator[Result]:
        request, searches = self.request, None
        finished = sum(found.evidence is not None for found in self.found)
        for index in range(min(finished, request.states - 1), request.states):
            start = self.found[index].mps if index < len(self.found) else None
            lower = self.found[:index]
            level = Level(self.hamiltonian, request, lower, start, self.budget, self.rng)
            searches = Searches(level, searches)
            while not level.finished:
                self._pass(index, level, searches)
                if request.control.interrupted or request.control.target_reached:
                    yield self._result()
                    return
                if level.finished:
                    self._finish(index, level)
                is_last = level.finished and index + 1 == request.states
                yield self._last() if is_last else self._result()

    def _still_holds(self, evidence: Evidence) -> bool:
        then = evidence.bond, evidence.tolerance, evidence.hamiltonian
        now = self.request.bond, self.request.tolerance, self.hamiltonian.digest
        return evidence.converged and then == now

    def _pass(self, index: int, level: Level, searches: Searches) -> None:
        center, parameters, control = (
            level.center,
            level.schedule.parameters(),
            self.request.control,
        )
        target, unit = Target(control, self.hamiltonian.unit, level.found), self.hamiltonian.unit
        tally = sweep(center, parameters, partial(target.ends_the_pass, center))
        stopped, found = (
            control.interrupted or control.target_reached,
            target.found or level.found(),
        )
        self.found[index : index + 1] = [found]
        energy = found.scaled_energy if stopped else tally.energy
        change, bond = energy - tally.first_energy, center.state.widest_bond()
        # A pass without expansion cuts nothing, so the pass before says what the cap costs.
        discarded = tally.discarded if parameters.expansion else self.passes[-1].discarded
        rough = parameters.single and not stopped
        self.passes.append(Pass(index, energy * unit, change * unit, discarded, bond, 0.0, rough))
        if not stopped:
            level.record(tally)
            if level.schedule.converged and (lower := searches.lower_than(found)):
                level.begin(lower, settled=True)
            self.localized |= searches.localized

    def _finish(self, index: int, level: Level) -> None:
        request, schedule, orthogonal = self.request, level.schedule, True
        if index:
            state, orthogonal = orthogonalized(
                level.center, level.lower, request.bond, schedule.accuracy()
            )
            self.found[index] = self._found(state)
        level.center.release()
        self.threshold = schedule.threshold()
        self.found[index].evidence = Evidence(
            self.hamiltonian.digest,
            request.bond,
            request.tolerance,
            converged=schedule.converged and orthogonal,
            bond_limited=schedule.bond_limited or not orthogonal,
            localized=self.localized,
        )

    def _result(self) -> Result:
        found = tuple(self.found)
        ascending = Deferred(lambda: sorted(found, key=lambda one: len(found) > 1 and one.energy))
        return Result(
            energies=Deferred(lambda: [one.energy for one in ascending]),
            states=Deferred(lambda: [one.mps for one in ascending]),
            evidence=Deferred(lambda: [one.evidence for one in ascending]),
            passes=(self.passes[-1],),
            bond_limited=any(one.evidence and one.evidence.bond_limited for one in found),
            localized=self.localized,
        )

    def _last(self) -> Result:
        converged = all(one.evidence and one.evidence.converged for one in self.found)
        bond_limited = self._result().bond_limited
        if self.request.states > 1 and converged and not bond_limited:
            bond_limited = self._unmix()
        fit = self._extrapolation(bond_limited) if self.request.extrapolate else None
        return replace(
            self._result(), converged=converged, bond_limited=bond_limited, extrapolation=fit
        )

    def _unmix(self) -> bool:
        """Whether the bond was too small for it."""
        bond, dtype = self.request.bond, self.request.dtype
        better, too_narrow = unmixed(self.hamiltonian, self.found, bond, self.threshold)
        for index, state in better.items():
            evidence = self.found[index].evidence
            self.found[index] = self._found(prepared(state, bond, dtype))
            self.found[index].evidence = evidence
        return too_narrow

    def _extrapolation(self, bond_limited: bool) -> Extrapolation | None:
        request, lowest = self.request, min(self.found, key=lambda found: found.energy)
        if not bond_limited:
            changes = (done.change for done in reversed(self.passes) if done.level == 0)
            error = max(abs(next(changes, 0)), request.tolerance * abs(lowest.energy))
            return Extrapolation(lowest.energy, error, (), (), ())
        state = prepared(lowest.mps, request.bond, request.dtype)
        center = Minimizer(self.hamiltonian.operator, state, [], self.budget, self.rng)
        return extrapolate(center, self.hamiltonian.unit, request.control)

    def _found(self, state: Tensors) -> Found:
        return Found(self.hamiltonian, state, self.request.threads)
