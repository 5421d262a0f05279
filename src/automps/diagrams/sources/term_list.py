"""Sums of products of one-site operators, as users list them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from automps.base.arrays import Array, Indices, offsets, ranges
from automps.base.errors import AutompsError, located
from automps.spaces.layout import Layout

SITE_FORMS = (
    "A site is [row, column], or [row, column, k] if a cell has several, or its number, which is "
    "(row × columns + column) × sites in a cell + k."
)

# A site that is named by coordinates is held as one number, far beyond those of numbered sites.
_NAMED = 2**62
_RANGES = (2**22, 2**22, 2**16, 2)  # row, column, k, and whether k was given
_ORIGIN = (2**21, 2**21, 2**15, 0)


def named_site(coordinates: Sequence[int]) -> int:
    """What a `TermList` holds for [row, column] or [row, column, k]."""
    parts = (*coordinates, 1) if len(coordinates) == 3 else (*coordinates, 0, 0)
    if len(parts) != len(_RANGES) or any(
        abs(n) >= size for n, size in zip(parts, _ORIGIN[:3], strict=False)
    ):
        raise AutompsError(f"there is no site {list(coordinates)}. {SITE_FORMS}")
    return _NAMED + int(np.ravel_multi_index(tuple(np.add(parts, _ORIGIN)), _RANGES))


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

    def on(self, layout: Layout) -> tuple[Self, Indices]:
        """With every site as its number, and [factor, direction]: how often it lies round."""
        named, windings = np.flatnonzero(self.site >= _NAMED), np.zeros((len(self.site), 2), int)
        if not len(named):
            return self, windings
        parts = np.column_stack(np.unravel_index(self.site[named] - _NAMED, _RANGES)) - _ORIGIN
        site = self.site.copy()
        site[named], windings[named] = layout._wrapped(parts[:, :3])
        lacks_k = (parts[:, 3] == 0) & (len(layout.lattice.basis) > 1)
        for fault in np.flatnonzero((site[named] < 0) | lacks_k)[:1]:
            with located(self.place(self.term[named[fault]])):
                layout.index(parts[fault, : 2 + parts[fault, 3]].tolist())
        return replace(self, site=site), windings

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
