"""Few-site operators in an infinite state, and their correlations at any distance.

A window of the state is a finite state, whose outer environments are unit matrices. So the probe
and the words of finite chains serve here too. Far apart, an environment comes to repeat from cell
to cell up to a factor, and all further values follow from those of one cell.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices, real_if_exact
from automps.base.errors import AutompsError
from automps.blocks.channels import Environment
from automps.measurements.probe import IDLE, Change, Channel, Probe, numbers_of
from automps.measurements.products import expectations
from automps.measurements.spin_probe import SpinProbe
from automps.measurements.words import Operator, Term, from_left, from_right, span, times, words
from automps.mps.mps import MPS
from automps.mps.tensors import RIGHTWARD
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import multiplet_chain

MAX_STEPS = 1_000_000
_SETTLED, _UNIT_FACTOR = 1e-13, 1e-11

Strings = Sequence[Array] | None
"""For each site of the cell, the matrix that stands between two operators."""


def window_probe(state: UniformMPS, chain: Chain) -> Probe:
    """On the first sites. `chain` has the state's charges."""
    sites = (state.center(0), *(state.right[k % len(state)] for k in range(1, len(chain))))
    if state.symmetry.is_abelian:
        probe = Probe(MPS(chain, sites))
    else:
        probe = SpinProbe(MPS(multiplet_chain(chain), sites), 0)
        probe._spin = 0  # that of the whole state, whatever lies on the window's last bond
    probe.parities = (0,)  # an odd operator's string would have no end
    return probe


def moved(operator: Operator, sites: int) -> Operator:
    return [Term(w, tuple((site + sites, m) for site, m in factors)) for w, factors in operator]


