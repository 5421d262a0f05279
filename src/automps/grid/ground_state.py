"""The lowest PEPS: the simple update, sweeps of the one-site eigenproblem, then gradient steps.

The sweeps are the variational method of Verstraete and Cirac, arXiv:cond-mat/0407066.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from automps.automata.agents.tiling import OPEN
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.grid.comb import Row, comb
from automps.grid.cost import Cost
from automps.grid.gauge import prepared
from automps.grid.optimize import Objective
from automps.grid.peps import site_shapes
from automps.grid.search import Checked, Search
from automps.grid.simple_update import simple_update
from automps.grid.terms import Terms

MAX_PASSES = 100
_TOLERANCE = 1e-4
# A grid so small that nothing is truncated may hold the exact state, so it gets more passes.
_EXACT_TOLERANCE, _EXACT_PASSES = 1e-10, 25
_NOISE = 0.02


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
    threads: int = 1,
) -> Iterator[tuple[Checked, bool]]:
    """The best state so far and whether it has converged, after each pass."""
    terms, constant = terms.without_constant()
    terms, scale = terms.normalized()
    shapes, edges = site_shapes(terms.dimensions, shape, OPEN, bond), comb(terms, shape)
    bonds = _working_bonds(shapes, edges, bond, boundary_bond)

    sites = (
        prepared(start, shape)[0] if start else simple_update(terms, shape, bond, random, interrupt)
    )
    if not start or [site.shape for site in sites] != shapes:
        sites = _padded(sites, shapes, random)
    search = Search(Objective(edges, shapes, threads), sites, bonds)
    patience = _EXACT_PASSES if search.best.exact else 0

    def pause() -> None:
        if interrupt():
            raise _InterruptedError

    for count in range(MAX_PASSES):
        default = _EXACT_TOLERANCE if count < patience else _TOLERANCE
        finished, stopped = False, True
        with suppress(_InterruptedError):
            finished = search.advance(default if tolerance is None else tolerance, pause)
            stopped = False
        best = search.best
        trusted = best.error <= 10 * max(tolerance or 0, _TOLERANCE) * best.size
        energy = scale * best.energy + constant.real
        yield replace(best, energy=energy, error=scale * best.error), finished and trusted
        if finished or stopped:
            return


def _working_bonds(
    shapes: Sequence[tuple[int, ...]], edges: Sequence[Row], bond: int, boundary_bond: int | None
) -> list[int]:
    """Boundary bonds from a small one up to the cap. By default, only those that fit in memory."""
    cost = Cost(shapes, shapes, edges, itemsize=16)
    cap = boundary_bond or max(32, 4 * bond**2)
    bonds = [min(cap, max(12, 7 * bond**2 // 4))]
    cost.require_room(2 * (boundary_bond or bonds[0]), eigenproblem=True)
    with suppress(AutompsError):
        while bonds[-1] < cap:
            wider = min(cap, 3 * bonds[-1] // 2)
            cost.require_room(2 * wider, eigenproblem=True)
            bonds.append(wider)
    return bonds


def _padded(
    sites: Sequence[Array], shapes: Sequence[tuple[int, ...]], random: np.random.Generator
) -> list[Array]:
    """Padded to their full shapes. Noise gives unused states a gradient, and breaks symmetry."""
    widened = []
    for site, shape in zip(sites, shapes, strict=True):
        noise = random.standard_normal(shape)
        padding = [(0, full - size) for size, full in zip(site.shape, shape, strict=True)]
        widened.append(
            np.pad(site / np.linalg.norm(site), padding) + _NOISE * noise / np.linalg.norm(noise)
        )
    return widened
