"""The solver that `ansatz = "ring"` stands for."""

from collections.abc import Callable, Iterator
from math import exp
from typing import Any

import numpy as np

from automps.api.ansatz import Record, chosen_bond, on_one_thread, require_no_charges
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.mps import mpo
from automps.algorithms.ring import sweeps as ring
from automps.mps.dense import dense_sites
from automps.diagrams.checks import require_hermitian
from automps.diagrams.reduction import opened
from automps.errors import AutompsError, type_name
from automps.spaces.lattice import require_same

DEFAULT_BOND = 12


def ring_passes(
    hamiltonian: MPO,
    *,
    bond: int | None = None,
    start: Any = None,
    seed: int | None = None,
    tolerance: float | None = None,
    interrupt: Callable[[], bool] | None = None,
) -> Iterator[Record]:
    """The best state after each pass. A ring is contracted exactly, so the error is 0."""
    if not isinstance(hamiltonian, MPO):
        raise AutompsError(
            f'ansatz = "ring" needs an MPO, not {type_name(hamiltonian)}. '
            "Pass expression.mpo(chain)."
        )
    chain, sites, log_scale = (
        hamiltonian.chain,
        hamiltonian._core.sites,
        hamiltonian._core.log_scale,
    )
    require_no_charges(chain, "ring")
    if hamiltonian._core.closure == "trace":
        reduced = opened(sites, chain)
        sites, log_scale = reduced.sites, log_scale + reduced.log_scale
    require_hermitian(sites, chain)

    tensors = None
    if start is not None:
        start = start.mps(chain) if isinstance(start, Expression) else start
        if not isinstance(start, MPS):
            raise AutompsError('ansatz = "ring" starts from an MPS, open or trace-closed.')
        require_same(chain, start.chain.without_charges())
        tensors = [tensor.swapaxes(1, 2) for tensor in start.normalize().tensors()]
    passes = ring.passes(
        [tensor.transpose(0, 3, 1, 2) for tensor in dense_sites(mpo.MPO(chain, sites), 0)],
        bond=chosen_bond(bond, max(map(len, tensors)) if tensors else 0, DEFAULT_BOND),
        start=tensors,
        random=np.random.default_rng(seed or 0),
        tolerance=tolerance,
        interrupt=interrupt or (lambda: False),
    )
    for found, energy, converged in on_one_thread(passes):
        state = MPS.from_tensors(chain, [site.swapaxes(1, 2) for site in found], closure="trace")
        # λ carries the rounding of an ill-conditioned N, which can put it under the true minimum.
        energy = state.expect(hamiltonian).real if converged else energy * exp(log_scale)
        yield Record(state.normalize(), energy, 0.0, converged)
