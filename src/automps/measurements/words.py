"""Few-site operators as sums of words, which are products that carry one channel across each cut.

Words that differ only by a factor are one word. So Sx Sx + Sy Sy becomes S⁺S⁻ and S⁻S⁺, and under
SU(2) all of S·S becomes a single word.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.channels import Environment
from automps.measurements.probe import IDLE, Change, Channel, Probe
from automps.mps.tensors import LEFTWARD, RIGHTWARD

MAX_WORDS = 4096
_ROUNDING = 1e-14


class Term(NamedTuple):
    """A weight times (site, matrix) pairs, which multiply in the order given."""

    weight: complex
    factors: tuple[tuple[int, Array], ...]


Operator = Sequence[Term]

Step = tuple[int, int, Channel]
"""A site, the number of the probe's matrix on it, and the channel to its right."""

Word = tuple[Channel, tuple[Step, ...]]
"""The channel on the left, and the steps from there. Other sites are idle."""

Expansion = list[tuple[complex, Word, Change]]
"""Each word with its coefficient, and the change that has been made at its end."""


class TooManyWordsError(AutompsError):
    pass


def on_site(site: int, matrix: Array) -> Operator:
    return [Term(1.0, ((site, matrix),))]


def times(first: Operator, second: Operator) -> Operator:
    return [Term(a.weight * b.weight, a.factors + b.factors) for a in first for b in second]


def adjoint(operator: Operator) -> Operator:
    return [
        Term(weight.conjugate(), tuple((site, m.conj().T) for site, m in reversed(factors)))
        for weight, factors in operator
    ]


def span(operator: Operator) -> tuple[int, int]:
    """Its first and last site."""
    sites = [site for _, factors in operator for site, _ in factors]
    return min(sites), max(sites)


def words(probe: Probe, operator: Operator, behind: Change, ahead: int | None) -> Expansion:
    """Its words, after factors on the left that have made the change `behind`.

    `ahead` is the parity of the factors that follow. It is None if none do, and then only words
    that can be seen are kept. Operators that differ only in where they lie are expanded once.
    """
    sites = sorted({site for _, factors in operator for site, _ in factors})
    slots = {site: slot for slot, site in enumerate(sites)}
    form = [(w, *[(slots[site], m.tobytes()) for site, m in factors]) for w, factors in operator]
    key = behind, ahead, *[probe.kinds[site] for site in sites], *form
    if key not in probe.expansions:
        probe.expansions[key] = None
        probe.expansions[key] = _expanded(probe, operator, slots, behind, ahead)
    if (found := cast(Expansion | None, probe.expansions[key])) is None:
        raise _too_many()
    return [
        (number, (start, tuple([(sites[slot], m, after) for slot, m, after in steps])), change)
        for number, (start, steps), change in found
    ]


def in_site_order(
    probe: Probe, term: Term
) -> Iterator[tuple[complex, list[tuple[int, Array, int]]]]:
    """A term as a sum of products of (site, matrix, parity), on ascending and distinct sites."""
    choices = []
    for site, matrix in term.factors:
        parity = probe.chain.sites[site].parity
        parts = ((matrix * ((parity[:, None] ^ parity) == odd), odd) for odd in (0, 1))
        choices.append([(site, part, odd) for part, odd in parts if part.any()])
    for choice in itertools.product(*choices):
        odd_sites = [site for site, _, odd in choice if odd]
        swaps = sum(a > b for a, b in itertools.combinations(odd_sites, 2))
        merged: dict[int, tuple[Array, int]] = {}
        for site, matrix, odd in choice:
            before = merged.get(site)
            merged[site] = (before[0] @ matrix, before[1] ^ odd) if before else (matrix, odd)
        yield term.weight * (-1) ** swaps, [(site, *merged[site]) for site in sorted(merged)]


def from_left(probe: Probe, word: Word, last: int) -> Environment:
    """The environment of a word that has ended by the site `last`, and of all up to there."""
    first = word[1][0][0]
    env = probe.left(first, word[0])
    for site, matrix, left, right in _crossings(word, first, last):
        env = probe.step(env, site, matrix, left, right, RIGHTWARD)
    return env


def from_right(probe: Probe, word: Word, first: int) -> Environment:
    """The environment of a word that begins at `first` or later, and of all from there on."""
    last, _, end = word[1][-1]
    env = probe.right(last, end)
    for site, matrix, left, right in reversed(list(_crossings(word, first, last))):
        env = probe.step(env, site, matrix, left, right, LEFTWARD)
    return env


def _crossings(word: Word, first: int, last: int) -> Iterator[tuple[int, int, Channel, Channel]]:
    left, acting = word[0], {site: (matrix, after) for site, matrix, after in word[1]}
    for site in range(first, last + 1):
        matrix, right = acting.get(site, (IDLE, left))
        yield site, matrix, left, right
        left = right


def _expanded(
    probe: Probe, operator: Operator, slots: dict[int, int], behind: Change, ahead: int | None
) -> Expansion:
    shares: dict[tuple[Word, Change], list[complex]] = defaultdict(list)
    for weight, factors in itertools.chain(*(in_site_order(probe, term) for term in operator)):
        odd = ((ahead or 0) + sum(own for *_, own in factors)) % 2
        start = probe.channel(behind, odd)
        walks: list[tuple[complex, tuple[Step, ...], Change]] = [(weight, (), behind)]
        for site, matrix, own in factors:
            odd ^= own
            walks = [
                (number * part.factor * share, (*steps, step), far)
                for number, steps, near in walks
                for part in probe.parts(site, matrix)
                for far, share in probe.fused(near, part.change)
                for step in [(slots[site], part.matrix, probe.channel(far, odd))]
            ]
            if len(walks) > MAX_WORDS:
                raise _too_many()
        for number, steps, change in walks:
            if ahead is not None or probe.is_seen(change):
                shares[(start, steps), change].append(number)
    return [
        (total, *key)
        for key, numbers in shares.items()
        if abs(total := sum(numbers)) > _ROUNDING * max(map(abs, numbers))
    ]


def _too_many() -> TooManyWordsError:
    return TooManyWordsError(
        f"a term of this operator splits into more than {MAX_WORDS:,} products of definite "
        "charges. Write it with operators of one charge each, such as Sp and Sm, or use `expect`."
    )
