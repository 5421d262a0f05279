"""Low states from growing a block site by site, and keeping its lowest levels each time.

This is Wilson's renormalization (Rev. Mod. Phys. 47, 773, 1975), with the rest of the chain at
infinite temperature. It is poor for hopping. But it needs no axes, and it carries every value of a
conserved quantity along until the energy has decided between them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from automps.algorithms.dmrg.problem import Problem
from automps.base.arrays import Array
from automps.blocks.assembly import bond_of
from automps.blocks.channels import Channels, Environment
from automps.blocks.contract import attach, extend
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.mps.elements import selected
from automps.mps.mpo import edges_of
from automps.mps.mps import MPS, bases
from automps.mps.tensors import RIGHTWARD
from automps.spaces.sectors import even_paths
from automps.symmetry.symmetry import Sector


def work_of_growing(problem: Problem, width: int) -> float:
    sizes = np.array([site.dimension for site in problem.chain.sites]) * float(width)
    cubes = (
        sizes**3
        * (1 + np.array([*problem.operator.bonds, 1]) / 30)
        / 4 ** len(problem.request.charge)
    )
    return float(np.sum(4e-4 + 5e-8 * sizes**2 + 2e-10 * cubes))


def grown(problem: Problem, width: int, count: int) -> Iterator[MPS]:
    """The `count` lowest states that a block of `width` levels ends with."""
    operator, chain, dtype = problem.operator, problem.chain, problem.request.dtype
    symmetry, outlooks = chain._symmetry, problem.outlooks
    problem.work += work_of_growing(problem, width)
    allowed = even_paths(chain, problem.request.charge, width // 2)
    bond, mean_channel = Bond([symmetry.neutral], [1]), Channels([symmetry.neutral], symmetry)
    block, sites = Environment.boundary(bond, operator.channels(0, RIGHTWARD), bond, dtype), []
    for index, (site, basis) in enumerate(zip(operator.sites, bases(chain), strict=True)):
        if problem.control.should_stop():
            return
        mean = replace(
            site, target=0 * site.target, value=site.value * outlooks[index + 1][site.target]
        )
        edges = edges_of(selected(mean, mean.value != 0), basis, block.channels, mean_channel)
        whole = _whole_basis(bond, basis, list(allowed[index + 1]))
        matrices = attach(block, edges, whole).mirrored().matrices()
        levels = {charge: np.linalg.eigh(matrix.T) for charge, matrix in matrices.items()}
        # Every sector keeps its lowest level, since the rest of the chain has yet to say its price.
        # Ties go by turns, so that the block stays within its width.
        heights = {q: e - e[0] + 1e-12 * np.arange(len(e)) for q, (e, _) in levels.items()}
        bar = np.sort(np.concatenate([*heights.values()]))[:width][-1]
        rows = {q: vectors[:, heights[q] <= bar].T for q, (_, vectors) in levels.items()}
        sites.append(_tensor(bond, basis, rows))
        block, bond = (
            extend(block, operator.edges(index, RIGHTWARD), sites[-1], sites[-1]),
            sites[-1].far,
        )
    ((charge, last),) = rows.items()
    for row in last[:count]:
        yield MPS(chain, (*sites[:-1], _tensor(sites[-1].near, basis, {charge: row[None]})))


def _whole_basis(near: Bond, basis: Basis, charges: list[Sector]) -> Tensor:
    """The unit matrix from near ⊗ basis to those of its sectors that have these charges."""
    layout = Tensor(bond_of(dict.fromkeys(charges, 1), len(basis.symmetry)), basis.mirrored(), near)
    sizes = {charge: row.shape[1] for charge, row in layout.matrices().items()}
    return _tensor(near, basis, {charge: np.eye(size) for charge, size in sizes.items() if size})


def _tensor(near: Bond, basis: Basis, rows: dict[Sector, Array]) -> Tensor:
    far = bond_of({charge: len(matrix) for charge, matrix in rows.items()}, len(basis.symmetry))
    data = np.concatenate([rows[charge].ravel() for charge in far.sectors])
    return Tensor(far, basis.mirrored(), near, data).mirrored()
