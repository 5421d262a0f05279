"""The lowest states of a small sector, from its sparse matrix. That has no local minima."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse import eye_array

from automps.algorithms.dmrg.problem import Problem
from automps.base.arrays import Array, thin_svd
from automps.blocks.assembly import Blocks, assembled
from automps.krylov.davidson import lowest
from automps.krylov.operator import Matrix, Penalized
from automps.mps.mps import MPS, bases
from automps.mps.operator_algebra import adjoint, multiplied
from automps.mps.scipy_forms import estimated_elements, sparse_array
from automps.mps.sector_basis import SectorBasis, sector_basis
from automps.mps.spin_symmetry import total_raising
from automps.spaces.lattice import Chain
from automps.spaces.sectors import even_paths

MAX_STATES = 1 << 14
"""A sector of up to so many states is solved in this way from the start."""

_DENSE_STATES, _MATVECS, _RESIDUAL = 200, 400, 1e-11
_WORK_FOR_EACH_STATE, _WORK_FOR_EACH_ELEMENT = 4e-6, 4e-7
_BYTES_FOR_EACH_STATE, _BYTES_FOR_EACH_ELEMENT = 1100, 100


def affordable_basis(problem: Problem, states: float, work: float) -> SectorBasis | None:
    """That of the sector, if it has no more states, and its solve fits that work and `memory`."""
    request, operator = problem.request, problem.request.members or problem.operator
    each = _WORK_FOR_EACH_STATE * (request.states + 1)
    for width in 2, 1 << 14:  # a narrow search rules out a large sector at once
        count = sum(even_paths(operator.chain, request.charge, width)[-1].values())
        if count > min(states, work / each):
            return None
    basis = sector_basis(operator.chain, request.charge)
    elements = count**2 if count <= 2000 else estimated_elements(operator, basis)
    elements += count * len(operator.chain) ** 2 // 4 * bool(request.members)  # for S⁻S⁺
    fits = _BYTES_FOR_EACH_STATE * count + _BYTES_FOR_EACH_ELEMENT * elements <= request.memory
    cheap = each * count + _WORK_FOR_EACH_ELEMENT * elements <= work
    return basis if count <= 2000 or (fits and cheap) else None


def lowest_levels(problem: Problem, basis: SectorBasis) -> Iterator[tuple[float, Array]]:
    """Energies and vectors, ascending. They end early if the run is stopped, or a solve stalls."""
    matrix = sparse_array(problem.members, basis).astype(problem.request.dtype)
    if problem.request.members:
        # S⁻S⁺ is zero for the sector's spin, and at least 2 S + 2 for a higher one.
        up, spin = total_raising(problem.members.chain), problem.request.charge[-1]
        span = 2 * abs(matrix - problem.mean * eye_array(len(basis))).sum(axis=1).max() + 1
        matrix += span / (spin + 2) * sparse_array(multiplied(adjoint(up), up), basis)
    if len(basis) <= _DENSE_STATES:
        values, vectors = np.linalg.eigh(matrix.toarray())
        yield from zip(values.tolist(), vectors.T, strict=True)
        return
    diagonal, reach = matrix.diagonal(), abs(matrix).sum(axis=1)
    operator, known = Matrix(matrix, diagonal), np.zeros((0, len(basis)), matrix.dtype)
    width = 2 * reach.max() + 1
    while len(known) < len(basis):
        vector = problem.rng.standard_normal(matrix.dtype.itemsize // 8 * len(basis))
        vector, pushed = vector.view(matrix.dtype), Penalized(operator, width**0.5 * known)
        for _ in range(50):
            found = lowest(pushed, vector, _MATVECS, _RESIDUAL**2, 0)
            vector = found.vector
            if found.matvecs < _MATVECS or problem.control.should_stop():
                break
        if found.matvecs == _MATVECS:
            return
        known = np.vstack([known, vector])
        yield found.value, vector


def as_state(chain: Chain, basis: SectorBasis, vector: Array) -> MPS:
    """By SVD at each cut. What is left at each node is [bond index, rest of the walk]."""
    rest, sites = {0: (chain._symmetry.neutral, vector[None, :])}, list[Blocks]()
    for site, table in enumerate(chain.charges):
        arriving = defaultdict(list)
        for node, (charge, matrix) in rest.items():
            for state, onward in enumerate(basis.following[site][node].tolist()):
                if onward >= 0:
                    rows = matrix[:, basis.skipped[site][node, state] :]
                    key = charge, state, chain._symmetry.added(charge, table[state].tolist())
                    arriving[onward].append((key, rows[:, : basis.completions[site + 1][onward]]))
        rest = {}
        sites.append({})
        for node, parts in arriving.items():
            u, values, vh = thin_svd(np.vstack([rows for _, rows in parts]))
            if (kept := values > 1e-9).any():
                rest[node] = parts[0][0][2], values[kept, None] * vh[kept]
                pieces = np.split(u[:, kept], np.cumsum([len(rows) for _, rows in parts])[:-1])
                sites[-1] |= {key: piece for (key, _), piece in zip(parts, pieces, strict=True)}
    return MPS(chain, assembled(bases(chain), sites))
