"""One state on its way up a ladder of bonds, and what the rungs say of its energy's error."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from automps.algorithms.infinite.expansion import Expansion
from automps.algorithms.infinite.request import Problem
from automps.algorithms.infinite.vumps import Vumps
from automps.environments.uniform_cache import energy_of
from automps.mps.uniform_mps import UniformMPS
from automps.mps.uniform_truncation import truncated

Passes: TypeAlias = Iterator["Candidate"]
"""Work that pauses after each pass, with the candidate that made it."""

STEP = 1.7  # between the bonds of two rungs
MAX_PASSES = 150
_OVERSHOOT, _LEAST_OVERSHOOT, _WIDE_PASSES = 1.15, 4, 2
_PATIENCE = 16  # passes without a new low
_DEAR_FLOPS = 2e8
_SAFETY = 2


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

    @property
    def energy(self) -> float:
        return self.vumps.energy if self.settled else self.exact_energy


class Candidate:
    """`origin` names the kind of start that it came from."""

    def __init__(
        self, problem: Problem, state: UniformMPS, origin: str, residual: float = 1
    ) -> None:
        self.problem, self.origin, self.cell = problem, origin, len(state)
        self.vumps = Vumps(problem.operator_on(state.chain), state, residual)
        self.rungs: list[Rung] = []
        self.reached = max(state.bonds)  # the largest bond that it has been offered
        self.discarded = self._lost = 0.0
        self.change = 0.0  # in the latest pass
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

    def climb(self, bond: int, passes: int = MAX_PASSES, share: float = 0) -> Passes:
        """Widen past this bond, so that the Schmidt weights can choose its sectors, and cut back."""
        expansion = self._expansion or Expansion(self.vumps, self.problem.rng)
        wider = max(round(_OVERSHOOT * bond), bond + _LEAST_OVERSHOOT)
        self._replace(expansion.widened(wider), expansion.variance + self.vumps.residual)
        for _ in range(_WIDE_PASSES):
            yield self._sweep()
        self.reached = bond
        yield from self.cut(bond, self.problem.cutoff, passes, share, expansion.variance)

    def cut(
        self,
        bond: int,
        cutoff: float,
        passes: int = MAX_PASSES,
        share: float = 0,
        variance: float = 0,
    ) -> Passes:
        before = self.vumps.energy
        state, self.discarded = truncated(self.vumps.state(), bond, cutoff)
        if self.discarded > 1e-15 or state.bonds != self.vumps.state().bonds:
            self._replace(state, self.discarded + self.vumps.residual)
        # The error is not known until the passes end, but it has seldom been less than this.
        expected = max(self.discarded, min(0.03 * variance, 30 * self.discarded))
        yield from self.relax(self.goal(expected, share), passes)
        self._lost = max(self.vumps.energy - before, 0)

    def goal(self, error: float, share: float = 0) -> float:
        """What passes may leave: halfway from the error to the tolerance, on a logarithmic scale.

        Dear passes stop at a tenth of the error.
        """
        share = max(share, 0.1 * min(self.vumps.flops * self.cell / _DEAR_FLOPS, 1))
        return max(math.sqrt(self.threshold * error), share * error, 0.1 * self.threshold)

    def relax(self, goal: float, passes: int = MAX_PASSES) -> Passes:
        """Passes until more would gain less than `goal`. The result is the top rung."""
        energies, remaining, lows, stale = [self.vumps.energy], math.inf, (math.inf, math.inf), 0
        while remaining > goal and len(energies) <= passes and stale < _PATIENCE:
            yield self._sweep()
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
            remaining <= max(goal, 0.1 * variance, self.threshold) and self.vumps.residual < 1e-2
        )
        rung = Rung(copy(self.vumps), variance, remaining, settled)
        self.rungs = [*(lower for lower in self.rungs if 1.2 * lower.bond < rung.bond), rung]

    def descend(self) -> Passes:
        """Add a rung under the lowest, for a state that did not climb to where it is."""
        lowest = self.rungs[0]
        state, discarded = truncated(lowest.vumps.state(), round(lowest.bond / STEP))
        lower = Candidate(self.problem, state, self.origin, discarded)
        for _ in lower.relax(lower.goal(10 * discarded)):
            yield self
        self.rungs.insert(0, lower.top)

    def _replace(self, state: UniformMPS, residual: float) -> None:
        flops, self.vumps = self.vumps.flops, Vumps(self.vumps.operator, state, residual, self.vumps.depth)
        self.vumps.flops = flops
        self._expansion = None

    def _sweep(self) -> "Candidate":
        before = self.vumps.energy
        self.vumps.sweep()
        self.change = self.vumps.energy - before
        return self

    @property
    def truncation_error(self) -> float:
        """What the bond costs. The energy is close to linear in the two-site variance.

        That variance misses part of the long terms, and weighs stiff terms most. So the gains from
        rung to rung are also continued as a geometric series, and the largest estimate counts.
        """
        top, estimates = self.top, [0.1 * self.top.variance, 2 * self._lost]
        if len(self.rungs) > 1:
            lower = self.rungs[-2]
            gain, fall = max(lower.energy - top.energy, 0), lower.variance - top.variance
            is_falling = fall > 0.1 * lower.variance
            estimates.append(_SAFETY * gain * (top.variance / fall if is_falling else 1))
            if len(self.rungs) > 2 and self.discarded > self.threshold / 100:
                rate = gain / max(self.rungs[-3].energy - lower.energy, 2 * gain, 1e-300)
                estimates.append(gain * rate / (1 - rate))
        else:
            estimates.append(top.variance)
        return max(estimates)

    @property
    def error(self) -> float:
        """The estimated distance to the exact energy of the vacuum that it is in."""
        return self.truncation_error + _SAFETY * self.top.remaining + self.threshold


def _to_come(energies: list[float], threshold: float) -> float:
    """The gains of further passes, if they shrink as the last did. Only alternate passes compare."""
    if len(energies) < 3:
        return math.inf
    latest = abs(energies[-3] - energies[-1])
    if latest < 0.1 * threshold + 4e-15 * (1 + abs(energies[-1])):
        return 0
    earlier = abs(energies[-5] - energies[-3]) if len(energies) > 4 else 2 * latest
    rate = latest / max(earlier, latest / 0.9)
    return latest * rate / (1 - rate)
