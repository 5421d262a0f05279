"""The expectation values of many few-site operators, in one pass along the chain.

Each word is cut in the middle. Words that begin alike share the environment of their first half,
and those that end alike share that of their second.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from automps.base.arrays import Array
from automps.base.progress import counted
from automps.blocks.channels import Environment
from automps.measurements.probe import IDLE, Change, Channel, Probe, closed
from automps.measurements.words import (
    Operator,
    Term,
    TooManyWordsError,
    Word,
    from_right,
    in_site_order,
    words,
)
from automps.mps.tensors import RIGHTWARD


def expectations(probe: Probe, operators: Iterable[Operator], what: str = "Measuring") -> Array:
    """⟨O⟩ for each, as complex numbers. `what` names the work in reports of progress."""
    numbers: dict[Word, int] = {}
    values: list[complex] = []
    owners, columns, coefficients = [], [], []
    for owner, operator in enumerate(operators):
        values.append(0)
        try:
            for coefficient, word, _ in words(probe, operator, probe.neutral, None):
                if not word[0].odd or 1 in probe.parities:
                    owners.append(owner)
                    columns.append(numbers.setdefault(word, len(numbers)))
                    coefficients.append(coefficient)
        except TooManyWordsError:
            values[-1] = sum(_long_product(probe, term) for term in operator)
    found = np.array(values, complex)
    np.add.at(found, owners, coefficients * _of_words(probe, list(numbers), what)[columns])
    return found


def _of_words(probe: Probe, listed: list[Word], what: str) -> Array:
    closing: dict[int, list[tuple[int, Word, Word]]] = defaultdict(list)
    beginning: dict[int, list[Word]] = defaultdict(list)
    needed_at: dict[Word, int] = {}  # for each beginning, the last site that it must reach
    for index, (start, steps) in enumerate(listed):
        half = len(steps) // 2
        first = start, steps[:half]
        closing[steps[half][0]].append((index, first, (_end(first), steps[half:])))
        for length in range(1, half + 1):
            if (begun := (start, steps[:length])) not in needed_at:
                beginning[steps[length - 1][0]].append(begun)
            needed_at[begun] = max(needed_at.get(begun, 0), steps[length][0])

    values, live = np.zeros(len(listed), complex), dict[Word, Environment]()

    def reached(word: Word, site: int) -> Environment:
        return live[word] if word[1] else probe.left(site, word[0])

    for site in counted(what, range(max(closing, default=-1) + 1)):
        rest = cache(partial(from_right, probe, first=site))
        for index, first, second in closing.pop(site, ()):
            values[index] = closed(reached(first, site), rest(second))
        onward = {
            word: probe.step(env, site, IDLE, _end(word), _end(word), RIGHTWARD)
            for word, env in live.items()
            if needed_at[word] > site
        }
        for start, steps in beginning.pop(site, ()):
            before, (_, matrix, after) = (start, steps[:-1]), steps[-1]
            env = reached(before, site)
            onward[start, steps] = probe.step(env, site, matrix, _end(before), after, RIGHTWARD)
        live = onward
    return values


def _end(word: Word) -> Channel:
    return word[1][-1][2] if word[1] else word[0]


def _long_product(probe: Probe, term: Term) -> complex:
    """A term with too many words to list: those that have made the same change are added."""
    total: complex = 0
    for weight, factors in in_site_order(probe, term):
        acting = {site: (matrix, own) for site, matrix, own in factors}
        odd = sum(own for *_, own in factors) % 2
        start = probe.left(min(acting), probe.channel(probe.neutral, odd))
        lefts = {(probe.neutral, 1 + 0j): start}  # by change and phase, so that real stays real
        for site in range(min(acting), max(acting) + 1):
            matrix, own = acting.get(site) or (np.eye(probe.chain.sites[site].dimension), 0)
            before, lefts = lefts, dict[tuple[Change, complex], Environment]()
            for (near, phase), env in before.items():
                for part in probe.parts(site, matrix):
                    for far, share in probe.fused(near, part.change):
                        ends = probe.channel(near, odd), probe.channel(far, odd ^ own)
                        longer = probe.step(env, site, part.matrix, *ends, RIGHTWARD)
                        key = far, phase * part.factor / abs(part.factor)
                        data = share * abs(part.factor) * longer.data
                        lefts[key] = longer.holding(
                            data + lefts[key].data if key in lefts else data
                        )
            odd ^= own
        for (far, phase), env in lefts.items():
            if probe.is_seen(far):
                total += weight * phase * closed(env, probe.right(site, probe.channel(far, 0)))
    return total
