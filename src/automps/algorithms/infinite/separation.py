"""Phase separation, by Maxwell's construction.

The energy is convex in the filling. So two uniform states at other fillings bound it from above,
and if that bound is under the best uniform state, no uniform state is the ground state.
"""

import math
from collections.abc import Generator
from itertools import product

import numpy as np

from automps.algorithms.infinite.candidate import Candidate
from automps.algorithms.infinite.search import Search
from automps.base.arrays import Indices
from automps.base.errors import AutompsError
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.sectors import require_states
from automps.symmetry.symmetry import Symmetry

_SHORT_CELL = 6


def may_separate(search: Search) -> bool:
    """Domains show as a long cell, as stuck starts, or as a charge that wanders far."""
    leader = search.leader()
    is_suspect = leader.cell > search.problem.least_cell or search.rugged or not leader.top.settled
    state = leader.vumps.state()
    return any(is_suspect or _spread(state, column) > 1 for column in _fillings(state.symmetry))


def _fillings(symmetry: Symmetry) -> list[int]:
    """The columns of the U(1) charges."""
    return np.flatnonzero(symmetry.additive[: len(symmetry) - (not symmetry.is_abelian)]).tolist()


def _spread(state: UniformMPS, column: int) -> float:
    """The standard deviation of a charge on a cut, in the least steps that it makes."""
    blocks = state.matrices[0].matrices()
    charges = np.array([sector[column] for sector in blocks])
    weights = np.array([np.linalg.norm(block) ** 2 for block in blocks.values()])
    step = np.gcd.reduce(charges - charges[0]) or 1
    return float(np.sqrt(weights @ (charges - weights @ charges) ** 2) / step)


def mixture(search: Search) -> Generator[Candidate, None, float]:
    """The lowest energy of two domains that differ in one charge: by a step, or all the way."""
    problem, lowest = search.problem, math.inf
    cell = problem.least_cell * (2 if problem.least_cell <= _SHORT_CELL else 1)
    own, stretch = np.array(problem.line.charge_of(cell)), problem.line.stretch(cell)

    def is_held(charge: Indices) -> bool:
        try:
            require_states(stretch, charge, 1)
        except AutompsError:
            return False
        return True

    for column in _fillings(problem.chain._symmetry):
        unit, values = (
            np.arange(len(own)) == column,
            [table[:, column] for table in stretch.charges],
        )
        sides: list[dict[int, float]] = []
        for end in (sum(map(extreme, values)) - own[column] for extreme in (min, max)):
            steps = range(np.sign(end) or 1, end + np.sign(end), np.sign(end) or 1)
            held = {
                next((k for k in way if is_held(own + k * unit)), 0) for way in (steps, steps[::-1])
            }
            sides.append({})
            for step in held - {0}:
                found = yield from search.random_starts(cell, tuple((own + step * unit).tolist()))
                sides[-1][abs(step)] = min(
                    (one.top.exact_energy for one in found), default=math.inf
                )
        for (down, poor), (up, rich) in product(*(side.items() for side in sides)):
            lowest = min(lowest, (up * poor + down * rich) / (up + down))
    return lowest
