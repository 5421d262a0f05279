"""The solver that `ansatz = "ring"` stands for."""

from collections.abc import Iterator
from dataclasses import replace
from math import exp

import numpy as np

from automps.algorithms.ring.sweeps import passes
from automps.algorithms.sweep.ansatz import Best, chosen_bond, require_no_charges, results
from automps.algorithms.sweep.result import Result
from automps.algorithms.sweep.run import Control
from automps.base.arrays import Array
from automps.measurements.observables import expected
from automps.mps.canonical import canonical
from automps.mps.dense import dense_sites
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, uncharged

DEFAULT_BOND = 12


def ring_results(
    hamiltonian: MPO,
    control: Control,
    *,
    bond: int | None,
    start: MPS | None,
    seed: int,
    tolerance: float | None,
) -> Iterator[Result]:
    """The best state after each pass. A ring is contracted exactly, so that adds no error."""
    chain = hamiltonian.chain
    require_no_charges(chain, "ring")
    hamiltonian = hamiltonian.checked()
    tensors = [site.dense().swapaxes(1, 2) for site in start.sites] if start else None
    operator = dense_sites(replace(hamiltonian, log_scale=0.0), 0)

    def described(sites: list[Array], value: float, converged: bool) -> Best:
        state = uncharged(chain, [site.swapaxes(1, 2) for site in sites], "trace")
        line = canonical(state)
        # λ carries the rounding of an ill-conditioned N, which can put it under the true minimum.
        energy = value * exp(hamiltonian.log_scale)
        if converged:
            energy = expected(replace(line, log_scale=0.0), hamiltonian).real
        return (
            replace(state, log_scale=-line.log_scale),
            max(state.bonds, default=1),
            energy,
            0.0,
            converged,
        )

    found = passes(
        [tensor.transpose(0, 3, 1, 2) for tensor in operator],
        bond=chosen_bond(bond, max(map(len, tensors)) if tensors else 0, DEFAULT_BOND),
        start=tensors,
        random=np.random.default_rng(seed),
        tolerance=tolerance,
        interrupt=control.should_stop,
    )
    return results((described(*best) for best in found), control)
