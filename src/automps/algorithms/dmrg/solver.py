"""The lowest states in turn, each with a penalty on the earlier ones, and then the search."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile
from operator import attrgetter

from automps.algorithms.dmrg import exact
from automps.algorithms.dmrg.descent import Descent
from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.excited import orthogonalized
from automps.algorithms.dmrg.extrapolation import extrapolate
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.localization import is_localized
from automps.algorithms.dmrg.mixing import unmixed
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.dmrg.request import Request
from automps.algorithms.dmrg.search.loop import Search
from automps.algorithms.dmrg.search.proposals import first_start, random_start
from automps.algorithms.dmrg.target import Target
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.records import EXACT, Evidence, Extrapolation, Pass, SearchRecord
from automps.algorithms.sweep.result import Deferred, Result
from automps.algorithms.sweep.sweep import sweep
from automps.base.arrays import Array
from automps.mps.mps import MPS
from automps.mps.sector_basis import SectorBasis
from automps.mps.tensors import Tensors
from automps.spaces.sectors import require_states

_EXACT_WORK = 3.0
_ENERGY = attrgetter("scaled_energy")


class Solver:
    """Iterating over it does the work, and yields the result so far after each pass."""

    def __init__(self, request: Request) -> None:
        require_states(request.hamiltonian.chain, request.charge, request.states)
        self.request, self.problem, self.control = request, Problem(request), request.control
        # States that were resumed stay in every result until their turn comes again.
        self.found = [Found(self.problem, self._prepared(s), request.bond) for s in request.starts]
        for found, evidence in zip(self.found, request.evidence, strict=False):
            found.evidence = evidence if evidence and self._still_holds(evidence) else None
        self.found.sort(key=lambda found: found.evidence is None)
        self.last_pass = Pass(0, 0.0, 0.0, 0.0, 1, 0.0)
        self.is_reported = True  # of `last_pass`
        self.outcome = Result(energies=(), states=())

    def __iter__(self) -> Iterator[Result]:
        for _ in self._passes():
            yield self._result()
            if self.control.interrupted or self.control.target_reached:
                return

    def _passes(self) -> Iterator[None]:
        request, problem = self.request, self.problem
        finished = sum(found.evidence is not None for found in self.found)
        if (earlier := request.finished) and self._has_nothing_to_add(earlier, finished):
            self.outcome = replace(earlier, extrapolation=None)
            self.last_pass = replace(earlier.passes[-1], change=0.0)
            yield
            return
        basis = exact.affordable_basis(problem, exact.MAX_STATES, _EXACT_WORK)
        if not (basis and (yield from self._exactly(basis))):
            for level in range(min(finished, request.states - 1), request.states):
                if level < len(self.found):
                    yield from self._descend(
                        level, self.found[level].tensors, settled=request.resuming
                    )
                else:
                    start = random_start if level else first_start
                    yield from self._descend(level, start(problem), settled=False)
            if request.search != "off":
                yield from self._search()
        self._finish()
        yield

    def _has_nothing_to_add(self, earlier: Result, finished: int) -> bool:
        request = self.request
        is_searched = request.search == "off" or (earlier.searches and not self.problem.is_thorough)
        is_whole = finished == request.states == len(earlier.states)
        return bool(is_whole and is_searched and earlier.passes and not request.extrapolate)

    def _descend(self, level: int, start: Tensors, *, settled: bool) -> Iterator[None]:
        """Passes until this state has converged."""
        request, problem, control = self.request, self.problem, self.control
        descent = Descent(
            problem, self.found[:level], start.narrowed(request.bond), settled=settled
        )
        center, schedule, unit = descent.center, descent.schedule, problem.unit
        del start
        while not descent.finished:
            yield from self._report()
            parameters, target = schedule.parameters(), Target(control, unit, descent.found)
            tally = sweep(center, parameters, partial(target.ends_the_pass, center))
            stopped, found = control.should_stop(), target.found or descent.found()
            self.found[level : level + 1] = [found]
            energy = found.scaled_energy if stopped else tally.energy
            # A pass without expansion cuts nothing, so the pass before says what the cap costs.
            discarded = tally.discarded if parameters.expansion else self.last_pass.discarded
            bond, rough = min(center.state.widest_bond(), request.bond), parameters.single
            change = (energy - tally.first_energy) * unit
            self._note(
                Pass(level, energy * unit, change, discarded, bond, 0, rough and not stopped)
            )
            yield from self._report(stopped)
            descent.record(tally)
        orthogonal = True
        if level:
            found, orthogonal = orthogonalized(center, descent.lower, schedule.accuracy())
        center.release()
        self.last_pass = replace(self.last_pass, energy=found.energy, rough=False)
        self.found[level] = found
        found.evidence = self._evidence(
            converged=schedule.converged and orthogonal,
            bond_limited=schedule.bond_limited or (not orthogonal and bond == request.bond),
            error=schedule.error() * unit,
        )

    def _exactly(self, basis: SectorBasis) -> Generator[None, None, bool]:
        """Diagonalize, and say whether that worked. Sweeps then only fit each state to the cap."""
        problem, found, request = self.problem, self.found, self.request
        states = request.states
        levels = list(islice(exact.lowest_levels(problem, basis), max(states, 2)))
        if len(levels) < min(max(states, 2), len(basis)):
            return False
        has_swept = problem.work > 0
        confirmed = sum(1 for _ in takewhile(bool, map(_is_level, found * has_swept, levels)))
        for level in range(confirmed, states):
            energy, vector = levels[level]
            state = problem.of_member(exact.as_state(problem.members.chain, basis, vector))
            assert state
            start = prepared(state, 2**62, request.dtype)
            if start.widest_bond() > request.bond:
                yield from self._descend(level, start, settled=True)
                continue
            yield from self._report()
            found[level : level + 1] = [Found(problem, start, request.bond, energy)]
            found[level].evidence = self._evidence(converged=True, bond_limited=False, error=0)
            self._note(Pass(level, found[level].energy, 0.0, 0.0, start.widest_bond(), 0))
        found.sort(key=_ENERGY)
        for one, (energy, _) in zip(found, levels, strict=False):
            assert one.evidence
            error, least = abs(one.scaled_energy - energy), 10 * problem.threshold(energy)
            limited = error > least and one.tensors.widest_bond() == self.request.bond
            one.evidence = replace(
                one.evidence, error=(error + least) * problem.unit, bond_limited=limited
            )
        gap = levels[1][0] - levels[0][0] if levels[1:] else math.inf
        record = SearchRecord(EXACT, 1, int(has_swept and confirmed < states))
        degenerate = gap < problem.resolution(levels[0][0])
        searches = (*self.outcome.searches, record)
        self.outcome = replace(self.outcome, degenerate=degenerate, rugged=False, searches=searches)
        return True

    def _search(self) -> Iterator[None]:
        """Until the budget is spent, or would pay for a diagonalization, which leaves no doubt."""
        problem, found = self.problem, self.found
        found.sort(key=_ENERGY)
        search = Search(problem, found)
        shown, interval, offered = -math.inf, 0.5 + problem.work / 20, 0.0
        for name, winner in search:
            self.outcome = replace(self.outcome, searches=search.records, rugged=search.rugged)
            if winner or self.control.should_stop() or problem.work > shown + interval:
                shown, energy = problem.work, found[-1].energy
                yield from self._report()
                self._note(replace(self.last_pass, energy=energy, change=0.0, search=name))
                yield from self._report(self.control.should_stop())
            if winner:
                before = found[-1]
                yield from self._descend(len(found) - 1, winner, settled=True)
                found[-1] = min(found[-1], before, key=_ENERGY)
                found.sort(key=_ENERGY)
            if search.budget.spare() > 2 * offered:
                basis = exact.affordable_basis(problem, math.inf, offered := search.budget.spare())
                if basis and (yield from self._exactly(basis)):
                    return
        if (evidence := found[-1].evidence) and (gain := search.twins.get(found[-1])):
            # A small bond underrates a coupling that falls off with the length.
            found[-1].evidence = replace(evidence, error=evidence.error + 3 * gain * problem.unit)
        self.outcome = replace(
            self.outcome,
            searches=search.records,
            rugged=search.rugged,
            degenerate=found[0] in search.twins,
        )

    def _note(self, done: Pass) -> None:
        self.last_pass, self.is_reported = done, False

    def _report(self, now: bool = True) -> Iterator[None]:
        """A pass is reported when more work begins, so that the last one comes with the verdict."""
        if now and not self.is_reported:
            yield

    def _finish(self) -> None:
        problem, found = self.problem, self.found
        converged = all(one.evidence and one.evidence.converged for one in found)
        bond_limited = self._result().bond_limited
        if len(found) > 1 and converged and not bond_limited:
            found[:], bond_limited = unmixed(
                problem, found, problem.threshold(found[0].scaled_energy)
            )
        found.sort(key=_ENERGY)
        symmetries = problem.symmetries if self.request.search != "off" else None
        twin = len(found) > 1 and found[1].scaled_energy - found[
            0
        ].scaled_energy < problem.resolution(found[0].scaled_energy)
        self.outcome = replace(
            self.outcome,
            converged=converged,
            bond_limited=bond_limited,
            localized=is_localized(found[0].tensors),
            degenerate=bool(self.outcome.degenerate or twin or (symmetries and symmetries.paired)),
            symmetries=symmetries.texts() if symmetries else (),
            extrapolation=self._extrapolation(bond_limited) if self.request.extrapolate else None,
        )

    def _result(self) -> Result:
        found, done = tuple(self.found), self.last_pass
        self.is_reported = True
        ascending = Deferred(lambda: sorted(found, key=lambda one: len(found) > 1 and one.energy))
        limited = any(one.evidence and one.evidence.bond_limited for one in found)
        return replace(
            self.outcome,
            energies=Deferred(lambda: [one.energy for one in ascending]),
            energy_errors=Deferred(
                lambda: [one.evidence.error if one.evidence else math.inf for one in ascending]
            ),
            states=Deferred(lambda: [one.mps for one in ascending]),
            evidence=Deferred(lambda: [one.evidence for one in ascending]),
            passes=(done,),
            bond_limited=limited or self.outcome.bond_limited,
        )

    def _evidence(self, *, converged: bool, bond_limited: bool, error: float) -> Evidence:
        settings = self.problem.digest, self.request.bond, self.request.tolerance
        return Evidence(*settings, converged, bond_limited, error)

    def _still_holds(self, evidence: Evidence) -> bool:
        then = evidence.bond, evidence.tolerance, evidence.hamiltonian
        now = self.request.bond, self.request.tolerance, self.problem.digest
        return evidence.converged and then == now

    def _extrapolation(self, bond_limited: bool) -> Extrapolation | None:
        lowest = self.found[0]
        if not bond_limited:
            return Extrapolation(
                lowest.energy, lowest.evidence.error if lowest.evidence else math.inf, (), (), ()
            )
        center = Minimizer(self.problem, lowest.tensors.narrowed(self.request.bond))
        return extrapolate(center, self.problem.unit, self.control)

    def _prepared(self, state: MPS) -> Tensors:
        return prepared(state, self.request.bond, self.request.dtype)


def _is_level(found: Found, level: tuple[float, Array]) -> bool:
    is_converged = found.evidence is not None and found.evidence.converged
    return is_converged and abs(found.scaled_energy - level[0]) <= 10 * found.margin
