"""The ground state of an infinite chain: the search, the ladder of bonds, and the verdict."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

from automps.algorithms.infinite.candidate import Candidate, Passes, Rung
from automps.algorithms.infinite.ladder import Ladder
from automps.algorithms.infinite.request import Problem, Request
from automps.algorithms.infinite.result import InfiniteResult
from automps.algorithms.infinite.scaling import scaling
from automps.algorithms.infinite.search import Search
from automps.algorithms.infinite.starts import adopted
from automps.algorithms.infinite.symmetries import order_of
from automps.algorithms.infinite.vumps import Vumps
from automps.algorithms.infinite.walls import negative_wall
from automps.algorithms.sweep.records import Pass
from automps.algorithms.sweep.result import Deferred
from automps.base.errors import AutompsError
from automps.mps.uniform_truncation import truncated

GIVEN = "given start"
# Passes are reported once the flops of one product on each site add up to a fraction of a second.
_REPORTED_WORK, _FLOPS_OF_OVERHEAD = 1e8, 2e5
_SCALED_RUNGS, _NO_VARIANCE = 3, 1e-18


class Solver:
    """Iterating over it does the work, and yields the result so far."""

    def __init__(self, request: Request) -> None:
        self.request, self.problem, self.control = request, Problem(request), request.control
        self.search, self.outcome = (
            Search(self.problem),
            InfiniteResult(energies=(), states=(), energy_errors=(math.inf,)),
        )
        self.start = request.start and adopted(request.start, self.problem)
        if request.cell:
            self.problem.line.charge_of(request.cell)
            if request.cell % self.problem.least_cell:
                raise AutompsError(
                    f"the Hamiltonian repeats every {self.problem.operator.period} sites, so "
                    f"`cell` must be a multiple of {self.problem.least_cell}, not {request.cell}."
                )
        self.ladder = Ladder(self.search)

    def __iter__(self) -> Iterator[InfiniteResult]:
        passes, work, shown = list[Pass](), 0.0, None
        for candidate in self._passes():
            work += candidate.vumps.flops + _FLOPS_OF_OVERHEAD * candidate.cell
            if self._may_show(candidate, shown):
                shown = candidate
                passes.append(self._pass(shown, shown.vumps.energy))
            if shown is None:
                continue
            latest = cache(partial(self._within_the_cap, shown.vumps))
            if self._is_low(shown):
                self.control.offer(latest().exact_energy * self.problem.unit)
            if self.control.should_stop() or work > _REPORTED_WORK:
                passes = passes or [self._pass(shown, shown.vumps.energy)]
                yield self._result(latest, shown.cell, passes)
                if self.control.should_stop():
                    return
                passes, work = [], 0.0
        leader = self.ladder.leader
        passes.append(self._pass(leader, leader.top.exact_energy))
        yield self._result(lambda: leader.top, leader.cell, passes)

    def _may_show(self, candidate: Candidate, shown: Candidate | None) -> bool:
        if not candidate.competes or (self.request.cell or 0) % candidate.cell:
            return False
        return shown in (None, candidate) or (
            candidate.vumps.energy < shown.vumps.energy and candidate.vumps.residual < 1e-3
        )

    def _is_low(self, candidate: Candidate) -> bool:
        target = self.control.stop_below
        return target is not None and candidate.vumps.energy * self.problem.unit <= target

    def _within_the_cap(self, vumps: Vumps) -> Rung:
        if vumps.bond > self.request.bond:
            vumps = Vumps.of(vumps.operator, truncated(vumps.state(), self.request.bond)[0], 1)
        return Rung(vumps, math.inf, math.inf, settled=False)

    def _pass(self, candidate: Candidate, energy: float) -> Pass:
        unit, bond = self.problem.unit, min(candidate.vumps.bond, self.request.bond)
        return Pass(0, energy * unit, candidate.change * unit, candidate.discarded, bond, 0)

    def _result(self, rung: Callable[[], Rung], own: int, passes: list[Pass]) -> InfiniteResult:
        """For a state whose own cell is `own`. Nothing of it is measured until it is asked for."""
        cell, unit = self.request.cell or own, self.problem.unit
        rungs = self.ladder.leader.rungs if self.outcome.converged else []
        return replace(
            self.outcome,
            energies=Deferred(lambda: [rung().exact_energy * unit]),
            states=Deferred(lambda: [rung().state.repeated(cell // own)]),
            passes=tuple(passes),
            cell=cell,
            cells=tuple(sorted(self.search.cells)),
            _lengths=Deferred(lambda: [max(rung().lengths.values())]),
            _scalings=Deferred(lambda: [scaling(rungs, unit)]),
        )

    def _passes(self) -> Passes:
        request = self.request
        if self.start:
            yield from self.ladder.enter(truncated(self.start, request.bond)[0], GIVEN)
        if not self.start or (request.cell or 0) % len(self.start) or request.search != "off":
            yield from self.search.opening()
        yield from self.ladder.passes()
        yield from self._finish()

    def _finish(self) -> Passes:
        request, search, ladder = self.request, self.search, self.ladder
        leader, best, separates = ladder.leader, search.leader(), ladder.separates
        others = [one for one in search.candidates if one is not leader]
        search.candidates, floor = [leader], math.inf
        if leader.top.bond > request.bond:
            floor = leader.energy - leader.error
            leader.cut(request.bond)
            yield from leader.relax(leader.goal(leader.discarded))
        elif leader.is_exact:
            yield from _trimmed(leader)
            floor = leader.energy - leader.error
        is_exact = leader.is_exact and leader.top.bond <= request.bond
        climbed = len(leader.rungs)
        while (
            len(leader.rungs) < _SCALED_RUNGS
            and leader.rungs[0].bond > 3
            and leader.top.variance > _NO_VARIANCE
        ):
            yield from leader.descend()
        if leader.top.settled and leader.top.remaining > (
            goal := leader.goal(leader.truncation_error)
        ):
            yield from leader.relax(goal)
        # A short climb could not show whether an order shrinks as the bond grows.
        if ladder.order.broken and climbed < len(leader.rungs):
            ladder.order = order if not (order := order_of(leader)).lower else ladder.order

        # Two rungs that were added for the scaling say less than the climb that ended by itself.
        floor = min(
            floor, *(one.energy - one.error for one in others + [leader] * (not is_exact)), math.inf
        )
        error, unit = max(leader.energy - floor, leader.threshold), self.problem.unit
        is_lower = best.energy < leader.energy - leader.truncation_error
        misfits = best is not leader and best.top.settled and (is_lower or not leader.top.settled)
        suggested = None if separates else ladder.longer_cell or (best.cell if misfits else None)
        converged = leader.top.settled and not (suggested or separates)
        lacking = ladder.order.broken + ladder.order.broken_by_bond
        wall = negative_wall(leader, lacking) if converged else None
        converged = converged and wall is None
        competing = [one.energy * unit for one in others if one is not best and converged]
        self.outcome = replace(
            self.outcome,
            energy_errors=(error * unit if converged else math.inf,),
            converged=converged,
            bond_limited=leader.reached >= request.bond and error > 3 * leader.threshold,
            suggested_cell=suggested,
            coexistence_energy=ladder.mixture * unit
            if ladder.mixture is not None and separates
            else None,
            wall_energy=wall,
            broken=ladder.order.broken,
            broken_by_bond=ladder.order.broken_by_bond,
            degenerate=bool(ladder.order.broken or competing),
            competing_energy=min(competing, default=None),
            rugged=search.rugged
            or (
                leader.cell == max(search.cells, default=0) > self.problem.least_cell
                and len(search.cells) > 1
            ),
            searches=search.records(leader) if request.search != "off" else (),
        )


def _trimmed(candidate: Candidate) -> Passes:
    """Converge past the tolerance, and drop the states that are left with next to no weight."""
    yield from candidate.relax(1e-3 * candidate.threshold, 12)
    candidate.cut(candidate.top.bond, 1e-2 * candidate.threshold)
    yield from candidate.relax(1e-3 * candidate.threshold, 12)
