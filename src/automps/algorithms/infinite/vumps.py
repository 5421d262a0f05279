"""The variational step: VUMPS (Zauner-Stauber et al., Phys. Rev. B 97, 045145, 2018), by sweeps.

A pass crosses the cell as a finite sweep does, between two fixed halves of the chain. The bond
matrix between two cells, optimized too, says how the new tensors join up. They then replace the
whole half behind, whose environments are solved again, and the next pass goes the other way.
"""

from typing import NamedTuple

import numpy as np

from automps.blocks.channels import Edges, Environment
from automps.blocks.contract import extend
from automps.blocks.gauge import factored, times
from automps.blocks.tensor import Tensor
from automps.environments.effective import Effective
from automps.environments.overlap_transfer import mirror_image
from automps.environments.uniform_cache import HalfChain
from automps.environments.uniform_form import recanonical
from automps.environments.uniform_operator import CellOperator
from automps.krylov.davidson import lowest
from automps.mps.uniform_mps import UniformMPS, matrix_basis


class Accuracy(NamedTuple):
    """Of the inner solves, beside the residual of the pass before."""

    matvecs: int
    eigenproblem: float  # the squared residual
    environment: float  # the residual, beside the square root


# The new tensors come from the small difference between two eigenvectors. The longer the
# correlations, the more exactly both have to be known, so a pass that fails moves down this list.
ACCURACIES = [
    Accuracy(32, 1e-2, 0.03),
    Accuracy(100, 1e-3, 3e-3),
    Accuracy(300, 1e-4, 3e-4),
    Accuracy(600, 1e-6, 3e-5),
]
_ROUNDING, _SINGLE_ROUNDING = 1e-14, 1e-12
_WORTH_CONVERTING = 400  # numbers in a tensor


class Side(NamedTuple):
    """Half of the chain, from its far end: a cell's tensors, and the environment before each."""

    solver: HalfChain
    tensors: list[Tensor]
    environments: list[Environment]
    energy: float


class Vumps:
    """A state on fixed bonds. The next pass replaces the side `behind`.

    `energy` is that of the side `ahead`. `residual` is about what the latest pass gained, and
    includes the mismatch at the join. Both are for one site, in the operator's units.
    """

    def __init__(
        self, operator: CellOperator, state: UniformMPS, residual: float, depth: int = 0
    ) -> None:
        self.operator, self.residual, self.depth = operator, residual, depth
        self.flops = 0.0  # of the dearest product
        self._stiffness = 1.0  # the mean energy of the modes that the latest pass relaxed
        self.matrices = list(state.matrices)  # before each site, facing the way of the next pass
        self.behind = self._side(list(state.left), state.matrices[0])
        self.ahead = self._side(mirror_image(state.right), state.matrices[0].mirrored())

    @property
    def energy(self) -> float:
        return self.ahead.energy

    @property
    def bond(self) -> int:
        return max(tensor.near.dimension for tensor in self.ahead.tensors)

    def _side(self, tensors: list[Tensor], matrix: Tensor) -> Side:
        solver = HalfChain(self.operator, tensors)
        half = solver.solved(tensors, matrix, self._allowed()[1])
        return Side(solver, tensors, half.environments, half.energy.real)

    def _allowed(self) -> tuple[float, float]:
        """What an eigenproblem and an environment may leave."""
        accuracy = ACCURACIES[self.depth]
        gradient = min(max(self.residual * self._stiffness, 1e-26), 1e-2)  # squared
        return accuracy.eigenproblem * gradient, max(accuracy.environment * gradient**0.5, _ROUNDING)

    def sweep(self) -> None:
        """One pass. If it raises the energy of a state that was settling, it is made again."""
        side, matrices, residual = self._passed()
        rise = side.energy - max(self.behind.energy, self.ahead.energy)
        if (
            rise > max(self.residual, 100 * _ROUNDING)
            and self.residual < 1e-4
            and self.depth + 1 < len(ACCURACIES)
        ):
            self.depth += 1
            side, matrices, residual = self._passed()
        self.behind, self.ahead, self.matrices, self.residual = self.ahead, side, matrices, residual

    def _passed(self) -> tuple[Side, list[Tensor], float]:
        solver, direction = self.behind.solver, self.behind.solver.direction
        near, fars = self.behind.environments[0], self.ahead.environments[::-1]
        neutral = matrix_basis(self.operator.chain._symmetry, -direction)
        matrix = self._lowest(near, self.operator.bond_edges(direction), self.matrices[0], fars[-1])[0]
        join, tensors, matrices, gained, gradient = matrix.mirrored(), [], [], 0.0, 0.0
        for edges, old, far in zip(solver.edges, self.ahead.tensors[::-1], fars, strict=True):
            center, gain, square = self._lowest(near, edges, times(matrix, old.mirrored()), far)
            gained, gradient = gained + gain, gradient + square
            guide = join if far is fars[-1] else None
            remainder, isometry = factored(center.mirrored(), neutral, guide)
            matrix, tensor = remainder.mirrored(), isometry.mirrored()
            near = extend(near, edges, tensor, tensor)
            tensors.append(tensor)
            matrices.append(remainder)
        mismatch = float(np.linalg.norm(remainder.data - join.data)) ** 2
        if gained > 0:
            self._stiffness = min(gradient / gained, 1)
        half = solver.solved(tensors, matrix, self._allowed()[1], near.data)
        side = Side(solver, tensors, half.environments, half.energy.real)
        residual = (max(gained, gradient / 10) + self._stiffness * mismatch) / len(tensors)
        return side, [join, *matrices[-2::-1]], residual

    def _lowest(
        self, near: Environment, edges: Edges, start: Tensor, far: Environment
    ) -> tuple[Tensor, float, float]:
        """The improved tensor, the energy that it gained, and the squared gradient before."""
        enough, vector = self._allowed()[0], start.data / np.linalg.norm(start.data)
        if enough > _SINGLE_ROUNDING and start.data.size > _WORTH_CONVERTING:
            halved = np.complex64 if vector.dtype.kind == "c" else np.float32
            near, far = (side.holding(side.data.astype(halved)) for side in (near, far))
        operator = Effective(near, edges, start, far)
        image = operator(vector)
        gradient = image - np.vdot(vector, image) * vector
        found = lowest(operator, vector, ACCURACIES[self.depth].matvecs, enough, 0).vector
        self.flops = max(self.flops, operator.flops)
        # The difference of the two energies would be lost in single precision.
        gain = abs(np.vdot(gradient, found)) / max(abs(np.vdot(vector, found)), 0.5)
        return start.with_data(found / np.linalg.norm(found)), float(gain), float(np.vdot(gradient, gradient).real)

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
