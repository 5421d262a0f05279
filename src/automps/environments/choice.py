"""The cache for a sweep or a walk: this process's own, or one that the ranks share."""

from numpy.typing import DTypeLike

from automps.blocks.ranks.team import current_team
from automps.environments.cache import Environments
from automps.environments.spill import Budget, Latest
from automps.mps.mpo import MPO
from automps.mps.tensors import Tensors


def new_cache(
    operator: MPO, ket: Tensors, bra: Tensors, dtype: DTypeLike, budget: Budget | None = None
) -> Environments:
    """With a `budget`, for sweeps of a canonical state. Without, for a single walk."""
    if (team := current_team()) and max(operator.bonds, default=1) > 1:
        from automps.environments.shared.cache import SharedEnvironments  # SciPy's graphs are slow

        return SharedEnvironments(team, operator, ket, bra, dtype, budget)
    new_stack = budget.new_stack if budget else Latest
    return Environments(operator, ket, bra, dtype, canonical=bool(budget), new_stack=new_stack)
