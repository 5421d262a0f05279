"""The lowest PEPS: the simple update, sweeps of the one-site eigenproblem, then gradient steps.

Passes work with as small a boundary bond as will do. Each is judged at twice that bond, and one
that has only profited from truncation is thrown away.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from automps.arrays import Array
from automps.errors import AutompsError
from automps.grid.comb import comb
from automps.grid.cost import Cost
from automps.grid.descent import Descent
from automps.grid.environments import Environments
from automps.grid.gauge import prepared
from automps.grid.optimise import Landscape
from automps.grid.reading import errors, read
from automps.grid.simple_update import simple_update
from automps.grid.terms import Terms

MAX_PASSES = 100
_STEPS = 10  # gradient steps in a pass
_TOLERANCE, _EXACT_TOLERANCE = 1e-4, 1e-10
_SWEEPS_PAY = 2e-3  # below this relative gain, gradient steps do better than another sweep
_NOISE = 0.02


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


class _InterruptedError(Exception):
    pass


def passes(
    terms: Terms,
    shape: tuple[int, int],
    *,
    bond: int,
    boundary_bond: int | None,
    start: Sequence[Array] | None,
    random: np.random.Generator,
    tolerance: float | None,
    interrupt: Callable[[], bool],
) -> Iterator[tuple[Checked, bool]]:
    """The best state so far and whether it has converged, after each pass."""
    terms, scale = terms.normalised()
    shapes = _shapes(terms.dimensions, shape, bond)
    cap = boundary_bond or max(32, 4 * bond**2)
    cost = Cost(shapes, shapes, comb(terms, shape), itemsize=16)
    cost.require_room(2 * cap, eigenproblem=True)

    sites = start or simple_update(terms, shape, bond, random, interrupt)
    search = _Search(terms, shape, _widened(sites, shapes, random, fresh=not start), bond, cap)
    if tolerance is None:
        tolerance = _EXACT_TOLERANCE if search.best.exact else _TOLERANCE

    def pause() -> None:
        if interrupt():
            raise _InterruptedError

    for _ in range(MAX_PASSES):
        finished, stopped = False, True
        with suppress(_InterruptedError):
            finished, stopped = search.advance(tolerance, pause), False
        best = search.best
        converged = finished and best.error <= 10 * max(tolerance, _TOLERANCE) * best.size
        yield replace(best, energy=scale * best.energy, error=scale * best.error), converged
        if finished or stopped:
            return


class _Search:
    """The best state so far, and the choice of the next move."""

    def __init__(
        self, terms: Terms, shape: tuple[int, int], sites: list[Array], bond: int, cap: int
    ) -> None:
        self._landscape, self._shape = Landscape(terms, shape, sites), shape
        self._cap, self._working = cap, min(cap, max(8, 3 * bond**2 // 2))
        self._descent: Descent | None = None
        self._sweeping, self._steps, self._idle = True, _STEPS, 0
        self._stalled = np.inf  # the energy when both moves last failed
        self.best = self._checked(sites)
        while not np.isfinite(self.best.error) and self._widen():
            pass
        if not np.isfinite(self.best.error):
            raise AutompsError(
                f"with a boundary bond of {cap} the norm of the start does not come out positive. "
                "Raise `boundary_bond`, and check that the start is not zero."
            )

    def advance(self, tolerance: float, pause: Callable[[], None]) -> bool:
        """Make one pass, and say whether there is nothing more to gain."""
        self._landscape.local_energies, self._landscape.pause = self.best.local_energies, pause
        sweeping, before = self._sweeping, self.best
        found = self._checked(self._swept() if sweeping else self._descended())
        gain = before.energy - found.energy
        # A wide error bar is no evidence of a lower energy.
        accepted = gain > 0 and found.error <= max(
            3 * gain, 3 * before.error, tolerance * found.size
        )
        if accepted:
            self.best = found
        if sweeping or not accepted:
            self._descent = None
        enough = tolerance * self.best.size + 1e-14

        blurred = not found.error <= max(0.3 * abs(gain), enough)
        if blurred and self._widen():
            self._sweeping = sweeping and accepted and gain > _SWEEPS_PAY * found.size
            return False
        if not accepted and not sweeping and blurred and self._steps > 1:
            self._steps //= 3
            return False
        # When one kind of move gains nothing, the other is tried.
        self._idle = 0 if accepted and gain > enough else self._idle + 1
        if sweeping:
            self._sweeping = accepted and gain > _SWEEPS_PAY * found.size
        else:
            self._sweeping = self._idle > 0
        if self._idle < 2:
            return False
        # The gradient needs a wider boundary than the energy does, which may be the obstacle.
        if self._stalled - self.best.energy > enough and not self.best.exact and self._widen():
            self._stalled, self._sweeping, self._idle = self.best.energy, False, 1
            return False
        return True

    def _swept(self) -> list[Array]:
        return self._landscape.swept(self.best.sites, self._working)

    def _descended(self) -> list[Array]:
        if self._descent is None:
            start = self._landscape.packed(self.best.sites)
            self._descent = Descent(lambda at: self._landscape.point(at, self._working), start)
        for _ in range(self._steps):
            if not self._descent.step():
                break
        return self._landscape.unpacked(self._descent.point.position)

    def _widen(self) -> bool:
        if self._working == self._cap:
            return False
        self._working = min(self._cap, 3 * self._working // 2)
        self.best = self._checked(self.best.sites)
        if self._descent:
            self._descent.look_again()
        return True

    def _checked(self, sites: Sequence[Array]) -> Checked:
        sites, _ = prepared(sites, self._shape)
        make = partial(Environments, sites, self._landscape.comb, pause=self._landscape.pause)
        coarse = read(make(self._working))
        fine = coarse if coarse.exact else read(make(2 * self._working))
        if not np.isfinite(error := errors(fine, coarse).total):
            return Checked(sites, 0.0, np.inf, np.inf, np.zeros(self._shape), exact=False)
        local = fine.values.real
        return Checked(sites, fine.log_norm, float(local.sum()), error, local, coarse.exact)


def _shapes(dimensions: Sequence[int], shape: tuple[int, int], bond: int) -> list[tuple[int, ...]]:
    rows, columns = shape
    return [
        (
            *(
                bond if inner else 1
                for inner in (row, column, columns - 1 - column, rows - 1 - row)
            ),
            size,
        )
        for (row, column), size in zip(np.ndindex(shape), dimensions, strict=True)
    ]


def _widened(
    sites: Sequence[Array],
    shapes: Sequence[tuple[int, ...]],
    random: np.random.Generator,
    fresh: bool,
) -> list[Array]:
    """Padded to their full shapes. Noise gives unused states a gradient, and breaks symmetry."""
    if not fresh and all(site.shape == shape for site, shape in zip(sites, shapes, strict=True)):
        return list(sites)
    widened = []
    for site, shape in zip(sites, shapes, strict=True):
        noise = random.standard_normal(shape)
        padding = [(0, full - size) for size, full in zip(site.shape, shape, strict=True)]
        widened.append(
            np.pad(site / np.linalg.norm(site), padding) + _NOISE * noise / np.linalg.norm(noise)
        )
    return widened
