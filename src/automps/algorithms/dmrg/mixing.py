"""Rayleigh–Ritz among whole states.

Two states that differ all along the chain, such as the two vacua of a ferromagnet, are joined by
no local step, however small a splitting lies between their sum and their difference.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.sweep.center import normalized
from automps.base.arrays import Array
from automps.mps.canonical import canonical, truncated
from automps.mps.state_algebra import added, scaled
from automps.mps.tensors import Tensors

_NEGLIGIBLE, _SINGLE_ROUNDING, _MATVECS = 1e-11, 1e-7, 20


def ritz(problem: Problem, states: Sequence[Found]) -> tuple[Array, Array]:
    """The levels of H among independent states, and the weights [level, state] that make them."""
    origin = states[0].scaled_energy
    norm = np.eye(len(states), dtype=problem.request.dtype)
    matrix = norm * [one.scaled_energy - origin for one in states]
    for (i, bra), (j, ket) in combinations(enumerate(states), 2):
        norm[i, j] = bra.overlap(ket)
        matrix[i, j] = bra.element(problem.operator, ket) - origin * norm[i, j]
    whitening = np.linalg.inv(np.linalg.cholesky(norm + np.triu(norm, 1).conj().T))
    matrix += np.triu(matrix, 1).conj().T
    values, vectors = np.linalg.eigh(whitening @ matrix @ whitening.conj().T)
    return origin + values, (whitening.conj().T @ vectors).T


def combination(
    problem: Problem, states: Sequence[Found], weights: Sequence[complex]
) -> tuple[Found, bool]:
    """Their weighted sum, normalized and within the cap, and whether it fitted there."""
    bond = problem.request.bond
    total = reduce(added, (scaled(one.mps, w) for one, w in zip(states, weights, strict=True)))
    state, error, _ = truncated(canonical(total), bond, _NEGLIGIBLE)
    return Found(problem, Tensors(state.sites), bond), error < 1000 * _NEGLIGIBLE


def second_level(
    problem: Problem, lower: Sequence[Found], present: Found, penalty: float, margin: float
) -> tuple[float, float, Tensors]:
    """Rayleigh–Ritz between a state and the next one that its middle tensor can make.

    Returns their gap, what the lower gains on that state, and the lower. A local solve cannot tell
    such levels apart: its residual is no larger than their gap.
    """
    center = Minimizer(problem, present.tensors.copy(), lower, penalty)
    center.use_precision(
        margin > _SINGLE_ROUNDING * (len(problem.chain) + abs(present.scaled_energy))
    )
    center.move_to(len(problem.chain) // 2)
    tensor, gap = center.tensor, math.inf
    image = center.effective()(first := normalized(tensor.data))
    energy, pushed = np.vdot(first, image).real, (1 + penalty) ** 0.5 * first
    center.state[center.site] = tensor.with_data(center.random(first.size))
    while not problem.control.should_stop():
        before, second = gap, center.solve(_MATVECS, 0, 0, [pushed])
        gap = second.value - energy
        if not 1e-3 * margin < gap < before / 2:
            break
    other = normalized(center.tensor.data - np.vdot(first, center.tensor.data) * first)
    coupling = np.vdot(other, image)
    values, vectors = np.linalg.eigh(np.array([[0, coupling.conj()], [coupling, min(gap, 1)]]))
    center.state[center.site] = tensor.with_data(vectors[:, 0] @ [first, other])
    if -values[0] > margin / 10:
        center.move_to(0)
    return values[1] - values[0], -values[0], center.state


def unmixed(problem: Problem, found: Sequence[Found], threshold: float) -> tuple[list[Found], bool]:
    """The states, with those replaced that mixing shifts by more than `threshold`, and whether
    the bond was too small to hold some."""
    groups = [{index} for index in range(len(found))]
    for i, j in combinations(range(len(found)), 2):
        coupling = abs(found[i].element(problem.operator, found[j]))
        half_gap = abs(found[i].scaled_energy - found[j].scaled_energy) / 2
        if np.hypot(half_gap, coupling) - half_gap > threshold:
            merged = groups[i] | groups[j]
            groups = [merged if index in merged else group for index, group in enumerate(groups)]

    better, too_narrow = list(found), False
    for group in {tuple(sorted(group)) for group in groups if len(group) > 1}:
        states = [found[index] for index in group]
        sums = [combination(problem, states, row.tolist()) for row in ritz(problem, states)[1]]
        if all(fits for _, fits in sums):
            for index, (state, _) in zip(group, sums, strict=True):
                better[index], state.evidence = state, found[index].evidence
        else:
            too_narrow = True
    return better, too_narrow
