"""`automps mpo`."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from automps.base.errors import AutompsError
from automps.cli.opening import open_model, solve_keys
from automps.cli.outputs import Outputs, announce, check_file
from automps.files.atomic import replacing
from automps.mps.dense import require_dense_matrix


def mpo(
    *,
    model: str,
    settings: Sequence[str],
    as_json: bool,
    ranks: int | None,
    bond: str | None,
    dense: str | None,
    out: Sequence[str],
    overwrite: bool,
) -> None:
    given, outputs = solve_keys({"bond": bond}), Outputs(out)
    outputs.check(overwrite=overwrite, stored_too=True)
    if dense is not None:
        if not dense.lower().endswith(".npy"):
            raise AutompsError(f"--dense {dense}: end the name in .npy.")
        check_file(Path(dense), overwrite=True)

    problem, start = open_model(model, settings)
    if dense is not None:
        require_dense_matrix(problem.chain)
    operator = problem.mpo()
    report = {
        "mpo_bonds": operator.bonds,
        "mpo_error": operator.error,
        "symmetries": operator.symmetries(),
        "orbitals": problem.chain.orbitals,
        "order": problem.chain._order,
        "seconds": time.perf_counter() - start,
    }
    if ranks or given:
        from automps.model.rank_needs import rank_needs

        report["ranks"] = rank_needs(problem, ranks or 1, given.get("bond"))

    if dense is not None:
        matrix, existed = operator.dense(), Path(dense).exists()
        with replacing(dense) as file:
            np.save(file, matrix)
        announce(Path(dense), replaced=existed)
    outputs.store(operator)
    outputs.deliver(report, problem.chain, as_json=as_json)
