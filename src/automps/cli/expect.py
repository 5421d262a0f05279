"""`automps expect`."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from automps.api.dmrg import DEFAULT_BOND
from automps.api.infinite_mps import InfiniteMPS
from automps.api.mps import MPS
from automps.api.peps import PEPS
from automps.base.errors import AutompsError
from automps.blocks.threads import on_threads
from automps.cli.opening import open_model, solve_keys
from automps.cli.outputs import Outputs
from automps.drawing.measured import PLOTTED
from automps.model.measure_sizes import check_regions, require_room
from automps.model.model import Model


def expect(
    *,
    model: str,
    settings: Sequence[str],
    as_json: bool,
    out: Sequence[str],
    overwrite: bool,
    plot: str | None,
    **flags: str | None,
) -> None:
    given, outputs = solve_keys(flags), Outputs(out, plot)
    outputs.check(overwrite=overwrite, stored_too=True)

    problem, start = open_model(model, settings)
    options, asked = problem._file.tables.solve, problem._file.tables.measure
    settled = options.model_dump(exclude_none=True) | given
    if plot and not any(
        getattr(asked, key) for key in (*PLOTTED, "dispersion", "correlation_lengths")
    ):
        raise AutompsError(f"{model}: --plot needs `profiles` or `correlations` under [measure].")
    require_room(problem._file, problem.chain, written=outputs.bytes_per_number(as_json=as_json))
    if (table := problem._file.tables.state) and table.ground is not None and not problem._line:
        problem._measurements_for(of_peps=False)  # a fault in them must not wait for the solve
        check_regions(problem._file, problem.chain, options.bond or DEFAULT_BOND)
    state = problem.state()
    if isinstance(state, PEPS):
        report = _of_peps(problem, state, settled.get("boundary_bond"))
    elif isinstance(state, InfiniteMPS):
        report = on_threads(settled.get("threads"), partial(_of_infinite, problem, state))
    else:
        report = on_threads(settled.get("threads"), partial(_of_mps, problem, state))
    if measured := problem._measure(state, settled):
        report["measurements"] = [measured]
    report |= {"max_bond": max(state.bonds, default=1), "orbitals": problem.chain.orbitals}
    report["order"] = problem.chain._order
    report["seconds"] = time.perf_counter() - start

    outputs.deliver(report, problem.chain, as_json=as_json)
    outputs.store(state)


def _of_mps(model: Model, state: MPS) -> dict[str, Any]:
    energy = state.expect(model.mpo()) if model._parts else None
    return {"energy": energy, "log_norm": state.log_norm()}


def _of_infinite(model: Model, state: InfiniteMPS) -> dict[str, Any]:
    """The energy and the logarithm of the norm are for each site."""
    own = {
        "growth": state.growth,
        "cell": state.cell,
        "correlation_length": state.correlation_length,
    }
    return _of_mps(model, cast(MPS, state)) | own


def _of_peps(model: Model, state: PEPS, boundary_bond: int | None) -> dict[str, Any]:
    found = state.expect(model.hamiltonian if model._parts else "I", boundary_bond=boundary_bond)
    return {
        "energy": found.value if model._parts else None,
        "contraction_error": found.error if model._parts else None,
        "log_norm": found.log_norm,
        "log_norm_error": found.log_norm_error,
        "boundary_bond": found.boundary_bond,
        "exact": found.exact,
    }
