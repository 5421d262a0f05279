"""Finding the cell and the vacuum: many starts at a small bond, of which few go on to climb."""

import math
from collections import Counter
from collections.abc import Generator
from functools import cache
from itertools import islice, product

import numpy as np

from automps.algorithms.infinite.candidate import Candidate, Passes
from automps.algorithms.infinite.request import Problem
from automps.algorithms.infinite.starts import leaning, natural_orbitals, random_tensors, state_of
from automps.algorithms.sweep.records import SearchRecord
from automps.blocks.tensor import Tensor
from automps.environments.uniform_spectrum import distance
from automps.mps.uniform_mps import UniformMPS
from automps.mps.uniform_truncation import truncated
from automps.spaces.infinite import MAX_CELL
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector

RANDOM, OPPOSITE, PRODUCT = "random start", "opposite start", "product state"
_FIRST_BOND, _WIDEST_FIRST_BOND = 8, 32
_LEAST_MULTIPLES, _LEAST_ROWS, _MOST_ROWS = 3, 4, 8
_LARGE_CELL = 72  # sites: multiples are tried up to here
_MAX_CHARGES, _MAX_OPPOSITES, _MAX_COMPETING = 8, 3, 2
_MAX_CLIMBS, _PASSES, _SHARE = 5, 40, 0.3


class Search:
    """Holds the candidates that may yet be the ground state."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.is_thorough = problem, problem.request.search == "thorough"
        self.candidates: list[Candidate] = []
        self.cells: set[int] = set()
        self.tried = Counter[str]()
        self.rugged = False
        self.charges = cache(self._cell_charges)
        operator = problem.operator
        # A bond has to hold where the channels lead, but loops share few directions among many.
        channels = operator.channels if math.isfinite(operator.reach) else 0
        self.bond = min(max(_FIRST_BOND, channels), _WIDEST_FIRST_BOND)

    def opening(self) -> Passes:
        problem, request = self.problem, self.problem.request
        cells = self._first_cells()
        for cell in cells:
            yield from self._random(cell)
        leader = self.leader()
        if not leader.top.settled or (leader.cell == cells[-1] > problem.least_cell):
            for cell in range(
                problem.least_cell, min(2 * cells[-1], _LARGE_CELL) + 1, problem.least_cell
            ):
                if cell not in cells:
                    yield from self._random(cell)
        if request.search != "off":
            yield from self._opposites()
            self.rugged = self._is_rugged()
            for _ in range(6 * self.is_thorough + 2 * self.rugged):
                for cell in sorted(self.cells):
                    yield from self._random(cell)
        # A gapless product state, such as a ferromagnet, is slow to emerge from a wider bond.
        simple = truncated(self.leader().vumps.state(), 1)[0]
        self.candidates.append(candidate := Candidate(problem, simple, PRODUCT))
        yield from candidate.relax(candidate.threshold, 4)
        if candidate.rough_error < 1e-3 * candidate.scale:
            yield from candidate.relax(candidate.threshold, _PASSES)

    def _first_cells(self) -> list[int]:
        """A few multiples, and more if the terms are long enough to order sites further apart."""
        problem, least = self.problem, self.problem.least_cell
        row, given = problem.line.row, problem.request.cell
        rows = min(max(_LEAST_ROWS, problem.operator.reach / row + 1), _MOST_ROWS)
        count = max(_LEAST_MULTIPLES, int(rows * row // least)) * (1 + self.is_thorough)
        count = min(
            count, max(_LARGE_CELL // least, 1 + (2 * least <= MAX_CELL) * self.is_thorough)
        )
        if given and problem.request.search == "off":
            return [given]
        return sorted({*range(least, count * least + 1, least), given or least})

    def _random(self, cell: int) -> Passes:
        self.cells.add(cell)
        for charge in self.charges(cell):
            self.admit((yield from self.random_starts(cell, charge)))

    def random_starts(
        self, cell: int, charge: Sector
    ) -> Generator[Candidate, None, list[Candidate]]:
        """Under SU(2) two, with integer and with half-integer spins on the first cut."""
        found = []
        for spin in range(2 - self.problem.chain._symmetry.is_abelian):
            if tensors := self._tensors(self.problem.chain, cell, charge, spin):
                found.append(
                    (
                        yield from self._settled(
                            state_of(self.problem.chain, tensors),
                            RANDOM,
                            charge in self.charges(cell),
                        )
                    )
                )
        return found

    def admit(self, candidates: list[Candidate]) -> None:
        self.candidates += candidates
        self.tried.update(one.origin for one in candidates)

    def _cell_charges(self, cell: int) -> list[Sector]:
        """What a cell may hold: one charge, or each value of a Z_n charge that was left open."""
        line, chain = self.problem.line, self.problem.chain
        held, moduli = line.charge_of(cell), chain._symmetry.moduli.tolist()
        table = np.concatenate([rows - rows[0] for rows in chain.charges])
        choices = (
            [own]
            if value is not None
            else [(own + k) % modulus for k in range(0, modulus, math.gcd(modulus, *steps))]
            for own, value, modulus, steps in zip(
                held, line.filling, moduli, table.T.tolist(), strict=True
            )
        )
        return list(islice(product(*choices), _MAX_CHARGES))

    def _tensors(self, chain: Chain, cell: int, charge: Sector, spin: int) -> list[Tensor]:
        problem = self.problem
        return random_tensors(chain, cell, charge, self.bond, problem.rng, problem.dtype, spin)

    def _settled(
        self, state: UniformMPS, origin: str, competes: bool = True
    ) -> Generator[Candidate, None, Candidate]:
        """Wider and back until that gains little, since a random start has the wrong sectors."""
        candidate = Candidate(self.problem, state, origin)
        candidate.competes = competes
        yield from candidate.sweeps(4)
        yield from candidate.widen(self.bond)
        candidate.cut(self.bond)
        yield from candidate.sweeps(2)
        for _ in range(_MAX_CLIMBS):
            before = candidate.vumps.energy
            yield from candidate.climb(self.bond, _PASSES, _SHARE)
            if not candidate.top.settled or before - candidate.energy < candidate.error:
                break
        return candidate

    def _opposites(self) -> Passes:
        """Starts that favour what the leader's sites avoid, in case it is a false vacuum."""
        leader = self.leader()
        state = leader.vumps.state()
        chain = state.chain
        # Each filling fixes the weight of one basis state, and so does the norm.
        free = max(map(len, chain.charges)) - 1 - int(chain._symmetry.additive.sum())
        spin = _kind(leader, 1)[1]
        for rank in range(min(free + (not chain._symmetry.is_abelian), _MAX_OPPOSITES)):
            vectors = [each[:, min(rank, len(each) - 1)] for each in natural_orbitals(state)]
            if tensors := self._tensors(chain, leader.cell, state.charge, spin):
                start = state_of(chain, leaning(tensors, vectors))
                self.admit([(yield from self._settled(start, OPPOSITE))])

    def _is_rugged(self) -> bool:
        """Whether a start got stuck, though the leader's state would have fitted its cell."""
        leader = self.leader()
        return any(
            one.cell % leader.cell == 0
            and one.origin == RANDOM
            and one.top.settled
            and one.energy - one.error > leader.energy
            and _kind(one, leader.cell) == _kind(leader, one.cell)
            for one in self.candidates
        )

    def leader(self, cell: int | None = None) -> Candidate:
        """The simplest of those that are as low as can be told, and that fit `cell` if it is given.

        A longer cell always gains a little, by sharing out the bond's error.
        """
        fitting = [one for one in self.candidates if not cell or cell % one.cell == 0]
        best = min(fitting, key=lambda one: one.energy)
        return min(
            (one for one in fitting if one is best or is_as_good(one, best)),
            key=lambda one: (
                not one.top.settled,
                one.cell,
                one.top.bond if one.energy <= best.energy + best.threshold else math.inf,
                one.energy,
            ),
        )

    def narrow_down(self) -> None:
        """Keep the leaders, and the other vacua that a larger bond could still bring under them."""
        kept = list(dict.fromkeys([self.leader(self.problem.request.cell), self.leader()]))
        leader, room = kept[-1], len(kept) + _MAX_COMPETING * (1 + self.is_thorough)
        for one in sorted(self.candidates, key=lambda one: one.energy):
            could_win = (
                one.energy - min(one.error, leader.scale / 4)
                < leader.energy - leader.truncation_error / 4
            )
            if (
                len(kept) < room
                and one not in kept
                and could_win
                and one.origin != PRODUCT
                and one.top.settled
                and not any(_are_alike(one, other) for other in kept)
            ):
                kept.append(one)
        self.candidates = kept

    def records(self, winner: Candidate) -> tuple[SearchRecord, ...]:
        return tuple(
            SearchRecord(name, tried, int(name == winner.origin != RANDOM))
            for name, tried in self.tried.items()
        )


