"""⟨L R⟩ for every operator L of one list that lies wholly to the left of an R of another.

One pass carries the environments of all the L so far, as the rows of a stack for each channel. One
compiled plan takes a stack across a site, and one matrix product closes it with an R.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.progress import counted
from automps.measurements.probe import IDLE, Change, Channel, Probe, numbers_of
from automps.measurements.words import Operator, Word, from_left, from_right, span, words
from automps.mps.tensors import RIGHTWARD

_Row = tuple[tuple[float, Word], ...]
_NEGLIGIBLE = 1e-200  # arithmetic is slow on the denormal numbers that these would decay to


class _Stack:
    """The environments of one channel at one cut.

    Once there are far more of them than each has numbers, unit environments are carried in their
    place, and `_mixing` says how the older ones are made of those.
    """

    def __init__(self, probe: Probe, channel: Channel) -> None:
        self._probe, self._channel = probe, channel
        self._rows: Array | None = None
        self._mixing = np.zeros((0, 0))

    def advance(self, site: int, new: list[Array]) -> None:
        """Cross a site, and take up the environments that have just done so."""
        if self._rows is not None:
            ends = self._channel, self._channel
            self._rows = self._probe.step_each(self._rows, site, IDLE, *ends, RIGHTWARD)
        if new:
            self._rows = np.vstack(new if self._rows is None else [self._rows, *new])
        if self._rows is not None and len(self._rows) > 2 * self._rows.shape[1] + 16:
            self._mixing = self._unmixed(self._rows)
            self._mixing[abs(self._mixing) < _NEGLIGIBLE] = 0
            self._rows = np.eye(self._rows.shape[1], dtype=self._rows.dtype)

    def closed(self, word: Word, site: int) -> Array:
        """The value of each with a word that begins at this site or later."""
        right = numbers_of(from_right(self._probe, word, site))
        return np.zeros(0) if self._rows is None else self._unmixed(self._rows @ right)

    def _unmixed(self, carried: Array) -> Array:
        units = self._mixing.shape[1]
        return np.concatenate([self._mixing @ carried[:units], carried[units:]])


class _Shares(NamedTuple):
    """For one change and parity: which L hold which rows of a stack, by ascending last site."""

    lasts: Indices
    owners: Indices
    rows: Indices
    factors: Array


class _Key(NamedTuple):
    change: Change
    odd_left: int
    odd_right: int
    phase: complex


def later_pairs(
    probe: Probe, lefts: Sequence[Operator], rights: Sequence[Operator], what: str
) -> Iterator[tuple[int, Array, Array]]:
    """For each R, by its first site: its number, and ⟨L R⟩ and ⟨R L⟩ for each L.

    Both are 0 where L does not end before R begins. They differ in the sign of the parts that are
    both fermionic. An operator without terms is passed over.
    """
    entering, shares = _rows(probe, lefts)
    stacks = {channel: _Stack(probe, channel) for channel in entering}
    starting = defaultdict(list)
    for index, operator in enumerate(rights):
        if operator:
            starting[span(operator)[0]].append(index)

    def closing(word: Word, site: int) -> Array:
        return stacks[word[0]].closed(word, site)

    for site in counted(what, range(max(starting, default=-1) + 1), power=2):
        closed = cache(partial(closing, site=site))
        for index in starting.get(site, ()):
            even, odd = np.zeros((2, len(lefts)), complex)
            for key, table in shares.items():
                count = np.searchsorted(table.lasts, site)
                ends = words(probe, rights[index], key.change, None) if count else ()
                parts = [n * closed(word) for n, word, _ in ends if word[0].odd == key.odd_right]
                if parts:
                    values = table.factors[:count] * sum(parts[1:], parts[0])[table.rows[:count]]
                    (odd if key.odd_left and key.odd_right else even)[table.owners[:count]] += (
                        values
                    )
            yield index, even + odd, even - odd
        for channel, stack in stacks.items():
            stack.advance(site, [_numbers(probe, row, site) for row in entering[channel][site]])


def _rows(
    probe: Probe, lefts: Sequence[Operator]
) -> tuple[dict[Channel, dict[int, list[_Row]]], dict[_Key, _Shares]]:
    """By channel and site, the distinct rows that join a stack. And what each L is made of."""
    entering: dict[Channel, dict[int, list[_Row]]] = defaultdict(lambda: defaultdict(list))
    numbers: dict[Channel, dict[tuple[int, _Row], int]] = defaultdict(dict)
    shares = defaultdict(list)
    for last, owner in sorted((span(each)[1], k) for k, each in enumerate(lefts) if each):
        for key, parts in _by_key(probe, lefts[owner]).items():
            size = max((number for number, _ in parts), key=abs)
            row = tuple((number / size, word) for number, word in parts)
            known = numbers[channel := probe.channel(key.change, key.odd_right)]
            if (last, row) not in known:
                known[last, row] = len(known)
                entering[channel][last].append(row)
            shares[key].append((last, owner, known[last, row], key.phase * size))
    tables = {key: _Shares(*map(np.array, zip(*rows, strict=True))) for key, rows in shares.items()}
    return entering, tables


def _by_key(probe: Probe, operator: Operator) -> dict[_Key, list[tuple[float, Word]]]:
    """Its words, with real coefficients, so that a real state's environments stay real."""
    found = defaultdict(list)
    for ahead in range(1 + probe.chain.has_fermions):
        expansion = words(probe, operator, probe.neutral, ahead)
        for (number, word, change), phase in product(expansion, (1, 1j)):
            if (real := (number / phase).real) and word[0].odd in probe.parities:
                found[_Key(change, word[0].odd ^ ahead, ahead, phase)].append((real, word))
    return found


def _numbers(probe: Probe, row: _Row, last: int) -> Array:
    parts = [number * numbers_of(from_left(probe, word, last)) for number, word in row]
    return sum(parts[1:], parts[0])
