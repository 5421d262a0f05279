"""Moving charge across a stretch that it cannot cross, as between two wells or in disorder.

A sweep that conserves charge can only pass it from site to site. With the charges dropped and a
chemical potential in their place, each region instead sheds what it does not want. The state that
results is projected back into the sector.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from automps.algorithms.dmrg.found import Found
from automps.algorithms.sweep.center import Center
from automps.base.arrays import Array, Indices
from automps.blocks.assembly import bond_of
from automps.blocks.tensor import Tensor
from automps.diagrams.transitions import Transitions
from automps.measurements.observables import profile
from automps.measurements.probe import Probe
from automps.mps.canonical import canonical
from automps.mps.elements import selected
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, bases
from automps.mps.operator_algebra import added
from automps.mps.tensors import LEFTWARD, RIGHTWARD
from automps.spaces.lattice import Chain
from automps.spaces.sectors import paths_near

_FROZEN_VARIANCE = 0.03
_SOLVES_FOR_EACH_CHARGE = 14
_LARGEST_POTENTIAL = 16  # in units of the largest term


def frozen_charges(center: Center, by_site: bool) -> Array | None:
    """The charge left of each cut that it hardly crosses, as [cut, conserved charge], with NaN
    elsewhere. None if there is no such cut. The state must be centered on an end.

    With `by_site`, a cut also counts if the charge of the site beside it is fixed: a long term,
    such as the one that closes a ring, moves charge over every cut and yet through no site.
    """
    additive, length = center.operator.chain._symmetry.additive, len(center.state)
    if not additive.any():
        return None
    frozen = np.full((length + 1, len(additive)), np.nan)
    state, direction = center.state.copy(), RIGHTWARD if center.site == 0 else LEFTWARD
    for site in range(length)[::direction][:-1]:
        state.move_center(site, direction)
        tensor = state[site + direction]
        bond, cut = tensor.near, max(site, site + direction)
        weights = np.array([np.linalg.norm(tensor.matrix(k)) ** 2 for k in range(bond.count)])
        mean = weights @ bond.charges
        variance = weights @ (bond.charges - mean) ** 2
        if by_site:
            variance = np.minimum(variance, _site_variance(tensor) / 2)  # it has two cuts
        still = additive & (variance < _FROZEN_VARIANCE)
        frozen[cut, still] = mean[still]
    return None if np.isnan(frozen[2:-2]).all() else frozen


def _site_variance(center: Tensor) -> Array:
    """Of each charge on the site, or infinity for one that the site does not carry."""
    charges, weights = center.basis.charges, np.zeros(center.basis.dimension)
    for _, state, _, block in center.blocks():
        weights[state] += np.linalg.norm(block) ** 2
    return np.where(np.ptp(charges, axis=0), weights @ (charges - weights @ charges) ** 2, np.inf)


def recharged(
    hamiltonian: MPO, charge: Indices, frozen: Array, solve: Callable[[MPO], Found]
) -> MPS | None:
    """A start with other charges than the `frozen` ones, if a reservoir would fill the chain so.

    `solve` finds a rough ground state.
    """
    filled, line = _filled(hamiltonian, charge, solve)
    if (abs(line - frozen) > 0.25).any():
        return _projected(filled, hamiltonian.chain, charge, line)
    return None


def _filled(hamiltonian: MPO, charge: Indices, solve: Callable[[MPO], Found]) -> tuple[MPS, Array]:
    """The ground state of H − μ·Q whose charge is nearest the sector's, and its charge by cut.

    Each solve bounds the concave function min(H − μ·(Q − charge)) by a plane, and the next μ is
    the summit of those planes.
    """
    from scipy.optimize import linprog

    chain, additive = hamiltonian.chain, hamiltonian.chain._symmetry.additive
    plain = _without_charges(hamiltonian)
    potential, bounds = np.zeros(additive.sum()), [(-_LARGEST_POTENTIAL, _LARGEST_POTENTIAL)]
    planes, heights = [], []
    tried: list[tuple[float, int, MPS, Array]] = []
    for _ in range(_SOLVES_FOR_EACH_CHARGE * len(potential)):
        found = solve(
            added(
                plain, _on_site(plain.chain, [-q[:, additive] @ potential for q in chain.charges])
            )
        )
        probe, line = Probe(found.mps), np.zeros((len(chain) + 1, len(charge)))
        for part in np.flatnonzero(additive):
            line[1:, part] = profile(
                probe, [np.diag(q[:, part] * 1.0) for q in chain.charges]
            ).real.cumsum()
        excess = (line[-1] - charge)[additive]
        tried.append((abs(excess).max(), len(tried), found.mps, line))
        if abs(excess).max() < 0.4:
            break
        planes.append([*excess, 1])
        heights.append(found.energy + potential @ line[-1, additive])
        goal = [*np.zeros_like(potential), -1]
        summit = linprog(goal, planes, heights, bounds=bounds * len(potential) + [(None, None)]).x
        if summit is None or abs(summit[:-1] - potential).max() < 1e-4:
            break
        potential = summit[:-1]
    return min(tried)[2:]


def _without_charges(operator: MPO) -> MPO:
    sites = (
        replace(
            site,
            source_charges=site.source_charges[:, :0],
            target_charges=site.target_charges[:, :0],
        )
        for site in operator.sites
    )
    return MPO(operator.chain.without_charges(), tuple(sites))


def _on_site(chain: Chain, diagonals: list[Array]) -> MPO:
    """The sum of one diagonal operator on each site: the automaton `I* D I*`."""
    sites, last = [], len(chain) - 1
    for index, diagonal in enumerate(diagonals):
        done = int(index < last)
        edges = [(0, done, diagonal)] + [(0, 0, 1)] * (index < last) + [(1, done, 1)] * (index > 0)
        source, target = (np.repeat([edge[end] for edge in edges], len(diagonal)) for end in (0, 1))
        value = np.concatenate([np.broadcast_to(edge[2], len(diagonal)) for edge in edges])
        states = np.tile(np.arange(len(diagonal)), len(edges))
        cuts = (np.zeros((width, 0), np.int64) for width in (1 + (index > 0), 1 + done))
        sites.append(
            selected(Transitions(source, target, states, states, value, *cuts), value != 0)
        )
    return MPO(chain, tuple(sites))


def _projected(state: MPS, chain: Chain, charge: Indices, line: Array) -> MPS | None:
    """The part of a state without charges that lies in the sector, with its charge near `line`."""
    cuts = paths_near(chain, charge, line, 1 + 4 * len(charge))
    if not cuts[-1]:
        return None
    dims = [1, *state.bonds, 1]
    bonds = [
        bond_of(dict.fromkeys(cut, dim), len(charge)) for cut, dim in zip(cuts, dims, strict=True)
    ]
    sites = (
        Tensor.from_dense(near, basis, far, np.tile(site.dense(), (near.count, 1, far.count)))
        for site, near, basis, far in zip(state.sites, bonds, bases(chain), bonds[1:], strict=False)
    )
    projected = canonical(MPS(chain, tuple(sites)))
    return projected if projected.log_scale > -math.inf else None