class Series(NamedTuple):
    """Values by distance, up to where each further `cell` of them is `factor` times the last."""

    values: Array
    cell: int
    factor: complex

    def at(self, distances: Indices) -> Array:
        turns = np.maximum((distances - len(self.values)) // self.cell + 1, 0)
        size, phase = abs(self.factor), np.sign(self.factor)
        phases = phase ** (turns % 2 if phase.imag == 0 else turns)
        with np.errstate(under="ignore"):
            return np.asarray(self.values[distances - turns * self.cell] * size**turns * phases)

    def transformed(self, phases: Array, turn: float) -> complex:
        """Σ exp(i × phase) × (value − limit), over the distances from 1.

        `phases` are those of the distances in one cell, and each further cell adds `turn`.
        """
        turns, within = np.divmod(np.arange(len(self.values)), self.cell)
        values, ratio = self.values, self.factor * np.exp(1j * turn)
        if abs(self.factor) > 1 - 1e3 * _UNIT_FACTOR:
            values, ratio = values - np.resize(values[: -self.cell - 1 : -1], len(values))[::-1], 0
        terms = values * np.exp(1j * (phases[within] + turn * turns))
        return complex(terms[1:].sum() + terms[-self.cell :].sum() * ratio / (1 - ratio))


class TwoPoint:
    """⟨A B⟩ for any A, with B on each site to its right.

    `seconds` has the B of each site of one cell, from the site `origin` on. That is a multiple of
    the cell, and the window reaches beyond these operators by two cells and the length of an A.
    """

    def __init__(
        self, probe: Probe, origin: int, seconds: Sequence[Operator], strings: Strings = None
    ) -> None:
        self._probe, self._origin, self._seconds, self._strings = probe, origin, seconds, strings
        self._cell = len(seconds)
        self._begins = [span(b)[0] - k if b else origin for k, b in enumerate(seconds)]
        self._closings: dict[tuple[int, Change, int], Array | None] = {}

    def after(self, first: Operator, site: int, farthest: int) -> list[Series]:
        """Parts that add up to the values, for the A of this site of the cell, from distance 0."""
        probe, cell, end = self._probe, self._cell, span(first)[1]
        near = range(site, end - min(self._begins) + 1)
        products = [
            times(first, moved(self._seconds[k % cell], k - k % cell))
            if self._begin(k) <= end
            else ()
            for k in near
        ]
        found = [Series(np.append(expectations(probe, products), np.zeros(cell)), cell, 0)]
        for odd in range(1 + probe.chain.has_fermions):
            parts = defaultdict(list)
            for number, word, change in words(probe, first, probe.neutral, odd):
                if not word[0].odd:
                    parts[change].append((number, from_left(probe, word, end)))
            for change, terms in parts.items():
                size = max((number for number, _ in terms), key=abs)
                numbers = sum(number / size * numbers_of(env) for number, env in terms)
                start = _holding(terms[0][1], np.asarray(numbers))
                series = self._carried(start, end + 1, change, odd, site, farthest)
                found.append(series._replace(values=size * series.values))
        return found

    def _begin(self, anchor: int) -> int:
        """The first site of the B that lies this far from the origin."""
        return self._begins[anchor % self._cell] + anchor

    def _carried(
        self, env: Environment, start: int, change: Change, odd: int, site: int, farthest: int
    ) -> Series:
        """For an environment of all sites before `start`."""
        cell, channel = self._cell, self._probe.channel(change, odd)
        closing = defaultdict(list)
        for k in range(cell):
            if (numbers := self._closing(k, change, odd)) is not None:
                closing[self._begin(k) % cell].append((self._begins[k], numbers))
        values: dict[int, complex] = {}
        latest, lead = max(self._begins), max(self._begins) - min(self._begins)
        earlier, factor, stop = env.data, 0j, latest + site + farthest
        size = np.linalg.norm(earlier)
        for cut in range(start, start + MAX_STEPS):
            if cut > stop or not closing:
                break
            for begin, numbers in closing[cut % cell]:
                values[cut - begin - site] = complex(env.data @ numbers)
            env = self._stepped(env, self._origin + cut % cell, channel)
            if (cut + 1 - start) % cell == 0:
                factor = np.vdot(earlier, env.data) / (np.vdot(earlier, earlier).real or 1)
                if np.linalg.norm(env.data - factor * earlier) <= _SETTLED * size:
                    stop = min(stop, cut + cell + lead)
                earlier, size = env.data, max(size, np.linalg.norm(env.data))
        else:
            raise AutompsError(
                f"these correlations have not settled after {MAX_STEPS:,} sites. Ask for shorter "
                "distances."
            )
        count = max(stop - latest - site + 1 if closing else 0, cell + 1)
        series = np.array([values.get(distance, 0) for distance in range(count)], complex)
        for unit in 1, -1:
            factor = unit if abs(factor - unit) < _UNIT_FACTOR else factor
        return Series(series, cell, complex(factor))

    def _closing(self, k: int, change: Change, odd: int) -> Array | None:
        """The environment of the B of a site and of all to its right."""
        if (key := (k, change, odd)) not in self._closings:
            second = self._seconds[k]
            parts = [
                number * numbers_of(from_right(self._probe, word, self._begin(k)))
                for number, word, _ in (words(self._probe, second, change, None) if second else ())
                if word[0].odd == odd
            ]
            self._closings[key] = sum(parts[1:], parts[0]) if parts else None
        return self._closings[key]

    def _stepped(self, env: Environment, site: int, channel: Channel) -> Environment:
        probe = self._probe
        if self._strings is None:
            return probe.step(env, site, IDLE, channel, channel, RIGHTWARD)
        parts = [
            (part.factor, probe.step(env, site, part.matrix, channel, channel, RIGHTWARD))
            for part in probe.parts(site, self._strings[site % self._cell])
        ]
        return _holding(parts[0][1], np.asarray(sum(f * longer.data for f, longer in parts)))


def _holding(layout: Environment, numbers: Array) -> Environment:
    """Real for as long as it can be."""
    return layout.holding(numbers + 0j if np.iscomplexobj(layout.data) else real_if_exact(numbers))
