"""Solves beside a level's own, and how their results compare with it."""

import math
from dataclasses import replace

from automps.algorithms.dmrg.escapes.long_terms import carried
from automps.algorithms.dmrg.excited import overlap
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.level import Level
from automps.algorithms.dmrg.request import Request
from automps.algorithms.dmrg.scaled import Scaled
from automps.algorithms.sweep.sweep import sweep
from automps.mps.mps import MPS

ROUGH_BOND = 16
_ROUGH_TOLERANCE, _ROUGH_PASSES = 1e-6, 12
_MARGIN = 1e-10
_ALIKE = 0.7  # the overlap over which two rough states count as one


def are_alike(one: MPS, other: MPS) -> bool:
    return abs(overlap(one, other)) >= _ALIKE


class SideRuns:
    """`full` has the level's own bond and tolerance. `rough` is quick."""

    def __init__(self, level: Level) -> None:
        self.level = level
        self.full = replace(level.request, resuming=True)
        self.rough = replace(
            self.full,
            bond=min(self.full.bond, ROUGH_BOND),
            tolerance=_ROUGH_TOLERANCE,
            max_passes=_ROUGH_PASSES,
        )
        self._narrowed: dict[tuple[Found, int], Found] = {}

    def run(self, start: MPS | None, request: Request, hamiltonian: Scaled | None = None) -> Found:
        """Where sweeps lead from this start, or from a random one."""
        level = self.level
        level.center.release()
        hamiltonian = hamiltonian or level.hamiltonian
        if start and hamiltonian.has_long_terms:
            ready = carried(level, start, request.bond, math.inf)
            start = ready.mps if ready else start
        side = Level(hamiltonian, request, level.lower, start, level.budget, level.rng)
        while not side.finished:
            tally = sweep(side.center, side.schedule.parameters(), request.control.should_stop)
            if request.control.should_stop():
                break
            side.record(tally)
        return side.found()

    def relaxed(self, start: MPS, present: Found) -> Found:
        """A rough run, at ever larger bonds for as long as it beats `present` at an equal one."""
        request, candidate = self.rough, self.run(start, self.rough)
        while request.bond < present.tensors.widest_bond() and not request.control.should_stop():
            if self.wins(candidate) or are_alike(candidate.mps, present.mps):
                break
            if (key := (present, request.bond)) not in self._narrowed:
                self._narrowed[key] = self.run(present.mps, request)
            equal = self._narrowed[key]
            if self.penalized(candidate) >= self.penalized(equal) or are_alike(
                candidate.mps, equal.mps
            ):
                break
            is_last = 2 * request.bond >= present.tensors.widest_bond()
            request = self.full if is_last else replace(request, bond=2 * request.bond)
            candidate = self.run(candidate.mps, request)
        return candidate

    def wins(self, candidate: Found) -> bool:
        return self.penalized(candidate) < self.level.schedule.energy - self.margin()

    def penalized(self, candidate: Found) -> float:
        weight = sum(abs(overlap(one.mps, candidate.mps)) ** 2 for one in self.level.lower)
        return candidate.scaled_energy + self.level.penalty * weight

    def margin(self) -> float:
        """By how much a candidate must be lower."""
        schedule = self.level.schedule
        return max(_MARGIN * (1 + abs(schedule.energy)), schedule.truncation)
