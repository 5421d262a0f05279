"""What all the parts of one run share."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from automps.algorithms.dmrg.request import Request
from automps.algorithms.dmrg.search.symmetries import Symmetries
from automps.algorithms.sweep.scaled import Scaled
from automps.blocks.tensor import Tensor
from automps.environments.spill import Budget
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.spin_state import projected
from automps.mps.tensors import Tensors

# The parts of a step's cost, fitted in seconds on one core. A count repeats; a clock does not.
_STEP, _OVERLAP, _FLOP, _BLOCK, _NUMBER = 8e-5, 1.5e-5, 2.5e-11, 1.7e-7, 8e-8
_PROJECTION, _OUTCOMES = 5e-4, 5  # under SU(2): for a site; the blocks that one element makes
_SINGLE_ROUNDING, _DOUBLE_ROUNDING = 1e-7, 4e-15


class Problem(Scaled):
    """The scaled Hamiltonian, the request, the memory, the random numbers, and the `work` done."""

    def __init__(self, request: Request) -> None:
        super().__init__(request.hamiltonian)
        self.request, self.chain, self.control = request, self.operator.chain, request.control
        self.budget, self.rng = Budget(request.memory), np.random.default_rng(request.seed)
        self.work, self.is_thorough = 0.0, request.search == "thorough"

    @cached_property
    def members(self) -> MPO:
        """The scaled operator on ordinary states. Under SU(2), the sector's have Sz = S."""
        if (plain := self.request.members) is None:
            return self.operator
        scaled = Scaled(plain)
        *rest, last = scaled.operator.sites
        last = replace(last, value=last.value * (scaled.unit / self.unit))
        return MPO(plain.chain, (*rest, last)).knowing(identities=scaled.operator.identities)

    def of_member(self, state: MPS, bond: int = 2**62) -> MPS | None:
        """An ordinary state as the solver holds it. None if it has no part of the right spin."""
        if self.request.members is None:
            return state
        found = projected(state, int(self.request.charge[-1]), bond)
        self.work += _PROJECTION * len(self.chain)
        return found if found.log_scale > -math.inf else None

    @cached_property
    def symmetries(self) -> Symmetries:
        return Symmetries(self.operator)

    def count_step(
        self, site: int, tensor: Tensor, flops: float, matvecs: int, overlaps: int
    ) -> None:
        blocks = len(self.operator.sites[site].value) * tensor.near.count
        blocks *= 1 if self.chain._symmetry.is_abelian else _OUTCOMES
        each = _BLOCK * blocks + _NUMBER * tensor.data.size * (1 + overlaps / 10)
        self.work += (
            _STEP + _OVERLAP * overlaps + _FLOP * flops * matvecs + each * (0.6 + matvecs / 15)
        )

    def count_walk(self, operator: MPO, bra: Tensors, ket: Tensors) -> None:
        numbers = sum(one[site].data.size for one in (bra, ket) for site in range(len(one)))
        self.work += _OVERLAP * len(bra) + _NUMBER * numbers * max(operator.bonds, default=1) / 10

    def threshold(self, energy: float) -> float:
        """The change in a scaled energy that counts as none.

        A constant in the Hamiltonian must not loosen the tolerance, hence the mean.
        """
        rounding = _DOUBLE_ROUNDING * (len(self.chain) + abs(energy))
        return max(self.request.tolerance * min(abs(energy), abs(energy - self.mean)), rounding)

    def single_rounding(self, energy: float) -> float:
        """The error of a scaled energy that is contracted in single precision."""
        return _SINGLE_ROUNDING * (len(self.chain) + abs(energy))

    def resolution(self, energy: float) -> float:
        """Levels this close count as one: a converged state may hold a few percent of the other."""
        return 1000 * self.threshold(energy)
