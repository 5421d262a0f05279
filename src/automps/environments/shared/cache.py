"""The cache as rank 0 sees it, when each rank holds only its own channels."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from automps.base.arrays import Array
from automps.blocks.channels import Environment
from automps.blocks.ranks.team import Held, Team, as_given, warn_of_waste
from automps.blocks.tensor import Tensor
from automps.diagrams.transitions import Transitions
from automps.environments.cache import Environments
from automps.environments.effective import Effective, Summed
from automps.environments.shared import jobs
from automps.environments.shared.dealing import divided, divisions, useful_ranks
from automps.environments.spill import Budget
from automps.mps.mpo import MPO
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors

# The channels' costs are read from the state once its bond is this wide, and as it grows.
FIRST_FIT, _GROWTH = 100, 1.5


class SharedEnvironments(Environments):
    """`behind` gives rank 0's channels alone, but with the whole `shift`."""

    def __init__(
        self,
        team: Team,
        operator: MPO,
        ket: Tensors,
        bra: Tensors,
        dtype: DTypeLike,
        budget: Budget | None,
    ) -> None:
        super().__init__(operator, ket, bra, dtype, canonical=budget is not None)
        self._team, self._dtype = team, np.dtype(dtype)
        self._layout = team.mirror(operator, partial(_laid_out, team, operator))
        ends = [(stack[0].bra, stack[0].ket) for stack in self._stacks.values()]
        budgets = budget and team.mirror(budget, partial(team.make, jobs.new_budget, budget.size))
        self._share = team.make(jobs.Share, self._layout, budgets, ends, self._dtype.char)
        self._stacks = self._share.value.stacks

    def forget(self, site: int) -> None:
        before = self._lengths()
        super().forget(site)
        if (lengths := self._lengths()) != before:
            self._team.later(jobs.shorten, self._share, lengths)

    def effective(self, site: int, direction: int) -> Effective:
        return self._summed(None, site, site, self.ket.facing(site, direction))

    def spanning(self, first: int, last: int, ket: Tensor, site: Transitions) -> Effective:
        direction, layout = ket.basis.direction, self._layout.value
        near, far = layout.divisions[first].near(direction), layout.divisions[last].far(direction)
        if (key := (site, near, far, direction)) not in layout.spans:
            left, right = (near, far)[::direction]
            division = divided(site, ket.basis, left.cut, right.cut, left.needs)
            layout.spans[key] = self._team.make(as_given, division)
        return self._summed(layout.spans[key], first, last, ket)

    def sketched(self, site: int, ket: Tensor, ahead: Tensor, probes: Tensor) -> Tensor:
        direction = ket.basis.direction
        self.behind(site, direction), self.behind(site + direction, -direction)
        tensors = map(self._sent, (ket, probes, ahead))
        found: Tensor = self._team.run(jobs.sketch, self._share, site, direction, *tensors)
        return found

    def closed_by(self, near: Environment, site: int, ket: Tensor) -> Tensor:
        self.behind(site, -(direction := ket.basis.direction))
        place = self._share, site, direction, (near.bra, near.ket)
        found: Tensor = self._team.run(jobs.close_by, *place, self._sent(ket), whole=near)
        return found

    def total(self) -> tuple[complex, float]:
        site = self.ket.center
        image = self.effective(site, RIGHTWARD).applied()
        value = np.vdot(self.bra.facing(site, RIGHTWARD).data, image.data).item()
        return value, self.left(site).log_scale + self.right(site).log_scale

    def _absorb(self, site: int, direction: int, ket: Tensor, bra: Tensor) -> None:
        if len(self._stacks[direction]) == 1:
            self._refit()
        tensors = self._sent(ket), None if bra is ket else self._sent(bra)
        self._team.run(jobs.lengthen, self._share, site, direction, *tensors, self.canonical)

    def _refit(self) -> None:
        layout, bond = self._layout.value, self.ket.widest_bond()
        if bond >= max(FIRST_FIT, _GROWTH * layout.fitted_bond):
            layout.fitted_bond, state = bond, (self.ket[at] for at in range(len(self.ket)))
            pairs = [(one.near, one.far)[:: one.basis.direction] for one in state]
            self._team.run(jobs.refit, self._layout, [pairs[0][0], *(pair[1] for pair in pairs)])

    def _summed(self, division: Held | None, first: int, last: int, ket: Tensor) -> Effective:
        team, direction = self._team, ket.basis.direction
        self.behind(first, direction), self.behind(last, -direction)
        planned = team.make(jobs.plan, self._share, division, first, last, direction)
        multiply: Callable[[Array], Array] = partial(team.run, jobs.multiply, planned)
        term, flops = planned.value
        return Summed(term, flops, ket, multiply, partial(team.run, jobs.diagonal, planned))

    def _sent(self, tensor: Tensor) -> jobs.Sent:
        return tensor.far, tensor.data.astype(self._dtype, copy=False), tensor.far_orthonormal

    def _lengths(self) -> dict[int, int]:
        return {direction: len(self._stacks[direction]) for direction in (RIGHTWARD, LEFTWARD)}


def _laid_out(team: Team, operator: MPO) -> Held:
    found = divisions(operator, team.size)
    warn_of_waste(useful_ranks(found))
    return team.make(jobs.Layout, found)
