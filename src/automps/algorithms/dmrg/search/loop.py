"""One loop: propose a start, relax it by sweeps at a small bond, and compare.

A start is compared with the highest state so far, at an equal bond. It wins if it ends lower, and
is dropped if it ends on that state, or higher by more than the small bond can explain. Otherwise it
is a contender, and its bond doubles. Sweeps carry a penalty on the other states.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import count

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.excited import fitting_penalty
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.localization import is_localized
from automps.algorithms.dmrg.mixing import combination, ritz, second_level
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.dmrg.search.proposals import BOND, FLIP, RANDOM, Proposals, random_bond
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.parameters import SweepParameters
from automps.algorithms.sweep.records import SECOND
from automps.algorithms.sweep.sweep import sweep
from automps.mps.tensors import Tensors

_SHARE, _LEAST_WORK, _WORK_FOR_EACH_SITE = 0.17, 0.15, 0.015
_LONGER = 10  # the factor on the budget for each reason to go on
_FAIR_LOSS = 0.01
_IDLE_ROUNDS, _MAX_PASSES = 4, 10


class Search:
    """Over the run's own list of states, which it reads again after each proposal."""

    def __init__(self, problem: Problem, found: list[Found]) -> None:
        self.problem, self.found = problem, found
        self.proposals = Proposals(problem, found, self.spare, self._fair_bond)
        self.tried, self.won = Counter[str](), Counter[str]()
        self._higher_minima, self._equals = 0, list[Found]()
        self._has_won = self._is_promising = False
        self._returned = self._strayed = 0  # starts that ended on the state, and elsewhere
        self.twins: dict[Found, float] = {}  # states that share a level, and what mixing may gain
        self._solve = self._since = problem.work
        self._is_pinned = False  # charges hardly move, so that each place may hide a trap
        self._contenders: list[tuple[float, float, str, Found, int]] = []
        self._references: dict[tuple[Found, int], Found] = {}

    def __iter__(self) -> Iterator[tuple[str, Tensors | None]]:
        """The name of each proposal, and a lower state if it has found one."""
        idle, problem = 0, self.problem
        if not problem.is_uniform and self._is_fair(BOND):
            self._is_pinned = is_localized(self.found[0].tensors)
        for number in count():
            for name, start in self._round(number):
                yield name, start
                if start:
                    self.won[name] += 1
                    self._since, idle = self.problem.work, 0
                    self._references.clear()
                if self.spare() < 0:
                    break
            idle += 1
            is_doubtful = self._is_suspect() and (self._strayed or len(self.found) > 1)
            rounds = _IDLE_ROUNDS * (bool(is_doubtful) + problem.is_thorough) + (
                len(self.found) > 1
            )
            if self.spare() < 0 or idle > rounds:
                break
        yield SECOND, self._unmixed()

    @property
    def rugged(self) -> bool:
        """Whether there are other local minima. Among equal sites, one frozen start says little."""
        return self._has_won or self._higher_minima > self.problem.is_uniform

    def spare(self) -> float:
        """The work that is left: a share of the solve's, counted afresh from each win."""
        problem, flips = self.problem, len(self.problem.symmetries.flips)
        length, states = len(problem.chain), problem.request.states
        round_, suspect = _WORK_FOR_EACH_SITE * length, self._is_suspect()  # what one takes
        is_due = self._has_won or not problem.is_uniform or round_ < 4 * _LEAST_WORK
        rounds = is_due * (_IDLE_ROUNDS + 1 if suspect else 1)
        least = max(_LEAST_WORK * _LONGER**suspect, round_ * rounds) * min(states, 3)
        if states == 1 and problem.is_uniform and not (suspect or flips or self._strayed):
            least *= max(0, 1 - self._returned / 2)  # all roads have led here
        # A parity or two are usual, and soon tried.
        share = _SHARE * self._solve * (_LONGER**self._is_promising + 3 * max(flips - 2, 0))
        allowed: float = max(share, least) * _LONGER**problem.is_thorough
        return self._since + allowed - problem.work

    def _is_suspect(self) -> bool:
        # Several states at one level point to conserved quantities, of whatever form.
        has_sectors = len(self.problem.symmetries.flips) > 2 or len(self._equals) > 1
        return self.rugged or self._is_pinned or has_sectors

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
            self.tried[name] += 1
            bond = (
                self._fair_bond()
                if name == FLIP
                else random_bond(number)
                if name == RANDOM
                else BOND
            )
            bond = min(bond, self.problem.request.bond)
            state = prepared(start, bond, self.problem.request.dtype) if start else None
            yield name, self._judged(name, state, bond) if state else None
        while self._contenders:
            _, _, name, contender, wider = heapq.heappop(self._contenders)
            yield name, self._judged(name, contender.tensors, wider)

    def _unmixed(self) -> Tensors | None:
        """First at a small bond, which mostly shows that the next level is far."""
        problem, (*lower, present) = self.problem, self.found
        self.tried[SECOND] += 1
        for state in dict.fromkeys([self._reference(self._fair_bond()), present]):
            gap, gain, better = second_level(problem, lower, state, self._penalty(), present.margin)
            if gap > self._resolution() + 2 * (state.scaled_energy - present.scaled_energy):
                return None
        self.twins.setdefault(present, 0)
        self.won[SECOND] += (is_better := bool(gain > present.margin))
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
            self._has_won = self._is_promising = True
            return candidate.tensors
        shared, kept = (abs(one.overlap(present)) ** 2 for one in (candidate, reference))
        if shared > (0.5 * kept if value > energy + margin else 0.95):
            self._returned += 1
            return None
        self._strayed += 1
        is_alike = abs(value - reference.scaled_energy) < 0.01 * max(loss, own_loss)
        if is_alike and shared < 1e-3 < 0.5 < kept:
            # No other state is so alike, but for a symmetry.
            coupling = candidate.element(problem.operator, present) - energy * candidate.overlap(
                present
            )
            self.twins[present] = abs(coupling)
            if abs(coupling) < margin or 1.5 * present.tensors.widest_bond() > problem.request.bond:
                return None
            self._is_promising = True  # their sum will win, at a bond that holds both
        loss = max(loss, own_loss / 2)
        is_close = value < energy + 2 * loss + margin
        self._higher_minima += is_stuck and not is_close and name != FLIP and self._is_fair(bond)
        self.proposals.keep_minimum(candidate, margin + loss / 10)
        if not is_close:
            return None
        if loss > margin and bond < problem.request.bond:
            rivals = [other for *_, other, wider in self._contenders if wider > bond]
            if all(abs(other.overlap(candidate)) ** 2 < 0.5 for other in rivals):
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
            self._equals += [candidate] * (
                len(self._equals) < 2
                and all(abs(one.overlap(candidate)) < 0.5 for one in self._equals)
            )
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
        for _ in range(1 if bar is None else _MAX_PASSES):
            before = problem.work
            tally = sweep(center, parameters, problem.control.should_stop)
            gain, excess = tally.first_energy - tally.energy, tally.energy - (bar or 0)
            is_stuck = gain < max(0.03 * excess, present.margin)
            is_lower = tally.energy < present.scaled_energy - present.margin - 10 * tally.lost
            if is_stuck or is_lower or gain < 0.1 * tally.lost:
                break
            if problem.control.should_stop() or self.spare() < (problem.work - before) / 2:
                break
        found = center.found(bond)
        weight = sum(abs(one.overlap(found)) ** 2 for one in self.found[:-1])
        return found, found.scaled_energy + center.penalty * weight, 10 * tally.lost, is_stuck
