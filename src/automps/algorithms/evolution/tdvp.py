"""TDVP with bond expansion (Haegeman et al., Phys. Rev. B 94, 165116, 2016).

A pass takes each site forward in time and each bond backward, or else pairs of sites forward and
single ones backward, which is the same with a complete bond between them. It is of first order, and
a pass there and back is of second order. The error of either shrinks as the bonds grow, and
vanishes where they are complete, so that steps can be far longer than those of Trotter gates.
"""

import cmath
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from automps.algorithms.sweep.center import Center
from automps.algorithms.sweep.expansion import first_halves, widen_ahead
from automps.base.arrays import Array
from automps.blocks.expansion import expanded
from automps.blocks.factor import across_bond, split
from automps.blocks.pairs import second_site, widened
from automps.blocks.tensor import Tensor
from automps.environments.effective import Effective
from automps.environments.local import bond_basis, on_bond, on_two_sites
from automps.environments.spill import Budget
from automps.krylov.exponential import propagate
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors

_NARROW = 2  # a bond that needs the help of every term to take long steps
_GRAM_LIMIT = 1e-15  # weights under this need an SVD
_ROOM_BEHIND = 0.1  # new directions, as a share of the bond
_PAIR_ROOM, _PAIR_ELEMENTS = 3, 5000  # beyond these, two sites cost more than one with a sketch


class Interrupted(Exception):
    """A pass was left half done."""


class Exponential(NamedTuple):
    """exp(z × operator)."""

    operator: MPO
    z: complex
    hermitian: bool


@dataclass(frozen=True)
class Accuracy:
    """The k-th Schmidt weight must be over `cutoff`, and over `steep` k³.

    In a wide bond a state costs more to keep, and is further from anything that a local operator
    can make of the rest. `raised` is a higher cutoff for each bond, which takes at most half of it.
    """

    bond: int
    cutoff: float
    steep: float
    krylov: float  # the error of each exponential
    single: bool
    room: int  # the fewest directions that an expansion adds
    raised: Array | None = None


class Outcome(NamedTuple):
    """A state, and for each bond what the passes that made it have cut."""

    state: MPS
    discarded: Array  # the sum of the weights
    lost_to_cap: Array  # the sum of their square roots, where the cap cut
    heaviest_cut: Array  # of one state, where the cap cut


def propagated(
    state: MPS,
    exponentials: Sequence[Exponential],
    accuracy: Accuracy,
    seed: int,
    memory: float,
    stop: Callable[[], bool],
) -> Outcome:
    """One pass for each exponential, from the end that the state is centered on.

    With z = 0, a pass only truncates the bonds and expands them for distant terms.
    """
    budget, rng = Budget(memory), np.random.default_rng([seed, len(exponentials), accuracy.room])
    center = _Propagator(exponentials[0].operator, state, accuracy, budget, rng)
    for operator, z, center.hermitian in exponentials:
        center.use_operator(operator)
        center.cross(z, stop)
    made = MPS(state.chain, center.state.as_stored(), center.log_scale)
    return Outcome(made, center.discarded, center.lost_to_cap, center.heaviest_cut)


