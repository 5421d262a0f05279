"""Limited-memory BFGS on all sites at once, preconditioned by each site's norm matrix.

Source: Nocedal, Math. Comp. 35, 773 (1980).
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from automps.base.arrays import Array

_MEMORY = 30
_BACKTRACKS = 3
_LONGEST_STEP = 0.3  # as a fraction of the norm of all the sites together


@dataclass(frozen=True)
class Point:
    """All sites as one vector, with the energy, the gradient and the preconditioner there."""

    position: Array
    energy: float
    gradient: Array
    precondition: Callable[[Array], Array]


class Descent:
    """L-BFGS from `point`, with a history of steps and of the changes in the gradient."""

    def __init__(self, evaluate: Callable[[Array], Point], start: Array) -> None:
        self._evaluate = evaluate
        self.point = evaluate(start)
        self._history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)

    def reevaluate(self) -> None:
        """Evaluate the present point afresh, after `evaluate` has become more accurate."""
        self.point = self._evaluate(self.point.position)

    def step(self) -> bool:
        """Move to a lower point, or say that none was found."""
        here, direction = self.point, self._direction()
        slope = _dot(here.gradient, direction)
        if not slope < -1e-15 * abs(here.energy):
            return False
        reach = _LONGEST_STEP * np.linalg.norm(here.position) / np.linalg.norm(direction)
        length = min(1.0, float(reach))
        for _ in range(_BACKTRACKS):
            trial = self._evaluate(here.position + length * direction)
            rise = trial.energy - here.energy
            if rise < 1e-4 * length * slope:
                moved, turned = trial.position - here.position, trial.gradient - here.gradient
                if _dot(moved, turned) > 0:
                    self._history.append((moved, turned))
                self.point = trial
                return True
            # The minimum of the parabola through both energies and the slope.
            length *= max(0.1, -slope * length / (2 * (rise - slope * length)))
        return False

    def _direction(self) -> Array:
        """The two-loop recursion."""
        precondition, vector = self.point.precondition, -self.point.gradient
        shares = []
        for moved, turned in reversed(self._history):
            shares.append(_dot(moved, vector) / _dot(moved, turned))
            vector = vector - shares[-1] * turned
        vector = precondition(vector)
        if not self._history:
            return 0.05 * vector
        moved, turned = self._history[-1]
        vector = vector * (_dot(moved, turned) / _dot(turned, precondition(turned)))
        for (moved, turned), share in zip(self._history, reversed(shares), strict=True):
            vector = vector + (share - _dot(turned, vector) / _dot(moved, turned)) * moved
        return vector


def _dot(first: Array, second: Array) -> float:
    return float(np.vdot(first, second).real)
