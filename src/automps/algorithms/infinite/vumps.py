"""The variational step: VUMPS (Zauner-Stauber et al., Phys. Rev. B 97, 045145, 2018), by sweeps.

A pass crosses the cell as a finite sweep does, between two fixed halves of the chain. The bond
matrix between two cells, optimized first, says how the new tensors join up. They then replace the
whole half behind, whose environments are solved again, and the next pass goes the other way.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from automps.algorithms.infinite.eigenproblem import improved
from automps.blocks.channels import Environment
from automps.blocks.contract import extend
from automps.blocks.gauge import factored, times
from automps.blocks.tensor import Tensor
from automps.environments.overlap_transfer import mirror_image
from automps.environments.uniform_cache import EXACT, HalfChain
from automps.environments.uniform_form import recanonical
from automps.environments.uniform_operator import CellOperator
from automps.mps.uniform_mps import UniformMPS, matrix_basis

# The new tensors come from the small difference between two eigenvectors. The longer the
# correlations, the more exactly both have to be known, and `depth` counts the steps to that.
_REDUCTION, _DEEPER, MAX_DEPTH = 1e-2, 30, 5
_ENVIRONMENT = 0.03  # the residual that one may leave, beside the gradient


class Side(NamedTuple):
    """Half of the chain, from its far end: a cell's tensors, and the environment before each."""

    solver: HalfChain
    tensors: list[Tensor]
    environments: list[Environment]
    energy: float

    @classmethod
    def of(
        cls,
        solver: HalfChain,
        tensors: list[Tensor],
        matrix: Tensor,
        gradient: float,
        depth: int,
        guess: Environment | None = None,
    ) -> Self:
        enough = max(_ENVIRONMENT / 3**depth * min(gradient, 1e-2) ** 0.5, EXACT)
        half = solver.solved(tensors, matrix, enough, guess.data if guess else None)
        return cls(solver, tensors, half.environments, half.energy.real)


@dataclass(frozen=True, eq=False)
class Vumps:
    """A state on fixed bonds, between two passes. The next one replaces the side `behind`.

    `matrices` are those before each site, facing the way of the next pass. `residual` is about
    what the latest pass gained, with the mismatch at the join, and `gradient` the squared gradient
    that it met. Both are for one site, in the operator's units. `flops` is what a product cost.
    """

    operator: CellOperator
    behind: Side
    ahead: Side
    matrices: list[Tensor]
    residual: float
    gradient: float
    flops: float = 0

    @classmethod
    def of(cls, operator: CellOperator, state: UniformMPS, residual: float, depth: int = 0) -> Self:
        """`residual` is a guess of how far the state is from converged."""
        first = state.matrices[0]
        halves = (list(state.left), first), (mirror_image(state.right), first.mirrored())
        behind, ahead = (
            Side.of(HalfChain(operator, tensors), tensors, matrix, residual, depth)
            for tensors, matrix in halves
        )
        return cls(operator, behind, ahead, list(state.matrices), residual, residual)

    @property
    def energy(self) -> float:
        """Of the side `ahead`, which is the newer."""
        return self.ahead.energy

    @property
    def bond(self) -> int:
        return max(tensor.near.dimension for tensor in self.ahead.tensors)

    def swept(self, depth: int) -> "Vumps":
        """After one more pass."""
        solver, direction = self.behind.solver, self.behind.solver.direction
        near, fars = self.behind.environments[0], self.ahead.environments[::-1]
        neutral = matrix_basis(self.operator.chain._symmetry, -direction)
        reduction = _REDUCTION / _DEEPER**depth
        accuracy = reduction * min(self.gradient, 1e-2), 10 * reduction
        through = self.operator.bond_edges(direction)
        matrix = improved(near, through, self.matrices[0], fars[-1], *accuracy).tensor
        join, tensors, matrices, steps = matrix.mirrored(), [], [], []
        for edges, old, far in zip(solver.edges, self.ahead.tensors[::-1], fars, strict=True):
            steps.append(improved(near, edges, times(matrix, old.mirrored()), far, *accuracy))
            guide = join if far is fars[-1] else None
            remainder, isometry = factored(steps[-1].tensor.mirrored(), neutral, guide)
            matrix, tensor = remainder.mirrored(), isometry.mirrored()
            near = extend(near, edges, tensor, tensor)
            tensors.append(tensor)
            matrices.append(remainder)
        gain, gradient = (
            sum(getattr(step, name) for step in steps) for name in ("gain", "gradient")
        )
        stiffness = min(gradient / gain, 1) if gain else 1  # the energy of the modes that moved
        mismatch = stiffness * float(np.linalg.norm(remainder.data - join.data)) ** 2
        residual = (max(gain, gradient / 10) + mismatch) / len(steps)
        return replace(
            self,
            behind=self.ahead,
            ahead=Side.of(solver, tensors, matrix, stiffness * residual, depth, near),
            matrices=[join, *matrices[-2::-1]],
            residual=residual,
            gradient=stiffness * residual,
            flops=sum(step.flops for step in steps),
        )

    @property
    def is_rightward(self) -> bool:
        return self.behind.solver.direction > 0

    def state(self) -> UniformMPS:
        """Its two sides agree as far as the passes have converged."""
        behind, ahead, matrices = self.behind.tensors, self.ahead.tensors, self.matrices
        if not self.is_rightward:
            behind, ahead, matrices = ahead, behind, mirror_image(matrices[1:] + matrices[:1])
        chain = self.operator.chain
        return UniformMPS(chain, tuple(behind), tuple(mirror_image(ahead)), tuple(matrices))

    def exact_state(self) -> UniformMPS:
        """The canonical form of the side that has `energy`."""
        return recanonical(self.state(), from_left=not self.is_rightward)
