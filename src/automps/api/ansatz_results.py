"""The passes of the ring and PEPS solvers, as results."""

import time
from collections.abc import Iterator
from typing import Any

from automps.api.peps_solver import peps_passes
from automps.algorithms.sweep.result import Result
from automps.api.ring import ring_passes
from automps.algorithms.sweep.records import Pass


def ansatz_results(
    ansatz: str,
    hamiltonian: Any,
    options: dict[str, Any],
    boundary_bond: int | None,
    stop_below: float | None,
) -> Iterator[Result]:
    began = time.perf_counter()
    if ansatz == "peps":
        records = peps_passes(hamiltonian, boundary_bond=boundary_bond, **options)
    else:
        records = ring_passes(hamiltonian, **options)
    passes: tuple[Pass, ...] = ()
    for record in records:
        change = record.energy - passes[-1].energy if passes else 0.0
        seconds = time.perf_counter() - began
        passes = (*passes, Pass(0, record.energy, change, 0.0, record.max_bond, seconds))
        reached = stop_below is not None and record.energy <= stop_below
        yield Result(
            energies=(record.energy,),
            states=(record.state,),
            passes=passes,
            converged=record.converged,
            bond_limited=True,
            interrupted=not record.converged and options["interrupt"](),
            target_reached=reached and not record.converged,
            contraction_error=record.error,
        )
        if reached:
            return
