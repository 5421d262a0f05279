"""Other libraries' products of one-site operators, as a term list."""

import cmath
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from automps.base.arrays import real_if_exact
from automps.base.errors import AutompsError
from automps.diagrams.sources.term_list import TermList

Factor: TypeAlias = tuple[int, Sequence[tuple[complex, str]]]
"""A site, and the weighted operators whose sum acts on it."""

MAX_EXPANSION = 1 << 16


class Imported(NamedTuple):
    """Terms, the kind of site that they are meant for, and how many if the library says."""

    terms: TermList
    kind: str
    length: int | None = None


def multiplied_out(products: Iterable[tuple[Any, Sequence[Factor]]]) -> TermList:
    """The terms of (coefficient, factors) pairs. Messages count the pairs from 0."""
    names: dict[str, int] = {}
    weights, counts, numbers, used, sites = [], [], [], [], []
    for number, (coefficient, factors) in enumerate(products):
        weight, choices = _weight(coefficient, number), [parts for _, parts in factors]
        if math.prod(map(len, choices)) > MAX_EXPANSION:
            raise AutompsError(
                f"term {number}: multiplied out, it has more than {MAX_EXPANSION:,} products. "
                "Write it as a pattern, which needs no multiplying out."
            )
        for choice in itertools.product(*choices):
            weights.append(weight * math.prod(share for share, _ in choice))
            counts.append(len(choice))
            numbers.append(number)
            used += [names.setdefault(name, len(names)) for _, name in choice]
            sites += [site for site, _ in factors]
    columns = (np.array(column, np.int64) for column in (counts, used, sites, numbers))
    count, name, site, place = columns
    return TermList(
        tuple(names), real_if_exact(np.array(weights, complex)), count, name, site, place
    )


def _weight(coefficient: Any, number: int) -> complex:
    try:
        weight = complex(coefficient)
    except (TypeError, RuntimeError):
        raise AutompsError(
            f"term {number}: the coefficient {coefficient} is symbolic. Give its parameters "
            "values first."
        ) from None
    except OverflowError:
        weight = math.inf
    if not cmath.isfinite(weight):
        raise AutompsError(f"term {number}: the coefficient is not finite.")
    return weight
