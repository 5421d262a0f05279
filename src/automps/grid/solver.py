"""The solver that `ansatz = "peps"` stands for."""

from collections.abc import Iterator, Sequence
from itertools import starmap

import numpy as np

from automps.algorithms.sweep.ansatz import Best, chosen_bond, results
from automps.algorithms.sweep.result import Result
from automps.algorithms.sweep.run import Control
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.grid import ground_state, peps
from automps.grid.search import Checked
from automps.grid.terms import Terms, unpaired_sites
from automps.spaces.lattice import Chain

DEFAULT_BOND = 2


def peps_results(
    terms: Terms,
    grid: Chain,
    control: Control,
    *,
    bond: int | None,
    boundary_bond: int | None,
    start: list[Array] | None,
    seed: int,
    tolerance: float | None,
    threads: int,
) -> Iterator[Result]:
    """The best open PEPS after each pass. Terms across a seam are long-range terms to it."""
    if sites := unpaired_sites(terms):
        places = ", ".join(str(divmod(site, grid.shape[1])) for site in sites[:8])
        raise AutompsError(
            f"the Hamiltonian is not Hermitian: the term at (row, column) {places} lacks its "
            "adjoint. Add `+ h.c.`, or check its weight."
        )
    passes = ground_state.passes(
        terms,
        grid.shape,
        bond=chosen_bond(bond, _widest(start or ()), DEFAULT_BOND),
        boundary_bond=boundary_bond,
        start=start,
        random=np.random.default_rng(seed),
        tolerance=tolerance,
        interrupt=control.should_stop,
        threads=threads,
    )

    def described(best: Checked, converged: bool) -> Best:
        state = peps.from_sites(grid, best.sites, -best.log_norm)
        return state, _widest(best.sites), best.energy, best.error, converged

    return results(starmap(described, passes), control)


def _widest(sites: Sequence[Array]) -> int:
    return int(max((max(site.shape[:4]) for site in sites), default=0))
