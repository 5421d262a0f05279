"""The step of DMRG: the lowest eigenvector of the center's effective operator."""

from collections.abc import Sequence

import numpy as np

from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.sweep.center import Center, normalized
from automps.algorithms.sweep.parameters import SweepParameters
from automps.base.arrays import Array
from automps.krylov.davidson import Lowest, lowest
from automps.krylov.operator import Penalized
from automps.mps.tensors import Tensors

_WORK_OF_LONG_TERMS = 2.5e-4


class Minimizer(Center):
    """Each of the `lower` states adds `penalty` times its projector to the operator."""

    def __init__(
        self, problem: Problem, state: Tensors, lower: Sequence[Found] = (), penalty: float = 0.0
    ) -> None:
        others = [one.tensors for one in lower]
        super().__init__(problem.operator, state, others, problem.budget, problem.rng, state.center)
        self.problem, self.penalty = problem, penalty

    def solve(
        self, matvecs: int, residual: float, reduction: float, avoided: Sequence[Array] = ()
    ) -> Lowest:
        """Replace the center's tensor, starting from it. Vectors `avoided` add their projectors."""
        effective = self.effective()
        rows = [*(self.penalty**0.5 * row for row in self.projections()), *avoided]
        operator = Penalized(effective, np.array(rows)) if rows else effective
        found = lowest(operator, effective.ket.data, matvecs, residual, reduction)
        self.state[self.site] = effective.ket.with_data(found.vector)
        flops = effective.flops / (1 + self.single)
        self.problem.count_step(self.site, effective.ket, flops, found.matvecs, len(rows))
        return found

    def update(self, parameters: SweepParameters) -> tuple[float, float]:
        if parameters.noise:  # an eigenvector, or a state with a symmetry, would stay as it is
            tensor = self.tensor
            noise = parameters.noise**0.5 * normalized(self.random(tensor.data.size))
            self.state[self.site] = tensor.with_data(tensor.data + noise)
        found = self.solve(parameters.matvecs, parameters.residual, parameters.reduction)
        if parameters.long_terms and len(self.operator.passing_over(self.site, self.direction)):
            self.problem.work += _WORK_OF_LONG_TERMS
        shift = self.shift()
        return found.first_value + shift, found.value + shift

    def found(self, bond: int) -> Found:
        """The present state. It loses what the expansion has left beyond `bond`."""
        is_exact = not self.single and self.state.widest_bond() <= bond
        return Found(self.problem, self.state, bond, self.energy() if is_exact else None)
