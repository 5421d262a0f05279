"""What each MPI rank will need, estimated before any state is known."""

from typing import Any

import numpy as np

from automps.algorithms.dmrg.memory import typical_sizes
from automps.api.dmrg import DEFAULT_BOND
from automps.base.errors import AutompsError
from automps.environments.shared.dealing import divisions, fitted, useful_ranks
from automps.environments.shared.loads import numbers_held, numbers_sent
from automps.model.model import Model
from automps.mps.mpo import MPO
from automps.mps.tensors import RIGHTWARD


def rank_needs(model: Model, ranks: int, bond: int | None) -> dict[str, Any]:
    """Of the busiest rank: its share of the products, and bytes of memory and of traffic."""
    solve = model._file.tables.solve
    if model._line or solve.ansatz != "mps":
        raise AutompsError("--ranks and --bond are for an MPS on a finite chain.")
    operator: MPO = model.mpo()._as_solved.opened().for_many_sweeps()
    bond, states = bond or solve.bond or DEFAULT_BOND, solve.states or 1
    first = divisions(operator, ranks)
    better = {one: one.with_ranks(fitted(one, (None, None))) for one in set(first)}
    found = [better[one] for one in first]

    matrices, tensors = typical_sizes(operator, bond)
    cuts = [found[0].cuts[0], *(one.cuts[1] for one in found)]
    costs = [cut.costs(None) for cut in cuts]
    sizes = [matrix * cost / cost.mean() for matrix, cost in zip(matrices, costs, strict=True)]
    busiest = whole = 0.0
    for site, one in enumerate(found):
        sides = one.near(RIGHTWARD), one.far(RIGHTWARD)
        work = [
            tensors[site] * sizes[cut] * (np.arange(len(costs[cut])) != side.cut.identities[end])
            for end, (cut, side) in enumerate(zip((site, site + 1), sides, strict=True))
        ]
        busiest += (sides[0].needs @ work[0] + sides[1].needs @ work[1]).max()
        whole += work[0].sum() + work[1].sum()
    return {
        "count": ranks,
        "bond": bond,
        "useful": useful_ranks(first),
        "products": busiest / whole if whole else 1.0,
        # Rank 0 also has the states, and the overlaps between them.
        "memory": round(
            numbers_held(found, sizes).max()
            + states * tensors.sum()
            + (states - 1) * matrices.sum()
        ),
        "traffic": round(numbers_sent(found, sizes, tensors.tolist()).max()),
    }
