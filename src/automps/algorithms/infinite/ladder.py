"""The candidates climb to the cap, and the cell and the vacuum are checked on the way."""

from automps.algorithms.infinite import symmetries
from automps.algorithms.infinite.candidate import STEP, Candidate, Passes
from automps.algorithms.infinite.search import Search, is_as_good, resolution
from automps.algorithms.infinite.separation import may_separate, mixture
from automps.base.limits import require_memory
from automps.environments.uniform_cache import energy_of
from automps.environments.uniform_spectrum import distance
from automps.environments.uniform_vacua import folded, one_vacuum
from automps.mps.uniform_charges import conserving_only
from automps.mps.uniform_mps import UniformMPS

MULTIPLE, IMAGE = "multiple of the cell", "image under a symmetry"
_MAX_ROUNDS, _MAX_MULTIPLE_CELL = 4, 48
_NEARLY_A_SUM = 1e-3  # the gap under the unit circle


class Ladder:
    """Takes the candidates of a search to the end. `leader` is the one that fits the given cell."""

    def __init__(self, search: Search) -> None:
        self.search, self.problem, self.request = search, search.problem, search.problem.request
        self.order = symmetries.Order((), (), None)
        self.longer_cell: int | None = None  # which the given one does not hold
        self.mixture: float | None = None  # the energy of two phases side by side
        self._enlarged = False

    @property
    def leader(self) -> Candidate:
        return self.search.leader(self.request.cell)

    @property
    def separates(self) -> bool:
        best = self.search.leader()
        return self.mixture is not None and self.mixture < best.energy - best.error

    def enter(self, state: UniformMPS, origin: str) -> Passes:
        """A state that is already close to a vacuum."""
        candidate = Candidate(self.problem, state, origin, 1e-8)
        yield from candidate.relax(0, 2)
        if candidate.top.remaining > (goal := candidate.goal(candidate.rough_error)):
            yield from candidate.relax(goal)
        self.search.admit([candidate])

    def passes(self) -> Passes:
        for _ in range(_MAX_ROUNDS):
            yield from self._climb()
            leader = self.leader
            yield from self._split(self.search.leader())
            if self.leader is leader:
                self.order = symmetries.order_of(leader)
                if not self.order.lower:
                    return
                self.search.candidates.remove(leader)
                yield from self.enter(self.order.lower, IMAGE)

    def _climb(self) -> Passes:
        search, cap = self.search, self.request.bond
        while True:
            yield from self._fold()
            if self.mixture is None and may_separate(search):
                self.mixture = yield from mixture(search)
            if self.separates:
                return
            yield from self._enlarge()
            search.narrow_down()
            climbing = [
                one
                for one in search.candidates
                if (one.reached < cap or (one.is_growing and one.top.bond < 0.95 * cap))
                and not one.is_exact
            ]
            if not climbing:
                return
            lowest, bond = min(climbing, key=lambda one: one.reached), cap
            while bond / STEP >= 1.25 * max(lowest.reached, 5):
                bond = round(bond / STEP)
            _require_room(lowest, bond)
            yield from lowest.climb(bond)

    def _fold(self) -> Passes:
        """Try the shorter cells in which the leader nearly repeats."""
        leader, least = self.search.leader(), self.problem.least_cell
        for cell in range(least, leader.cell, least):
            state = leader.top.state
            if leader.cell % cell or distance(state, state.translated(cell), 1e-4) > resolution(
                leader.error
            ):
                continue
            for charge in self.search.charges(cell) if state.chain == self.problem.chain else ():
                short = folded(state, cell, charge)
                if (
                    short
                    and energy_of(short, leader.vumps.operator).real
                    < leader.energy + 10 * leader.error
                ):
                    candidate = Candidate(self.problem, short, leader.origin, leader.error)
                    yield from candidate.relax(candidate.goal(leader.truncation_error / 2), 40)
                    if is_as_good(candidate, leader):
                        candidate.reached, candidate.discarded = leader.reached, leader.discarded
                        candidate.rungs[:0] = leader.rungs[:-1]
                        self.search.candidates.append(candidate)
                        return

    def _enlarge(self) -> Passes:
        """Passes that do not settle may be caught between the translations of a longer order."""
        leader = self.search.leader()
        if leader.top.settled or self._enlarged or leader.reached <= self.search.bond:
            return
        self._enlarged = True
        for multiple in 2, 3:
            if multiple * leader.cell <= _MAX_MULTIPLE_CELL:
                candidate = Candidate(
                    self.problem, leader.top.state.repeated(multiple), MULTIPLE, leader.error
                )
                yield from candidate.climb(leader.reached)
                self.search.cells.add(candidate.cell)
                self.search.candidates.append(candidate)

    def _split(self, leader: Candidate) -> Passes:
        """Replace a sum of vacua by one of them, if that loses no energy."""
        state = leader.top.state
        if max(leader.top.lengths.values()) * _NEARLY_A_SUM < leader.cell:
            return
        ordered = symmetries.ordered_charges(state)
        whole = conserving_only(state, state.chain.conserved.keys() - ordered)
        if (part := one_vacuum(whole, _NEARLY_A_SUM)) is whole:
            return
        candidate = Candidate(self.problem, part, leader.origin, leader.error)
        yield from candidate.relax(candidate.goal(leader.truncation_error), 20)
        if candidate.energy <= leader.energy + leader.error / 4 + leader.threshold:
            self.search.cells.add(candidate.cell)
            self.search.candidates.append(candidate)
            if (self.request.cell or 0) % candidate.cell:
                self.longer_cell = candidate.cell
            else:
                self.search.candidates.remove(leader)


def _require_room(candidate: Candidate, bond: int) -> None:
    ahead, growth = candidate.vumps.ahead, (1.15 * bond / candidate.vumps.bond) ** 2
    environments = sum(one.data.nbytes for one in ahead.environments)
    largest = max(tensor.data.nbytes for tensor in ahead.tensors)
    require_memory(growth * (6 * environments + 80 * largest), f"a bond of {bond}")
