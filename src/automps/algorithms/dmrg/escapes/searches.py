"""Other places to look, once sweeps have converged on a state that may be only a local minimum."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from automps.algorithms.dmrg.escapes.classical import basis_state, lowest_basis_states
from automps.algorithms.dmrg.escapes.local_excitation import Charged, LocalExcitations
from automps.algorithms.dmrg.escapes.long_terms import carried
from automps.algorithms.dmrg.escapes.reservoir import frozen_charges, recharged
from automps.algorithms.dmrg.escapes.side_runs import ROUGH_BOND, SideRuns, are_alike
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.level import Level
from automps.algorithms.dmrg.scaled import Scaled
from automps.base.arrays import Array, Indices
from automps.diagrams.transitions import widths_of
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.tensors import Tensors

_WEAKLY_ENTANGLED = 48  # the bond up to which a rough run is accurate enough to show a lower state
_RANDOM_STARTS, _MAX_PARENTS, _MAX_RELAXED, _MAX_CARRIES = 3, 6, 2, 6
_WIDEST_FOR_A_RESERVOIR = 48  # channels: beyond that, its many solves would outweigh the run
_BASIS_STATES, _MAX_PLACES, _MAX_RETURNS = 24, 10, 2
_CLASSICAL_WINDOW = 0.75  # in units of the largest term


class Searches:
    """The searches around one level, each made once. Those around the level below are `earlier`.

    Each starts from the best state known when its turn comes.
    """

    present: Found

    def __init__(self, level: Level, earlier: "Searches | None") -> None:
        self.level, self.side = level, SideRuns(level)
        self.localized: bool = earlier.localized if earlier else False
        self.charged: Charged = earlier.charged if earlier else {}
        self._last_carried, self._lost_terms = math.inf, False
        self._candidates = self._searches()

    def lower_than(self, converged: Found) -> MPS | None:
        """A state clearly under the level's converged one. The next call goes on searching."""
        self.present = converged
        if self.level.schedule.is_exact:
            return None
        for candidate in itertools.chain(self._with_long_terms(), self._candidates):
            if self.level.request.control.should_stop():
                break
            if self.side.wins(candidate):
                return candidate.mps
        return None

    def _with_long_terms(self) -> Iterator[Found]:
        """The present state, if it gains from terms that it has lost sight of."""
        level, best = self.level, self.present
        energy, margin = level.schedule.energy, max(self.side.margin(), level.schedule.threshold())
        # Under a cap, sweeps can lose what this gains, and the two would take turns for ever.
        if not level.hamiltonian.has_long_terms or energy > self._last_carried - margin:
            return
        self._last_carried = energy
        for _ in range(_MAX_CARRIES):
            candidate = carried(
                level, best.mps, level.request.bond, energy - margin, self._lost_terms
            )
            if candidate is None or (lower := self.side.penalized(candidate)) >= energy - margin:
                break
            best, energy, self._lost_terms = candidate, lower, True
        if best is not self.present:
            yield best

    def _searches(self) -> Iterator[Found]:
        level, operator = self.level, self.level.hamiltonian.operator
        from_basis_states = not level.lower and self._is_within(_WEAKLY_ENTANGLED)
        count = _BASIS_STATES if from_basis_states else len(level.lower) + 1
        classical = lowest_basis_states(operator, level.request.charge, count)
        for energy, configuration in classical:
            if energy < level.schedule.energy:
                state = Tensors(basis_state(operator.chain, configuration).sites)
                yield Found(level.hamiltonian, state, level.request.threads, energy)
        if level.lower:
            yield from self._of_an_excited_state()
            return
        if level.request.starts:  # the given start may lie in a false vacuum
            yield self.side.run(None, self.side.rough)
        if from_basis_states:
            yield from self._from_basis_states(classical)
        if len(level.request.charge):
            yield from self._with_charge_moved()

    def _from_basis_states(self, classical: Sequence[tuple[float, Indices]]) -> Iterator[Found]:
        """Low ones that differ widely: another vacuum, or a wall or a droplet in another place."""
        chain, tried, returns = self.level.request.hamiltonian.chain, list[Indices](), 0
        for energy, configuration in classical:
            if tried and energy > classical[0][0] + _CLASSICAL_WINDOW:
                return
            if all(abs(configuration - other).sum() > 2 for other in tried):
                tried.append(configuration)
                candidate = self.side.relaxed(basis_state(chain, configuration), self.present)
                returns += are_alike(candidate.mps, self.present.mps)
                yield candidate
            if len(tried) == _MAX_PLACES or returns == len(tried) == _MAX_RETURNS:
                return

    def _with_charge_moved(self) -> Iterator[Found]:
        level, operator = self.level, self.level.hamiltonian.operator
        if max(widths_of(operator.sites)) <= _WIDEST_FOR_A_RESERVOIR:
            is_settled = not level.schedule.bond_limited or self._is_within(4 * ROUGH_BOND)
            frozen = frozen_charges(
                level.center, by_site=level.hamiltonian.has_long_terms and is_settled
            )
            if frozen is not None:
                self.localized = True
                yield from self._from_a_reservoir(frozen)
        # Charge also sticks behind a gapped stretch, across whose cuts it fluctuates all the same.
        searched = None
        while (
            self.present is not searched
        ):  # after a candidate won, another charge may want to move
            self.localized |= searched is not None
            searched = self.present
            yield from itertools.islice(self._excitations([searched]), 1)

    def _of_an_excited_state(self) -> Iterator[Found]:
        is_weakly_entangled = self._is_within(_WEAKLY_ENTANGLED)
        yield from itertools.islice(
            self._excitations(self.level.lower[:_MAX_PARENTS]), _MAX_RELAXED
        )
        if is_weakly_entangled:  # it may have settled on the wrong vacuum
            yield from (self.side.run(None, self.side.rough) for _ in range(_RANDOM_STARTS))

    def _from_a_reservoir(self, frozen: Array) -> Iterator[Found]:
        side, operator, charge = self.side, self.level.hamiltonian.operator, self.side.full.charge
        request = replace(side.rough, charge=charge[:0], bond=ROUGH_BOND)

        def solve(plain: MPO) -> Found:
            return side.run(None, request, Scaled(plain))

        if moved := recharged(operator, charge, frozen, solve):
            yield side.run(moved, side.full)

    def _excitations(self, parents: Sequence[Found]) -> Iterator[Found]:
        """The cheapest changes to the parents, other than the states so far, each relaxed."""
        level, tried = self.level, list[MPS]()
        level.center.release()
        known = [*level.lower, self.present]
        local = LocalExcitations(level, known, self.side.rough.bond, self.charged)
        is_routine = not (level.lower or self.localized)
        for start in local.moves(self.present) if is_routine else local.of(parents):
            if not any(are_alike(other, start) for other in tried):
                tried.append(start)
                yield self.side.relaxed(start, self.present)

    def _is_within(self, bond: int) -> bool:
        return self.present.tensors.widest_bond() <= bond
