"""One loop: propose a start, relax it by sweeps at a small bond, and compare.

A start is compared with the highest state so far, at an equal bond. It wins if it ends lower, and
is dropped if it ends on that state, or higher by more than the small bond can explain. Otherwise it
is a contender, and its bond doubles. Sweeps carry a penalty on the other states.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.excited import fitting_penalty
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.localization import is_localized
from automps.algorithms.dmrg.mixing import combination, ritz, second_level
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.dmrg.search.budget import Budget, Signs
from automps.algorithms.dmrg.search.proposals import BOND, FLIP, RANDOM, Proposals, random_bond
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.parameters import SweepParameters
from automps.algorithms.sweep.records import SECOND, SearchRecord
from automps.algorithms.sweep.sweep import sweep
from automps.mps.tensors import Tensors

_FAIR_LOSS = 0.01  # of the energy, at a bond that holds the state well
_MAX_PASSES = 10
_COST_FOR_EACH_LOSS = 10  # the energy that a bond costs, over what one pass loses by truncation
# Squared overlaps at which two states count as one, as mostly one, as related, and as orthogonal.
_SAME, _MOSTLY, _RELATED, _ORTHOGONAL = 0.95, 0.5, 0.1, 1e-3
_EQUAL_ENERGY = 0.01  # a difference of energies that counts as none, beside their uncertainty


class Search:
    """Over the run's own list of states, which it reads again after each proposal."""

    def __init__(self, problem: Problem, found: list[Found]) -> None:
        self.problem, self.found, self.signs = problem, found, Signs()
        self.budget = Budget(problem, self.signs)
        self.proposals = Proposals(problem, found, self.budget.spare, self._fair_bond)
        self.twins: dict[Found, float] = {}  # states that share a level, and what mixing may gain
        self._tried, self._won = Counter[str](), Counter[str]()
        self._equals: list[Found] = []
        self._contenders: list[tuple[float, float, str, Found, int]] = []
        self._references: dict[tuple[Found, int], Found] = {}

    def __iter__(self) -> Iterator[tuple[str, Tensors | None]]:
        """The name of each proposal, and a lower state if it has found one."""
        idle, problem, budget = 0, self.problem, self.budget
        if not problem.is_uniform and self._is_fair(BOND):
            self.signs.is_pinned = is_localized(self.found[0].tensors)
        for number in count():
            for name, winner in self._round(number):
                self._won[name] += winner is not None
                yield name, winner
                if winner:
                    budget.since, idle = problem.work, 0
                    self._references.clear()
                if self._has_the_exact_levels():
                    return
                if budget.spare() < 0:
                    break
            idle += 1
            if budget.spare() < 0 or idle > budget.idle_rounds():
                break
        yield SECOND, self._unmixed()

    @property
    def records(self) -> tuple[SearchRecord, ...]:
        return tuple(SearchRecord(name, n, self._won[name]) for name, n in self._tried.items())

    @property
    def rugged(self) -> bool:
        return self.budget.is_rugged and not self._has_the_exact_levels()

    def _has_the_exact_levels(self) -> bool:
        levels, found = self.proposals.exact_levels, self.found
        if levels[1:] and levels[1] - levels[0] < self.problem.resolution(levels[0]):
            self.twins.setdefault(found[0], 0)
        pairs = zip(found, levels, strict=False)
        return len(levels) >= len(found) and all(
            one.scaled_energy <= level + one.margin for one, level in pairs
        )

    def _is_fair(self, bond: int) -> bool:
        """Whether this bond holds the state well. If not, it makes local minima of its own."""
        energy = self.found[-1].scaled_energy
        return self._reference(bond).scaled_energy - energy <= _FAIR_LOSS * abs(
            self.problem.mean - energy
        )

    def _fair_bond(self) -> int:
        cap = self.problem.request.bond
        return next(min(bond, cap) for k in count() if self._is_fair(bond := BOND << k))

    def _round(self, number: int) -> Iterator[tuple[str, Tensors | None]]:
        for name, start in self.proposals.round(number, self._penalty() + 1):
            self._tried[name] += 1
            bond = random_bond(number) if name == RANDOM else BOND
            bond = min(self._fair_bond() if name == FLIP else bond, self.problem.request.bond)
            state = prepared(start, bond, self.problem.request.dtype) if start else None
            yield name, self._judged(name, state, bond) if state else None
        while self._contenders:
            _, _, name, contender, bond = heapq.heappop(self._contenders)
            yield name, self._judged(name, contender.tensors, bond)

    def _unmixed(self) -> Tensors | None:
        """First at a small bond, which mostly shows that the next level is far."""
        problem, (*lower, present) = self.problem, self.found
        self._tried[SECOND] += 1
        for state in dict.fromkeys([self._reference(self._fair_bond()), present]):
            gap, gain, better = second_level(problem, lower, state, self._penalty(), present.margin)
            if gap > self._resolution() + 2 * (state.scaled_energy - present.scaled_energy):
                return None
        self.twins.setdefault(present, 0)
        self._won[SECOND] += (is_better := bool(gain > present.margin))
        return better if is_better else None

    def _resolution(self) -> float:
        return max(self.found[-1].margin, self.problem.resolution(self.found[-1].scaled_energy))

    def _penalty(self) -> float:
        return fitting_penalty(0, self.found[-1].scaled_energy, self.found[:-1])

    def _judged(self, name: str, start: Tensors, bond: int) -> Tensors | None:
        problem, present, reference = self.problem, self.found[-1], self._reference(bond)
        energy, margin = present.scaled_energy, present.margin
        loss = max(reference.scaled_energy - energy, 0)  # what this bond costs
        candidate, value, own_loss, is_stuck = self._relaxed(start, bond, energy + 2 * loss)
        if reference.scaled_energy < min(energy - margin, value) and not self.found[:-1]:
            candidate, value = reference, reference.scaled_energy
        if value < energy - margin:
            self.signs.has_won = True
            return candidate.tensors
        shared, kept = (abs(one.overlap(present)) ** 2 for one in (candidate, reference))
        if shared > (_MOSTLY * kept if value > energy + margin else _SAME):
            self.signs.returned += 1
            return None
        self.signs.strayed += 1
        is_alike = abs(value - reference.scaled_energy) < _EQUAL_ENERGY * max(loss, own_loss)
        if is_alike and kept > _MOSTLY and (shared < _ORTHOGONAL or name == FLIP):
            # Another state of just the same energy is the result's image under a symmetry.
            coupling = candidate.element(problem.operator, present) - energy * candidate.overlap(
                present
            )
            self.twins[present] = abs(coupling)
            if abs(coupling) < margin or 1.5 * present.tensors.widest_bond() > problem.request.bond:
                return None
            self.signs.will_win = True
        loss = max(loss, own_loss / 2)
        is_close = value < energy + 2 * loss + margin
        if name == FLIP:
            self.signs.flipped_heights.append(value - energy)
        elif is_stuck and not is_close and shared < _RELATED * kept and self._is_fair(bond):
            self.signs.heights.append(value - energy)
        self.proposals.keep_minimum(candidate, margin + loss / 10)
        if not is_close:
            return None
        if loss > margin and bond < problem.request.bond:
            waiting = [other for *_, other, wider in self._contenders if wider > bond]
            if all(abs(other.overlap(candidate)) ** 2 < _MOSTLY for other in waiting):
                rank, wider = (value - energy) / loss, min(2 * bond, problem.request.bond)
                heapq.heappush(self._contenders, (rank, problem.work, name, candidate, wider))
            return None
        if any(abs(one.overlap(candidate)) > 1e-3 for one in self.found[:-1]):
            return None
        levels, weights = ritz(problem, [present, candidate])
        if levels[0] < energy - margin:
            return combination(problem, [present, candidate], weights[0].tolist())[0].tensors
        if levels[1] - levels[0] < self._resolution():
            self.twins.setdefault(present, 0)
            if all(abs(one.overlap(candidate)) < 0.5 for one in self._equals):
                self._equals = [*self._equals[:1], candidate]
                self.signs.equal_minima += 1
        return None

    def _reference(self, bond: int) -> Found:
        """The highest state, as well as this bond can hold it."""
        present = self.found[-1]
        if bond >= present.tensors.widest_bond():
            return present
        if (present, bond) not in self._references:
            self._references[present, bond] = self._relaxed(present.tensors, bond, None)[0]
        return self._references[present, bond]

    def _relaxed(
        self, start: Tensors, bond: int, bar: float | None
    ) -> tuple[Found, float, float, bool]:
        """The state, its energy with the penalty, what the bond costs it, and if it is stuck.

        Sweeps stop once that is plain, or that they will not get under `bar`.
        """
        problem, present = self.problem, self.found[-1]
        center = Minimizer(problem, start.narrowed(bond), self.found[:-1], self._penalty())
        parameters = SweepParameters(
            bond, 1e-14, expansion=0.3, matvecs=10, reduction=1e-3, residual=1e-16, long_terms=True
        )
        # Single precision will do for a state that is far above the present one.
        far = present.scaled_energy + 100 * problem.single_rounding(present.scaled_energy)
        single = bond > BOND and bar is not None and bar > far
        for _ in range(1 if bar is None else _MAX_PASSES):
            before = problem.work
            tally = sweep(center, replace(parameters, single=single), problem.control.should_stop)
            single = single and tally.energy > far
            gain, excess = tally.first_energy - tally.energy, tally.energy - (bar or 0)
            is_stuck = gain < max(0.03 * excess, present.margin)
            cost = _COST_FOR_EACH_LOSS * tally.lost
            is_lower = tally.energy < present.scaled_energy - present.margin - cost
            if is_stuck or is_lower or gain < 0.1 * tally.lost:
                break
            if problem.control.should_stop() or self.budget.spare() < (problem.work - before) / 2:
                break
        found = center.found(bond)
        weight = sum(abs(one.overlap(found)) ** 2 for one in self.found[:-1])
        value = found.scaled_energy + center.penalty * weight
        # The last cut, of what the expansion has left in the bonds, is a truncation too.
        lost = max(tally.lost, value - tally.energy)
        return found, value, _COST_FOR_EACH_LOSS * lost, is_stuck
