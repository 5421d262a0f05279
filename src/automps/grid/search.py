"""The schedule of a PEPS optimization: one-site sweeps or L-BFGS steps, and the boundary bond.

Each pass uses as small a boundary bond as it can. Its energy is then measured at twice that bond,
and the pass is rejected if its gain was only an artefact of truncation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.grid.descent import Descent
from automps.grid.environments import Environments
from automps.grid.gauge import prepared
from automps.grid.optimize import Objective
from automps.grid.reading import ROUNDING, errors, read

_STEPS = 10  # gradient steps in a pass
_MIN_CHECK_BOND = 8  # two boundary bonds below this can agree and both be wrong
_MIN_SWEEP_GAIN = 2e-3  # below this relative gain, gradient steps do better than another sweep


@dataclass(frozen=True)
class Checked:
    """A state, with its energy at twice the working boundary bond and the change that made."""

    sites: list[Array]
    log_norm: float
    energy: float
    error: float
    local_energies: Array
    exact: bool

    @property
    def size(self) -> float:
        """What relative tolerances refer to: it stays positive where the energy passes zero."""
        return float(np.abs(self.local_energies).sum())


class Search:
    """The best state so far. `bonds` are the working boundary bonds allowed, ascending."""

    def __init__(self, objective: Objective, sites: Sequence[Array], bonds: Sequence[int]) -> None:
        self._objective, self._bonds = objective, list(bonds)
        self._descent: Descent | None = None
        self._sweeping, self._steps = True, _STEPS
        self._idle = 0  # moves in a row that gained too little
        self._stalled = np.inf  # the energy when both kinds of move last did so
        self.best = self._checked(sites)
        while not np.isfinite(self.best.error):
            if not self._widen():
                raise AutompsError(
                    f"with a boundary bond of {bonds[-1]} the norm of the start does not come out "
                    "positive. Raise `boundary_bond`, and check that the start is not zero."
                )

    def advance(self, tolerance: float, pause: Callable[[], None]) -> bool:
        """Make one pass, and say whether there is nothing more to gain."""
        self._objective.local_energies, self._objective.pause = self.best.local_energies, pause
        swept, before = self._sweeping, self.best
        found = self._checked(self._swept() if swept else self._descended())
        gain, enough = before.energy - found.energy, tolerance * before.size + ROUNDING

        # A wide error bar is no evidence of a lower energy.
        accepted = gain > 0 and found.error <= max(3 * gain, 3 * before.error, enough)
        if accepted:
            self.best = found
        if swept or not accepted:
            self._descent = None
        self._sweeping = swept and accepted and gain > _MIN_SWEEP_GAIN * found.size

        if found.error > max(0.3 * abs(gain), enough) or np.isinf(found.error):
            if self._widen():
                return False
            if not accepted and not swept and self._steps > 1:
                self._steps //= 3  # fewer steps have less room to exploit the truncation
                return False
        if accepted and gain > enough:
            self._idle = 0
            return False
        self._idle, self._sweeping = self._idle + 1, not swept
        return self._idle >= 2 and not self._retry_wider(enough)

    def _retry_wider(self, enough: float) -> bool:
        """The gradient needs a wider boundary than the energy does, which may be the obstacle."""
        if self._stalled - self.best.energy <= enough or not self._widen():
            return False
        self._stalled, self._sweeping, self._idle = self.best.energy, False, 1
        return True

    def _swept(self) -> list[Array]:
        return self._objective.swept(self.best.sites, self._bonds[0])

    def _descended(self) -> list[Array]:
        if self._descent is None:
            start = self._objective.packed(self.best.sites)
            self._descent = Descent(lambda at: self._objective.point(at, self._bonds[0]), start)
        for _ in range(self._steps):
            if not self._descent.step():
                break
        return self._objective.unpacked(self._descent.point.position)

    def _widen(self) -> bool:
        if len(self._bonds) == 1:
            return False
        del self._bonds[0]
        self.best = self._checked(self.best.sites)
        if self._descent:
            self._descent.reevaluate()
        return True

    def _checked(self, sites: Sequence[Array]) -> Checked:
        objective = self._objective
        sites, _ = prepared(sites, objective.shape)
        make = partial(
            Environments, sites, objective.comb, pause=objective.pause, threads=objective.threads
        )
        coarse = read(make(self._bonds[0]))
        fine = coarse if coarse.exact else read(make(max(_MIN_CHECK_BOND, 2 * self._bonds[0])))
        if np.isinf(fine.spread + coarse.spread):
            return Checked(sites, 0.0, np.inf, np.inf, np.zeros(objective.shape), exact=False)
        # The two contractions are independent, so their difference shows the coarse one's error.
        error = errors(fine, coarse._replace(spread=0.0)).total
        local = fine.values.real
        return Checked(sites, fine.log_norm, float(local.sum()), error, local, coarse.exact)
