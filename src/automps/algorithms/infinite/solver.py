"""The ground state of an infinite chain: the search, the ladder of bonds, and the closing checks."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cache

from automps.algorithms.infinite import symmetries
from automps.algorithms.infinite.candidate import STEP, Candidate, Passes, Rung
from automps.algorithms.infinite.request import Problem, Request
from automps.algorithms.infinite.result import InfiniteResult
from automps.algorithms.infinite.scaling import scaling
from automps.algorithms.infinite.search import Search, is_as_good, resolution
from automps.algorithms.infinite.starts import adopted
from automps.algorithms.sweep.records import Pass
from automps.algorithms.sweep.result import Deferred
from automps.base.errors import AutompsError
from automps.base.limits import require_memory
from automps.environments.uniform_cache import energy_of
from automps.environments.uniform_spectrum import correlation_lengths, distance
from automps.environments.uniform_vacua import folded, one_vacuum
from automps.mps.uniform_charges import conserving_only
from automps.mps.uniform_mps import UniformMPS
from automps.mps.uniform_truncation import truncated

GIVEN, MULTIPLE, IMAGE = "given start", "multiple of the cell", "image under a symmetry"
_REPORTED_WORK = 3e7  # passes are reported once they add up to this, in sites times bond cubed
_MAX_MULTIPLE_CELL = 48
_NEARLY_A_SUM = 1e-3  # the gap under the unit circle
_DISTINCT, _PERSISTS = 1e-7, 0.7


class Solver:
    """Iterating over it does the work, and yields the result so far."""

    def __init__(self, request: Request) -> None:
        self.request, self.problem, self.control = request, Problem(request), request.control
        self.search, self.outcome = Search(self.problem), InfiniteResult(energies=(), states=())
        self.start = request.start and adopted(request.start, self.problem)
        if request.cell:
            self.problem.line.charge_of(request.cell)
            if request.cell % self.problem.least_cell:
                raise AutompsError(
                    f"the Hamiltonian repeats every {self.problem.operator.period} sites, so `cell` "
                    f"must be a multiple of {self.problem.least_cell}, not {request.cell}."
                )
        self._enlarged = False

    def __iter__(self) -> Iterator[InfiniteResult]:
        passes, work, shown = [], 0.0, None
        for candidate in self._passes():
            vumps, stopped = candidate.vumps, self.control.should_stop()
            work += candidate.cell * self.problem.operator.channels * vumps.bond**3
            if self._may_show(candidate, shown):
                shown = candidate
                passes.append(self._pass(candidate, vumps.energy))
            if shown is None or not (stopped or work > _REPORTED_WORK or self._is_low(shown)):
                continue
            rung = self._within_the_cap(shown)
            if self._is_low(shown):
                self.control.offer(rung.exact_energy * self.problem.unit)
            yield replace(
                self._result(rung), passes=tuple(passes) or (self._pass(shown, shown.vumps.energy),)
            )
            if self.control.should_stop():
                return
            passes, work = [], 0.0
        leader = self.leader
        yield replace(
            self._result(leader.top), passes=(*passes, self._pass(leader, leader.top.exact_energy))
        )

    def _may_show(self, candidate: Candidate, shown: Candidate | None) -> bool:
        if self.request.cell and self.request.cell % candidate.cell:
            return False
        return shown in (None, candidate) or (
            candidate.vumps.energy < shown.vumps.energy and candidate.vumps.residual < 1e-3
        )

    def _is_low(self, candidate: Candidate) -> bool:
        target = self.control.stop_below
        return target is not None and candidate.vumps.energy * self.problem.unit <= target

    def _within_the_cap(self, candidate: Candidate) -> Rung:
        vumps = copy(candidate.vumps)
        if vumps.bond > self.request.bond:
            state, _ = truncated(vumps.state(), self.request.bond)
            vumps = Candidate(self.problem, state, candidate.origin).vumps
        return Rung(vumps, math.inf, math.inf, settled=False)

    def _pass(self, candidate: Candidate, energy: float) -> Pass:
        unit, bond = self.problem.unit, min(candidate.vumps.bond, self.request.bond)
        return Pass(0, energy * unit, candidate.change * unit, candidate.discarded, bond, 0)

    def _result(self, rung: Rung) -> InfiniteResult:
        own, unit = len(rung.vumps.matrices), self.problem.unit
        cell, lengths = self.request.cell or own, cache(lambda: correlation_lengths(rung.state))
        rungs = self.leader.rungs if self.outcome.converged else []
        return replace(
            self.outcome,
            energies=Deferred(lambda: [rung.exact_energy * unit]),
            energy_errors=self.outcome.energy_errors or (math.inf,),
            states=Deferred(lambda: [rung.state.repeated(cell // own)]),
            cell=cell,
            cells=tuple(sorted(self.search.cells)),
            _lengths=Deferred(lambda: [max(lengths().values())]),
            _scalings=Deferred(lambda: [scaling(rungs, unit, lengths()) if rungs else None]),
        )

    @property
    def leader(self) -> Candidate:
        return self.search.leader(self.request.cell)

    def _passes(self) -> Passes:
        request, search = self.request, self.search
        fits = self.start and not (request.cell or 0) % len(self.start)
        if self.start:
            yield from self._enter(truncated(self.start, request.bond)[0], GIVEN)
        if not fits or request.search != "off":
            yield from search.opening()
        for _ in range(4):
            yield from self._ladder()
            leader = self.leader
            yield from self._split(search.leader())
            yield from self._images(leader)
            if self.leader is leader:
                break
        yield from self._finish()

    def _enter(self, state: UniformMPS, origin: str) -> Passes:
        """A state that is already close to a vacuum."""
        candidate = Candidate(self.problem, state, origin, 1e-8)
        yield from candidate.relax(0, 3)
        yield from candidate.relax(candidate.goal(candidate.top.variance / 3))
        self.search.tried[origin] += origin != GIVEN or self.request.search != "off"
        self.search.candidates.append(candidate)

    def _ladder(self) -> Passes:
        search, cap = self.search, self.request.bond
        while True:
            yield from self._fold()
            yield from self._enlarge()
            search.narrow_down()
            climbing = [
                one for one in search.candidates if one.reached < cap and not _is_exact(one)
            ]
            if not climbing:
                return
            lowest = min(climbing, key=lambda one: one.reached)
            bond = cap
            while bond / STEP >= 1.25 * max(lowest.reached, 5):
                bond = round(bond / STEP)
            _require_room(lowest, bond)
            yield from lowest.climb(bond)

    def _fold(self) -> Passes:
        """Try the shorter cells in which the leader nearly repeats."""
        leader, least = self.search.leader(), self.problem.least_cell
        for cell in range(least, leader.cell, least):
            state = leader.top.state
            if leader.cell % cell or distance(state, state.translated(cell), 1e-4) > resolution(
                leader.error
            ):
                continue
            for charge in self.search.charges(cell) if state.chain == self.problem.chain else ():
                short = folded(state, cell, charge)
                if (
                    short
                    and energy_of(short, leader.vumps.operator).real
                    < leader.energy + 10 * leader.error
                ):
                    candidate = Candidate(self.problem, short, leader.origin, leader.error)
                    yield from candidate.relax(candidate.goal(leader.truncation_error / 2), 40)
                    if is_as_good(candidate, leader):
                        candidate.reached, candidate.discarded = leader.reached, leader.discarded
                        candidate.rungs[:0] = leader.rungs[:-1]
                        self.search.candidates.append(candidate)
                        return

    def _enlarge(self) -> Passes:
        """Passes that do not settle may be caught between the translations of a longer order."""
        leader = self.search.leader()
        if leader.top.settled or self._enlarged or leader.reached <= self.search.bond:
            return
        self._enlarged = True
        for multiple in 2, 3:
            if multiple * leader.cell <= _MAX_MULTIPLE_CELL:
                candidate = Candidate(
                    self.problem, leader.top.state.repeated(multiple), MULTIPLE, leader.error
                )
                yield from candidate.climb(leader.reached)
                self.search.cells.add(candidate.cell)
                self.search.candidates.append(candidate)

    def _split(self, leader: Candidate) -> Passes:
        """Replace a sum of vacua by one of them, if that loses no energy."""
        state = leader.top.state
        ordered = symmetries.ordered_charges(state)
        whole = conserving_only(state, state.chain.conserved.keys() - ordered)
        if (part := one_vacuum(whole, _NEARLY_A_SUM)) is whole:
            return
        candidate = Candidate(self.problem, part, leader.origin, leader.error)
        yield from candidate.relax(candidate.goal(leader.truncation_error), 20)
        if candidate.energy <= leader.energy + leader.error / 4 + leader.threshold:
            self.search.cells.add(candidate.cell)
            self.search.candidates.append(candidate)
            if (self.request.cell or 0) % candidate.cell:
                self.outcome = replace(self.outcome, suggested_cell=candidate.cell)
            else:
                self.search.candidates.remove(leader)

    def _images(self, leader: Candidate) -> Passes:
        """Find the symmetries that the leader breaks, or a lower vacuum among its images."""
        top, broken, fading = leader.top, [], []
        for name, image_of in symmetries.maps(top.state):
            image = image_of(top.state)
            rise = (
                0.0
                if name == symmetries.TRANSLATION
                else energy_of(image, top.vumps.operator).real - top.exact_energy
            )
            if rise < -leader.threshold:
                yield from self._enter(image, IMAGE)
                if self.search.candidates[-1].energy < leader.energy:
                    self.search.candidates.remove(leader)
                    return
            elif (
                rise < 1e-12 + leader.threshold
                and (apart := distance(top.state, image, 1e-6)) > _DISTINCT + 100 * top.remaining
            ):
                earlier = [
                    distance(rung.state, image_of(rung.state), 1e-4) for rung in leader.rungs[-3:-1]
                ]
                is_lasting = apart > _PERSISTS * max(earlier, default=0) or apart > 100 * math.sqrt(
                    leader.error
                )
                (broken if is_lasting else fading).append(name)
        self.outcome = replace(self.outcome, broken=tuple(broken), fading=tuple(fading))

    def _finish(self) -> Passes:
        request, search, leader = self.request, self.search, self.leader
        best, floor = search.leader(), math.inf
        search.candidates = [leader] + (
            others := [one for one in search.candidates if one is not leader]
        )
        if leader.top.bond > request.bond:
            floor = leader.energy - leader.error
            yield from leader.cut(request.bond, 0)
        elif _is_exact(leader):
            yield from _trimmed(leader)
        while len(leader.rungs) < 3 and leader.rungs[0].bond > 3 and not _is_exact(leader):
            yield from leader.descend()
        if (
            leader.top.remaining > (goal := leader.goal(leader.truncation_error))
            and leader.top.settled
        ):
            yield from leader.relax(goal)
        search.candidates = [leader]
        misfit = best is not leader and (
            not leader.top.settled or best.energy < leader.energy - leader.truncation_error
        )
        suggested = self.outcome.suggested_cell or (
            best.cell if misfit and best.top.settled else None
        )
        floor = min(floor, *(one.energy - one.error for one in [leader, *others]))
        rivals = [one.energy for one in others if one is not best]
        self.outcome = replace(
            self.outcome,
            energy_errors=(
                (leader.energy - floor) * self.problem.unit if leader.top.settled else math.inf,
            ),
            converged=leader.top.settled and not suggested,
            bond_limited=leader.reached >= request.bond
            and leader.energy - floor > 10 * leader.threshold
            and leader.top.bond >= request.bond,
            suggested_cell=suggested,
            degenerate=bool(self.outcome.broken or rivals),
            rival=min(rivals) * self.problem.unit if rivals else None,
            rugged=search.rugged,
            searches=search.records(leader) if request.search != "off" else (),
        )


def _is_exact(candidate: Candidate) -> bool:
    """Whether a larger bond would gain nothing that the tolerance can see."""
    top = candidate.top
    has_room = candidate.reached >= max(STEP * top.bond, top.bond + 4)
    is_tested = len(candidate.rungs) > 1 or has_room
    return top.settled and is_tested and candidate.truncation_error < candidate.threshold


def _trimmed(candidate: Candidate) -> Passes:
    """Converge past the tolerance, and drop the states that are left with next to no weight."""
    yield from candidate.relax(1e-3 * candidate.threshold, 12)
    yield from candidate.cut(
        candidate.top.bond, max(1e-2 * candidate.threshold, candidate.problem.cutoff)
    )
    yield from candidate.relax(1e-3 * candidate.threshold, 12)


def _require_room(candidate: Candidate, bond: int) -> None:
    ahead, growth = candidate.vumps.ahead, (1.15 * bond / candidate.vumps.bond) ** 2
    environments = sum(one.data.nbytes for one in ahead.environments)
    largest = max(tensor.data.nbytes for tensor in ahead.tensors)
    require_memory(growth * (6 * environments + 80 * largest), f"a bond of {bond}")
