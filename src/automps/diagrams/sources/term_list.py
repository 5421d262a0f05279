"""Sums of products of one-site operators, as users list them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from automps.base.arrays import Array, Indices, offsets, ranges


@dataclass(frozen=True, eq=False)
class TermList:
    """Term t is `weight[t]` times its `count[t]` factors, which multiply in the order given.

    The factors of all terms follow one another in `name` (an index into `names`) and `site`.
    `glued` holds the names that were written with the site's digits straight after them.
    `rivals` has the words, such as J1, that were read as parameters, by the operator each could be.
    A message calls term t by `noun` and `number[t]`, as in "h.txt, line 7".
    """

    names: tuple[str, ...]
    weight: Array
    count: Indices
    name: Indices
    site: Indices
    number: Indices
    noun: str = "term"
    glued: frozenset[str] = frozenset()
    rivals: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of_one_shape(cls, names: Sequence[str], sites: Indices, weights: Array) -> Self:
        """The same operators in every term, on `sites`: [term, factor]."""
        terms, factors = sites.shape
        name = np.tile(np.arange(factors), terms)
        return cls(
            tuple(names),
            weights,
            np.full(terms, factors),
            name,
            sites.ravel(),
            np.arange(terms),
            "row",
        )

    @property
    def term(self) -> Indices:
        """The term that each factor belongs to."""
        return np.repeat(np.arange(len(self.count)), self.count)

    def place(self, term: int) -> str:
        return f"{self.noun} {self.number[term]}"

    def select(self, terms: Indices) -> Self:
        _, factors = ranges(offsets(self.count)[terms], self.count[terms])
        return replace(
            self,
            weight=self.weight[terms],
            count=self.count[terms],
            name=self.name[factors],
            site=self.site[factors],
            number=self.number[terms],
        )


def joined(parts: Sequence[tuple[complex, TermList]]) -> TermList:
    """One list of the terms of all, each times its factor."""
    names: dict[str, int] = {}
    renamed = [
        np.array([names.setdefault(name, len(names)) for name in part.names], np.int64)[part.name]
        for _, part in parts
    ]
    with np.errstate(over="ignore", invalid="ignore"):
        weight = np.concatenate([factor * part.weight for factor, part in parts])
    return TermList(
        tuple(names),
        weight,
        np.concatenate([part.count for _, part in parts]),
        np.concatenate(renamed),
        np.concatenate([part.site for _, part in parts]),
        np.arange(len(weight)),
        glued=frozenset().union(*(part.glued for _, part in parts)),
        rivals={name: word for _, part in parts for name, word in part.rivals.items()},
    )
