"""One state on its way up a ladder of bonds, and what the rungs say of its energy's error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from automps.algorithms.infinite.expansion import Expansion
from automps.algorithms.infinite.request import Problem
from automps.algorithms.infinite.vumps import MAX_DEPTH, Vumps
from automps.environments.uniform_cache import EXACT, energy_of
from automps.environments.uniform_spectrum import correlation_lengths
from automps.mps.uniform_mps import UniformMPS
from automps.mps.uniform_truncation import truncated
from automps.symmetry.symmetry import Sector

Passes: TypeAlias = Iterator["Candidate"]
"""Work that pauses after each pass, with the candidate that made it."""

STEP = 1.7  # between the bonds of two rungs
MAX_PASSES = 150
_OVERSHOOT, _LEAST_OVERSHOOT, _WIDE_PASSES = 1.15, 4, 2
_PATIENCE = 16  # passes without a new low
_DEAR_FLOPS = 2e8
_SAFETY = 2
_LASTING_DEPTH = 2  # deeper solves have to be earned again on each rung
_SETTLING = 1e-3  # a residual
_EFFICIENT, _RUINOUS = 0.2, 3  # changes of the energy, beside the residual


@dataclass(frozen=True, eq=False)
class Rung:
    """A state at the end of its passes at one bond. `remaining` is what more of them might gain."""

    vumps: Vumps
    variance: float
    remaining: float
    settled: bool

    @cached_property
    def bond(self) -> int:
        return self.vumps.bond

    @cached_property
    def state(self) -> UniformMPS:
        return self.vumps.exact_state()

    @cached_property
    def exact_energy(self) -> float:
        return energy_of(self.state, self.vumps.operator).real

    @cached_property
    def lengths(self) -> dict[Sector, float]:
        return correlation_lengths(self.state)

    @property
    def energy(self) -> float:
        return self.vumps.energy if self.settled else self.exact_energy


class Candidate:
    """`origin` names the kind of start that it came from."""

    def __init__(
        self, problem: Problem, state: UniformMPS, origin: str, residual: float = 1, depth: int = 0
    ) -> None:
        self.problem, self.origin, self.cell = problem, origin, len(state)
        self.vumps = Vumps.of(problem.operator_on(state.chain), state, residual)
        self.depth, self._futile = depth, 0
        self.rungs: list[Rung] = []
        self.reached = max(state.bonds)  # the largest bond that it has been offered
        self.discarded = self._lost = 0.0
        self.change = 0.0  # in the latest pass
        self.is_growing = False  # the latest climb left it with a wider bond
        self.competes = True  # it has the filling that was asked for
        self._expansion: Expansion | None = None

    @property
    def top(self) -> Rung:
        return self.rungs[-1]

    @property
    def energy(self) -> float:
        return self.top.energy

    @property
    def threshold(self) -> float:
        return self.problem.threshold(self.vumps.energy)

    @property
    def scale(self) -> float:
        """How far the energy lies from that of infinite temperature."""
        return max(abs(self.problem.operator.mean - self.vumps.energy), 1e-3)

    @property
    def rough_error(self) -> float:
        """From one rung alone. On Heisenberg and Ising chains it is 1.4 to 4 times the true one."""
        return self.top.variance / self.scale

    def climb(self, bond: int, passes: int = MAX_PASSES, share: float = 0) -> Passes:
        """To a new rung."""
        before, narrow = self.vumps.energy, self.vumps.bond
        yield from self.widen(bond)
        wide = self.vumps.energy
        self.cut(bond)
        # The error is not known until the passes end, so this guesses it from below.
        expected = max(self.discarded, min(0.4 * (before - wide), 300 * self.discarded))
        yield from self.relax(self.goal(expected, share), passes)
        self._lost, self.is_growing = max(self.vumps.energy - wide, 0), self.top.bond > 1.1 * narrow

    def widen(self, bond: int) -> Passes:
        """Past this bond, so that the Schmidt weights can then choose its sectors."""
        expansion = self._expansion or Expansion(self.vumps, self.problem.rng)
        wider = max(round(_OVERSHOOT * bond), bond + _LEAST_OVERSHOOT)
        self._replace(expansion.widened(wider), expansion.variance)
        self.reached, self.depth = bond, min(self.depth, _LASTING_DEPTH)
        yield from self.sweeps(_WIDE_PASSES)

    def cut(self, bond: int, cutoff: float = 0) -> None:
        whole = self.vumps.state()
        state, self.discarded = truncated(whole, bond, max(cutoff, self.problem.cutoff))
        if state.bonds != whole.bonds:
            self._replace(state, self.discarded)

    def sweeps(self, count: int) -> Passes:
        for _ in range(count):
            before, after = self.vumps, self.vumps.swept(self.depth)
            is_settling = 10 * EXACT < before.residual < _SETTLING
            rise = after.energy - max(before.energy, before.behind.energy)
            if is_settling and rise > _RUINOUS * before.residual and self.depth < MAX_DEPTH:
                after, self.depth = before, self.depth + 1
            else:
                self._watch(before.behind.energy - after.energy, after.residual)
            self.vumps, self.change, self._expansion = after, after.energy - before.energy, None
            yield self

    def _watch(self, gained: float, residual: float) -> None:
        """Two passes in a row that keep little of their local gains deepen the solves."""
        is_futile = 10 * EXACT < residual < _SETTLING and gained < _EFFICIENT * residual
        self._futile = self._futile + 1 if is_futile else 0
        if self._futile == 2:
            self.depth, self._futile = min(self.depth + 1, MAX_DEPTH), 0

    def goal(self, error: float, share: float = 0) -> float:
        """What passes may leave: halfway from the error to the tolerance, on a logarithmic scale.

        Dear passes stop at a tenth of the error.
        """
        share = max(share, 0.1 * min(self.vumps.flops / _DEAR_FLOPS, 1))
        return max(math.sqrt(self.threshold * error), share * error, 0.1 * self.threshold)

    def relax(self, goal: float, passes: int = MAX_PASSES) -> Passes:
        """Passes until more would gain less than `goal`. The result is the top rung."""
        energies, remaining, lows, stale = [self.vumps.energy], math.inf, (math.inf, math.inf), 0
        while remaining > goal and len(energies) <= passes and stale < _PATIENCE:
            yield from self.sweeps(1)
            energies.append(self.vumps.energy)
            residual = self.vumps.residual
            remaining = max(3 * residual, _to_come(energies, self.threshold))
            stale = (
                0
                if residual < 0.9 * lows[0] or energies[-1] < lows[1] - 0.01 * residual
                else stale + 1
            )
            lows = min(lows[0], residual), min(lows[1], energies[-1])
        self._expansion = Expansion(self.vumps, self.problem.rng)
        variance = self._expansion.variance
        settled = (
            remaining <= max(goal, 0.1 * variance / self.scale, self.threshold)
            and self.vumps.residual < 1e-2
        )
        rung = Rung(self.vumps, variance, remaining, settled)
        self.rungs = [*(lower for lower in self.rungs if 1.2 * lower.bond < rung.bond), rung]

    def descend(self) -> Passes:
        """Add a rung under the lowest, for a state that did not climb to where it is."""
        lowest = self.rungs[0]
        state, discarded = truncated(lowest.vumps.state(), round(lowest.bond / STEP))
        lower = Candidate(self.problem, state, self.origin, discarded, self.depth)
        for _ in lower.relax(lower.goal(10 * discarded)):
            yield self
        self.rungs.insert(0, lower.top)

    def _replace(self, state: UniformMPS, disturbance: float) -> None:
        old, self._expansion = self.vumps, None
        made = Vumps.of(old.operator, state, old.residual + disturbance, self.depth)
        self.vumps = replace(made, flops=old.flops)

    @property
    def truncation_error(self) -> float:
        """What the bond costs. The energy is close to linear in the two-site variance.

        That variance misses part of the long terms, and weighs stiff terms most. So the gains from
        rung to rung are also continued as a geometric series, and the largest estimate counts.
        """
        top, estimates = self.top, [0.1 * self.rough_error, 2 * self._lost]
        if len(self.rungs) > 1:
            lower = self.rungs[-2]
            gain, fall = max(lower.energy - top.energy, 0), lower.variance - top.variance
            is_falling = fall > 0.1 * lower.variance
            estimates.append(_SAFETY * gain * (top.variance / fall if is_falling else 1))
            if len(self.rungs) > 2 and self.discarded > self.threshold / 100:
                rate = gain / max(self.rungs[-3].energy - lower.energy, 2 * gain, 1e-300)
                estimates.append(_SAFETY * gain * rate / (1 - rate))
        else:
            estimates.append(self.rough_error)
        return max(estimates)

    @property
    def is_exact(self) -> bool:
        """Whether a larger bond would gain nothing that the tolerance can see."""
        has_room = self.reached >= max(STEP * self.top.bond, self.top.bond + _LEAST_OVERSHOOT)
        is_tested = len(self.rungs) > 1 or has_room
        return self.top.settled and is_tested and self.truncation_error < self.threshold

    @property
    def error(self) -> float:
        """The estimated distance to the exact energy of the vacuum that it is in."""
        return self.truncation_error + _SAFETY * self.top.remaining + self.threshold


def _to_come(energies: list[float], threshold: float) -> float:
    """The gains of further passes, if they shrink as the last did. Every other pass counts."""
    if len(energies) < 3:
        return math.inf
    latest = abs(energies[-3] - energies[-1])
    if latest < 0.1 * threshold + 4e-15 * (1 + abs(energies[-1])):
        return 0
    earlier = abs(energies[-5] - energies[-3]) if len(energies) > 4 else 2 * latest
    rate = latest / max(earlier, latest / 0.9)
    return latest * rate / (1 - rate)