class _Propagator(Center):
    """The state is exp(`log_scale`) times tensors of norm 1."""

    def __init__(
        self,
        operator: MPO,
        state: MPS,
        accuracy: Accuracy,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        tensors = Tensors(state.sites)
        super().__init__(operator, tensors, (), budget, rng, tensors.center)
        self.use_precision(accuracy.single)
        self.accuracy, self.hermitian, self.log_scale = accuracy, False, state.log_scale
        self.discarded, self.lost_to_cap, self.heaviest_cut = np.zeros((3, len(tensors) - 1))
        self._bond_basis, self._log_factor = bond_basis(state.sites[0]), 0j

    def use_operator(self, operator: MPO) -> None:
        if operator is not self.operator:
            dtype = self.environments.left(0).data.dtype
            self.operator, self.environments = operator, self._cache(operator, self.state, dtype)

    def cross(self, z: complex, stop: Callable[[], bool]) -> None:
        self.direction, self._log_factor = RIGHTWARD if self.site == 0 else LEFTWARD, 0j
        for remaining in reversed(range(1, len(self.state))):
            if stop():
                raise Interrupted
            is_done = (
                self._cross_pair(z, remaining == 1)
                if z and self._pair_pays()
                else self._cross_site(z)
            )
            self.site += self.direction
        if z and not (len(self.state) > 1 and is_done):
            self.state[self.site] = self._propagated(self.effective(), z, self.shift())
        # A unitary keeps the norm, whatever rounding says.
        self.log_scale += 0 if self.hermitian and not z.real else self._log_factor.real
        if self._log_factor.imag:
            phase = cmath.exp(1j * self._log_factor.imag)
            self.state[self.site] = self.tensor.with_data(phase * self.tensor.data)

    def _room(self) -> int:
        return max(self.accuracy.room, self.tensor.far.dimension)

    def _pair_pays(self) -> bool:
        """Whether the bond ahead may as well have all its directions, as two sites together do."""
        ahead = self.state[self.site + self.direction]
        beyond = ahead.far if ahead.basis.direction == self.direction else ahead.near
        sites = (self.operator.sites[self.site + step] for step in (0, self.direction))
        return (
            ahead.basis.symmetry.is_abelian
            and ahead.basis.dimension * beyond.dimension <= _PAIR_ROOM * self._room()
            and max(len(site.value) for site in sites) <= _PAIR_ELEMENTS
        )

    def _cross_pair(self, z: complex, is_last: bool) -> bool:
        """Two sites forward, and the second back. The last would only have to go forward again."""
        site, direction, cache = self.site, self.direction, self.environments
        onward, second = site + direction, self.state.facing(site + direction, direction)
        shift = cache.behind(onward, -direction).shift
        operator = on_two_sites(cache, site, direction)
        pair = self._propagated(operator, z, shift + cache.behind(site, direction).shift)
        matrix = self._new_bond(widened(pair, self.tensor.basis, second.basis))
        self.state[onward] = second_site(matrix, second.basis, second.far)
        if not is_last:
            shift += cache.behind(onward, direction).shift
            self.state[onward] = self._propagated(cache.effective(onward, direction), -z, shift)
        return is_last

    def _cross_site(self, z: complex) -> bool:
        """One site forward, and its bond back."""
        onward, cache = self.site + self.direction, self.environments
        if z:
            widen_ahead(self, self._room(), faint=True)
        updated = self._propagated(self.effective(), z, self.shift()) if z else self.tensor
        matrix = self._new_bond(updated)
        if z:
            cut = max(self.site, onward)
            shift = cache.left(cut).shift + cache.right(cut - 1).shift
            matrix = self._propagated(on_bond(cache, cut, matrix), -z, shift)
        self.state[onward] = across_bond(matrix, self.state.facing(onward, self.direction))
        return False

    def _new_bond(self, updated: Tensor) -> Tensor:
        """Truncate the bond ahead, and expand it for terms that pass over the next site.

        It must have all its directions before it goes back in time. The next site goes forward
        in each of them, and would otherwise count some twice.
        """
        site, matrix = self.site, self._truncate(updated)
        channels = self.operator.passing_over(site + self.direction, self.direction)
        if matrix.far.dimension <= _NARROW:
            channels = np.arange(len(self.operator.edges(site, self.direction).far.charges))
        if len(channels):
            room = max(self.accuracy.room, round(_ROOM_BEHIND * matrix.far.dimension))
            if new := first_halves(self, site, updated, channels, room):
                seed = int(self.rng.integers(1 << 62))
                matrix, self.state[site] = expanded(matrix, self.state[site], new, seed)
        return matrix

    def _truncate(self, updated: Tensor) -> Tensor:
        """Leave an isometry on the site, and return the matrix on the bond ahead."""
        accuracy, bond = self.accuracy, min(self.site, self.site + self.direction)
        cutoff, least, steep = accuracy.cutoff, 1, accuracy.steep
        if accuracy.raised is not None and accuracy.raised[bond] > cutoff:
            cutoff, least = accuracy.raised[bond], accuracy.bond // 2
        by_svd = max(cutoff, steep * (updated.far.dimension / 2) ** 3) < _GRAM_LIMIT
        parts = split(updated.mirrored(), accuracy.bond, cutoff, 0, by_svd, steep, least)
        self.discarded[bond] += parts.discarded
        if parts.capped:
            self.lost_to_cap[bond] += parts.discarded**0.5
            self.heaviest_cut[bond] = max(self.heaviest_cut[bond], parts.heaviest_cut)
        self.state[self.site], basis = parts.isometry, self._bond_basis
        return parts.on_bond(basis.mirrored() if self.direction == RIGHTWARD else basis)

    def _propagated(self, operator: Effective, z: complex, shift: float) -> Tensor:
        found = propagate(operator, operator.ket.data, z, self.accuracy.krylov, self.hermitian)
        self._log_factor += found.log_factor + z * shift
        return operator.ket.with_data(found.vector)
