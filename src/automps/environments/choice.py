"""The cache for a sweep or a walk: this process's own, or one that the ranks share."""

from numpy.typing import DTypeLike

from automps.blocks.ranks.team import Team, current_team, warn_of_waste
from automps.environments.cache import Environments
from automps.environments.spill import Budget, Latest
from automps.mps.mpo import MPO
from automps.mps.tensors import Tensors

LEAST_FLOPS = 4e7  # of one product, under which rank 0 is quicker alone than with messages
_FLOPS_OF_A_STEP = 1500  # to start one block product


def new_cache(
    operator: MPO, ket: Tensors, bra: Tensors, dtype: DTypeLike, budget: Budget | None = None
) -> Environments:
    """With a `budget`, for sweeps of a canonical state. Without, for a single walk."""
    if team := _team_for(operator, ket):
        from automps.environments.shared.cache import SharedEnvironments  # a slow import

        return SharedEnvironments(team, operator, ket, bra, dtype, budget)
    new_stack = budget.new_stack if budget else Latest
    return Environments(operator, ket, bra, dtype, canonical=bool(budget), new_stack=new_stack)


def is_outgrown(cache: Environments) -> bool:
    """Whether the state has become so wide that a new cache would be a better one."""
    return type(cache) is Environments and _team_for(cache.operator, cache.ket) is not None


def _team_for(operator: MPO, state: Tensors) -> Team | None:
    if (team := current_team()) is None or (channels := max(operator.bonds, default=1)) == 1:
        return None
    warn_of_waste(channels - 1)  # the identity takes no products
    for index, site in enumerate(operator.sites):
        tensor = state[index]
        products = 4 * len(site.source_charges) * tensor.data.size * int(tensor.near.dims.max())
        steps = len(site.value) * tensor.near.count * tensor.basis.dimension
        if products + _FLOPS_OF_A_STEP * steps >= LEAST_FLOPS:
            return team
    return None