def is_as_good(one: Candidate, best: Candidate) -> bool:
    margin = min(one.truncation_error, best.truncation_error) / 2 + 2 * best.threshold
    return one.top.settled and one.energy - one.top.remaining <= best.energy + margin


def _kind(candidate: Candidate, multiple: int) -> tuple[Sector, int]:
    """What no pass can change: the charge of a common cell, and whether spins are half-integer."""
    state = candidate.vumps.state()
    spin = 0 if state.symmetry.is_abelian else state.left[0].near.sectors[0][-1] % 2
    return state.repeated(math.lcm(multiple, len(state)) // len(state)).charge, spin


def resolution(error: float) -> float:
    """How far apart two approximations of one vacuum can be, if their energies have this error."""
    return min(3 * math.sqrt(error), 0.05) + 1e-6


def _are_alike(one: Candidate, other: Candidate) -> bool:
    """Whether they are one vacuum, or images of each other under a symmetry."""
    ours, theirs = one.vumps.state(), other.vumps.state()
    error = max(one.error, other.error)
    slack = 0.1 * error + one.top.remaining + other.top.remaining
    if abs(one.energy - other.energy) < slack:
        entropies = [
            np.mean(list(map(state.entropy, range(len(state))))) for state in (ours, theirs)
        ]
        if abs(entropies[0] - entropies[1]) < resolution(error):
            return True
    shifts = range(0, math.gcd(len(ours), len(theirs)), len(ours.chain))
    return any(distance(ours.translated(k), theirs, 1e-3) < resolution(error) for k in shifts)
