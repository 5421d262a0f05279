"""The starts that a search tries, round by round. Later rounds are wider, and more random."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.dmrg.search.classical import Classical
from automps.algorithms.dmrg.search.growth import grown, work_of_growing
from automps.algorithms.dmrg.search.splicing import Splicer, charge_steps
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.parameters import SweepParameters
from automps.algorithms.sweep.sweep import sweep
from automps.base.arrays import Indices
from automps.mps.mps import MPS
from automps.mps.random import random_state
from automps.mps.tensors import Tensors

BOND = 12
"""Of a start, and of its first sweeps."""

FLIP, RANDOM = "flipped symmetry", "random start"
Proposal = tuple[str, MPS | None]
_STEPS_IN_A_ROUND = 5
_BEAM, _WIDEST_BEAM, _BLOCK = 256, 1 << 17, 32


def random_bond(round_: int) -> int:
    """Every other round is wider, for the states that a small bond cannot hold at all."""
    return BOND * (4 if round_ % 2 else 1)


def first_start(problem: Problem) -> Tensors:
    """A random state. Where sites differ, the best product state, if one pass cannot beat it."""
    request = problem.request
    state = random_start(problem)
    if problem.is_uniform:
        return state
    center = Minimizer(problem, state)
    parameters = SweepParameters(min(BOND, request.bond), 1e-14, 0.3, 10, long_terms=True)
    tally = sweep(center, parameters, problem.control.should_stop)
    classical = Classical(problem)
    best = classical.best(_BEAM)
    if best and best[0] < tally.energy and (product := classical.state(best[1])):
        return prepared(product, request.bond, request.dtype)
    return center.state if tally.complete else random_start(problem)


def random_start(problem: Problem) -> Tensors:
    request = problem.request
    state = random_state(problem.chain, request.charge, BOND, problem.rng, request.dtype)
    return prepared(state, request.bond, request.dtype)


class Proposals:
    """`found` is the run's own list of states, so each proposal starts from the best known by then.

    `spare` gives the work that the budget has left, and `fair_bond` the least bond that keeps
    the symmetries of a state.
    """

    def __init__(
        self,
        problem: Problem,
        found: Sequence[Found],
        spare: Callable[[], float],
        fair_bond: Callable[[], int],
    ) -> None:
        self.fair_bond = fair_bond
        self.problem, self.found, self.spare = problem, found, spare
        self._minima: list[Found] = []  # other local minima, which have yet to be spliced
        self._done: set[object] = set()
        self._tried: list[Indices] = []
        self.exact_levels: list[float] = []  # known if the model is classical, and of short range
        self._narrowed = lru_cache(4)(Found.narrowed)

    @cached_property
    def classical(self) -> Classical:
        return Classical(self.problem)

    def round(self, number: int, penalty: float) -> Iterator[Proposal]:
        problem, request = self.problem, self.problem.request
        products = self._product_states(number)
        yield from islice(products, 1)
        width = random_bond(number)
        yield RANDOM, random_state(problem.chain, request.charge, width, problem.rng, request.dtype)
        yield from self._of_each_state(penalty)
        yield from products
        width = _BLOCK * 2**number
        if work_of_growing(problem, width) < self.spare() / 2:
            yield from (
                ("grown block", state) for state in grown(problem, width, request.states + 1)
            )
        guests = sorted(self._minima, key=lambda one: one.scaled_energy)[: 2 * number]
        self._minima = [] if number else self._minima
        for guest in guests:
            splicer, host = (
                Splicer(problem, self.found, penalty, BOND),
                self._narrowed(self.found[0], BOND),
            )
            yield "spliced states", splicer.crossed(host, guest.narrowed(BOND))

    def keep_minimum(self, state: Found, margin: float) -> None:
        """Unless one of that energy, within `margin`, is kept already."""
        if all(abs(other.scaled_energy - state.scaled_energy) > margin for other in self._minima):
            self._minima.append(state)

    def _product_states(self, number: int) -> Iterator[Proposal]:
        """The lowest of them, from a wider beam while that can differ, and then samples."""
        classical, wanted = self.classical, self.problem.request.states + 1 + number
        affordable = self.spare() / 2 / classical.work_for_each_walk
        width = (
            _BEAM if classical.was_exhaustive else min(_BEAM * 8**number, affordable, _WIDEST_BEAM)
        )
        searches = [(12 * wanted, max(int(width), 12 * wanted), 0.0)]
        for search in searches + [(1, _BEAM, noise) for noise in (0.1, 0.3, 1, 100) if number]:
            new, lowest = 0, classical.lowest(*search)
            if classical.is_diagonal and classical.was_exhaustive and not search[2]:
                self.exact_levels = [energy for energy, _ in lowest]
            # Of two that tie, as a symmetry makes them, the one that is further off shows more.
            if (
                lowest[1:]
                and not self.problem.request.members
                and abs(lowest[1][0] - lowest[0][0]) < self.found[-1].margin
            ):
                lowest[:2] = sorted(lowest[:2], key=lambda pair: self._weight_of(pair[1]))
            for energy, configuration in lowest:
                # One that is no better than the states so far must differ from those tried.
                apart = 1 if energy < self.found[-1].scaled_energy else 3
                if new < wanted and all(
                    (configuration != old).sum() >= apart for old in self._tried
                ):
                    self._tried.append(configuration)
                    new += 1
                    yield "product state", classical.state(configuration)

    def _weight_of(self, configuration: Indices) -> float:
        if not (product := self.classical.state(configuration)):
            return 1
        state = prepared(product, BOND, self.problem.request.dtype)
        return abs(Found(self.problem, state, BOND).overlap(self.found[0]))

    def _of_each_state(self, penalty: float) -> Iterator[Proposal]:
        steps = charge_steps(self.problem.chain)
        for level in range(max(len(self.found) - 1, 1)):
            new = (k for k in range(len(steps)) if self._is_new(self.found[level], k))
            for step in (steps[k] for k in islice(new, _STEPS_IN_A_ROUND)):
                splicer = Splicer(self.problem, self.found, penalty, BOND)
                parent, sign = (
                    self._narrowed(self.found[level], BOND),
                    self.problem.rng.choice([1, -1]),
                )
                name = "moved charge" if step.any() else "local change"
                yield name, splicer.changed(parent, sign * step)
            symmetries = self.problem.symmetries  # the paired ones lead to the rest of a level
            for flip in symmetries.paired * (len(self.found) > 1) + symmetries.flips:
                if self._is_new(self.found[level], "flip", flip):
                    parent = self._narrowed(self.found[level], self.fair_bond())
                    yield FLIP, self.problem.symmetries.flipped(parent, flip)

    def _is_new(self, *key: object) -> bool:
        is_new = key not in self._done
        self._done.add(key)
        return is_new
