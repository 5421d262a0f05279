"""How long a search goes on, from what it has seen. Work is in `Problem.work`, roughly seconds."""

import math
from dataclasses import dataclass, field

from automps.algorithms.dmrg.problem import Problem

_SHARE = 0.17  # of the solve's work
_LEAST_WORK, _ROUND_FOR_EACH_SITE = 0.15, 0.015
_LONGER = 10  # the factor for each reason to go on
_IDLE_ROUNDS = 4
_USUAL_FLIPS, _SHARES_FOR_EACH_FLIP = 2, 3  # two symmetries fit in the usual share


@dataclass
class Signs:
    """What a search has learnt of the landscape."""

    is_pinned: bool = False  # charges hardly move, so that each place may hide a trap
    has_won: bool = False
    will_win: bool = False  # a sum of two states, once the bond holds both
    returned: int = 0  # starts that ended on the state
    strayed: int = 0  # starts that ended elsewhere
    equal_minima: int = 0  # other states at the same level
    heights: list[float] = field(default_factory=list)  # of the local minima above the state
    flipped_heights: list[float] = field(default_factory=list)  # of its symmetries' other sectors

    @property
    def higher_minima(self) -> int:
        """The lowest state of another sector of a known symmetry is no sign of further minima."""
        return sum(
            not any(math.isclose(height, other, rel_tol=0.01) for other in self.flipped_heights)
            for height in self.heights
        )


class Budget:
    """A share of the solve's work, with a floor, counted afresh from each win."""

    def __init__(self, problem: Problem, signs: Signs) -> None:
        self.problem, self.signs = problem, signs
        self.solve = self.since = problem.work
        self.flips = len(problem.symmetries.flips)

    @property
    def is_rugged(self) -> bool:
        """Whether there are other local minima. On a uniform chain that takes two stuck starts."""
        return self.signs.has_won or self.signs.higher_minima > (
            1 if self.problem.is_uniform else 0
        )

    @property
    def is_hard(self) -> bool:
        # Several states at one level point to conserved quantities, of whatever form.
        has_sectors = self.flips > _USUAL_FLIPS or self.signs.equal_minima > 1
        return self.is_rugged or self.signs.is_pinned or has_sectors

    def idle_rounds(self) -> int:
        """How many may follow the last win, after the first."""
        rounds = 1 if self.problem.request.states > 1 else 0
        if self.is_hard and (self.signs.strayed or rounds):
            rounds += _IDLE_ROUNDS
        return rounds + _IDLE_ROUNDS if self.problem.is_thorough else rounds

    def spare(self) -> float:
        shares = _LONGER if self.signs.has_won or self.signs.will_win else 1
        shares += _SHARES_FOR_EACH_FLIP * max(self.flips - _USUAL_FLIPS, 0)
        allowed = max(shares * _SHARE * self.solve, self._floor())
        if self.problem.is_thorough:
            allowed *= _LONGER
        return self.since + allowed - self.problem.work

    def _floor(self) -> float:
        problem, signs, states = self.problem, self.signs, self.problem.request.states
        one_round = _ROUND_FOR_EACH_SITE * len(problem.chain)
        if problem.is_uniform and not signs.has_won and one_round >= 4 * _LEAST_WORK:
            one_round = 0  # on a long, uniform chain the first starts show the bulk's traps
        if self.is_hard:
            return max(_LONGER * _LEAST_WORK, (1 + _IDLE_ROUNDS) * one_round) * min(states, 3)
        floor = max(_LEAST_WORK, one_round) * min(states, 3)
        if states == 1 and problem.is_uniform and not (self.flips or signs.strayed):
            return floor * max(0, 1 - signs.returned / 2)  # two starts came back to the state
        return floor
