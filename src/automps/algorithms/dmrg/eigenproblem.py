"""The step of DMRG: the lowest eigenvector of the center's effective operator."""

import numpy as np

from automps.algorithms.dmrg.escapes.bridge import cross_bridge, needs_bridge
from automps.algorithms.dmrg.escapes.noise import add_noise, restarted
from automps.algorithms.sweep.center import Center
from automps.algorithms.sweep.parameters import SweepParameters, Tally
from automps.base.arrays import Array
from automps.blocks.factor import Split
from automps.krylov.davidson import Lowest, lowest
from automps.krylov.operator import Penalized


class Minimizer(Center):
    """Each of the other states adds `penalty` times its projector to the operator."""

    penalty, _discarded = 1.0, 0.0

    def solve(self, matvecs: int, residual: float, reduction: float, *avoided: Array) -> Lowest:
        """Replace the center's tensor, starting from it, with |v⟩⟨v| added for each avoided v."""
        rows = [*avoided, *(self.penalty**0.5 * vector for vector in self.projections())]
        effective = self.effective()
        operator = Penalized(effective, np.array(rows)) if rows else effective
        found = lowest(operator, effective.ket.data, matvecs, residual, reduction)
        self.state[self.site] = effective.ket.with_data(found.vector)
        return found

    def update(self, parameters: SweepParameters, step: int) -> tuple[float, float]:
        found = self.solve(parameters.matvecs, parameters.residual, parameters.reduction)
        before, shift = found.first_value, self.shift()
        if parameters.restart and step == (len(self.state) - 1) // 2:
            found = restarted(self, self.solve)
        self._discarded *= step > 0
        return before + shift, found.value + shift

    def advance(self, parameters: SweepParameters, tally: Tally) -> Split:
        ahead = self.state[self.site + self.direction]
        bridge = parameters.expansion and needs_bridge(ahead, parameters.bridging)
        if parameters.noise:
            add_noise(self, parameters.noise)
        if bridge or parameters.carrying:
            tally.bridged, weight = True, parameters.carrying or parameters.noise
            return cross_bridge(self, parameters, weight or 10 * self._discarded)
        parts = super().advance(parameters, tally)
        self._discarded = parts.discarded
        return parts
